/* SPDX-License-Identifier: MIT */
/* The dispatcher: a step returns the name of the next one, so that calls stay shallow. */
#ifndef TPI_PROGRAMS_DISPATCH_H
#define TPI_PROGRAMS_DISPATCH_H

#include "bpf/core/epoch.h"
#include "bpf/headend/bound.h"
#include "bpf/headend/lists.h"
#include "bpf/programs/drop.h"

/* Each SID may take eight steps, and then a drop may be answered through a policy. */
#define MAX_STEPS (8 * TPI_MAX_LOCAL_SIDS + 16)

#if IN_XDP
#include "bpf/endpoint/sid.h"
#include "bpf/programs/offload.h"

STAGE(visit_next_sid)
{
	p->flags &= ~PACKET_INNER;
	if (++p->sids_visited >= TPI_MAX_LOCAL_SIDS)
		return drop(LOCAL_LOOP);
	p->walk = 0;
	return is_sid(classify(ctx, p)) ? RUN_SID : drop(NO_ROUTE);
}

STAGE(run_next_sid)
{
	return run_sid(ctx, p, BY_CALLS);
}

STAGE(steer_again)
{
	return steer(ctx, p);
}

/* X(verdict, stage) */
#define ENDPOINT_STEPS(X)                                                                          \
	X(FORWARD, forward_to_hop)                                                                 \
	X(BEHAVIOUR, run_behaviour)                                                                \
	X(LAST_SEGMENT, last_segment)                                                              \
	X(POP_SRH, pop_and_forward)                                                                \
	X(STEER, steer_again)                                                                      \
	X(UPPER_LAYER, process_upper_layer)                                                        \
	X(RUN_SID, run_next_sid)                                                                   \
	X(RUN_OFFLOAD, run_offload)                                                                \
	X(FROM_SERVICE, return_from_service)                                                       \
	X(RESTORE, restore_header)                                                                 \
	X(NEXT_SID, visit_next_sid)
#else
#include "bpf/endpoint/behaviours/adjacency.h"
#include "bpf/endpoint/behaviours/table.h"
#include "bpf/fragment/reassemble.h"
#include "bpf/fragment/split.h"

/* For what tc has reassembled, and for its errors about packets out of a tunnel. */
static __always_inline int route_inner(CONTEXT *ctx, struct packet *p)
{
	return tpi_behaviour_has(p->action.behaviour, TPI_TAKES_NEXT_HOP) ? cross_connect(ctx, p)
									  : route_by_table(ctx, p);
}

#define ENDPOINT_STEPS(X)                                                                          \
	X(FORWARD, forward_to_hop)                                                                 \
	X(BEHAVIOUR, route_inner) X(FRAGMENT, fragment) X(REASSEMBLE, reassemble)
#endif

STAGE(forward_to_hop)
{
	return forward(ctx, p);
}

STAGE(transmit_to_hop)
{
	return transmit(ctx, p);
}

#define STEPS(X)                                                                                   \
	X(ENCAPSULATE, encapsulate)                                                                \
	ENDPOINT_STEPS(X)                                                                          \
	X(TELEMETRY, serve_and_resume)                                                             \
	X(TRANSMIT, transmit_to_hop) X(ANSWER, answer) X(CHOOSE_LIST, choose_list)

#define RUN_STEP(step, stage)                                                                      \
	if (verdict == (step))                                                                     \
		return stage(ctx, p);

static __always_inline int run_step(CONTEXT *ctx, struct packet *p, __u32 verdict)
{
	STEPS(RUN_STEP)
	return drop_packet(ctx, p, verdict & DROPPED ? verdict : drop(INTERNAL));
}

/* Runs one step after another until the packet is done with, and returns the hook's code. */
static __always_inline int dispatch(CONTEXT *ctx, struct packet *p, __u32 verdict)
{
	for (int i = 0; !(verdict & SENT) && verdict > NOT_OURS; i++) {
		if (i == MAX_STEPS)
			return (__s8)drop_packet(ctx, p, drop(INTERNAL));
		verdict = forget(p, run_step(ctx, p, verdict));
	}
	if (verdict & SENT)
		return (__s8)(is_wanted(p, TPI_EVENT_PACKET) ? capture(ctx, p, verdict) : verdict);
	show_tag(ctx, p);
	audit_handoffs(ctx, p);
	if (IN_XDP)
		count(TPI_COUNT_PASSED);
	return HOOK_PASS;
}

#endif
