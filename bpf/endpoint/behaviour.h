/* SPDX-License-Identifier: MIT */
/* Calls the stage in a behaviour's row. */
#ifndef TPI_ENDPOINT_BEHAVIOUR_H
#define TPI_ENDPOINT_BEHAVIOUR_H

/* The Makefile writes this, to include every file in behaviours/. */
#include "every/endpoint/behaviours.h"

#define IF_STAGE(constant, name, code, traits, stage, wanted)                                      \
	| ((stage) == (wanted) ? 1U << TPI_##constant : 0)
#define uses_stage(behaviour, stage) ((0 TPI_SID_BEHAVIOURS(IF_STAGE, stage)) >> (behaviour) & 1)

#define CALL_STAGE(constant, name, code, traits, stage, ...)                                       \
	if (behaviour == TPI_##constant)                                                           \
		return stage(ctx, p);

static __always_inline int run_behaviour(CONTEXT *ctx, struct packet *p)
{
	__u32 behaviour = p->action.behaviour;

	TPI_SID_BEHAVIOURS(CALL_STAGE)
	return drop(INTERNAL);
}

#endif
