/* SPDX-License-Identifier: MIT */
/* What every behaviour does round its choice of a next hop. */
#ifndef TPI_OUTPUT_ONWARD_H
#define TPI_OUTPUT_ONWARD_H

#include "bpf/output/forward.h"
#include "bpf/telemetry/serve.h"

/* Whether the packet is one that a SID took out of its tunnel, or that we made in answer. */
static __always_inline bool is_inner(const struct packet *p)
{
	return p->flags & PACKET_INNER;
}

/* PSP's part, once the telemetry in the SRH has been served. */
STAGE(pop_and_forward)
{
	return pop_srh(ctx, p) ?: FORWARD;
}

/* Once p->hop is set: returns CARRY_ON if only forwarding is left to do. */
static __always_inline int prepare_to_forward(CONTEXT *ctx, struct packet *p)
{
	if (unlikely(p->flags & PACKET_LOSES_SRH))
		return serve_before(p, POP_SRH, REMOVES_SRH) ?: POP_SRH;
	if (!is_inner(p))
		return serve_before(p, FORWARD, REMOVES_NOTHING);
	return unlikely(p->flow.hop_limit <= 1) && !kernel_routes_it(p) ? time_exceeded()
									: CARRY_ON;
}

#endif
