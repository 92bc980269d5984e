/* SPDX-License-Identifier: MIT */
/* The domain's edge: telemetry neither enters nor leaves by an external link. */
#ifndef TPI_OUTPUT_EDGE_H
#define TPI_OUTPUT_EDGE_H

#include "bpf/telemetry/find.h"

/* A packet whose headers cannot be searched is dropped too, and gets no answer. */
static __always_inline int refuse_telemetry(CONTEXT *ctx, struct packet *p, int refusal)
{
	int verdict;

	if (p->version != 6)
		return CARRY_ON;
	verdict = find_telemetry(ctx, p, true);
	if (p->note_count)
		return refusal;
	return verdict ? DROPPED | (__u8)verdict : CARRY_ON;
}

STAGE(guard_entry)
{
	return refuse_telemetry(ctx, p, drop(EXTERNAL_IN));
}

STAGE(guard_exit)
{
	return refuse_telemetry(ctx, p, drop(EXTERNAL_OUT));
}

#endif
