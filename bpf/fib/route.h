/* SPDX-License-Identifier: MIT */
/* Finds a packet's next hop: in the mirror if that knows, and else from the kernel. */
#ifndef TPI_FIB_ROUTE_H
#define TPI_FIB_ROUTE_H

#include "bpf/fib/classify.h"
#include "bpf/fib/kernel.h"
#include "bpf/fib/mirror.h"

static __always_inline bool is_routable(const struct flow *flow, __u32 version)
{
	return addr_is_routable(&flow->destination, version) &&
	       addr_is_routable(&flow->source, version);
}

static __always_inline bool may_lead_to_sid(const struct packet *p, enum route_mode mode,
					    __u32 version)
{
	return IN_XDP && version == 6 && follows_rules(mode) && may_be_sid(p, &p->flow.destination);
}

STAGE(leads_to_sid)
{
	struct heap bank;

	return open_bank(p, &bank) && find_sid(ctx, p, &bank, &p->flow.destination);
}

/*
 * The FIB cannot see inside a tunnel. Where it is set to look there it takes the flow label, so a
 * hash of the inner packet goes in its place.
 */
static __always_inline bool hashes_inner(const struct packet *p, enum route_mode mode,
					 __u32 version)
{
	return unlikely(p->multipath[TPI_FAMILY(6)].policy == TPI_HASH_INNER_L3) && version == 6 &&
	       mode != ROUTE_TRANSIT;
}

static __always_inline bool route_as_before(CONTEXT *ctx, struct packet *p, enum route_mode mode,
					    __u32 version)
{
	count(TPI_COUNT_FALLBACK);
	if (hashes_inner(p, mode, version))
		p->flow.label = bpf_htonl(hash_by_policy(ctx, p, mode, 6) & IP6_FLOW_MASK);
	return route_by_cache(p, mode, version);
}

/* What route() has no quick answer to. It returns NOT_OURS if the kernel must be asked. */
STAGE2(route_in_full, mode, version)
{
	int verdict = route_by_mirror(ctx, p, mode, version);

	return verdict == NOT_OURS && route_as_before(ctx, p, mode, version) ? CARRY_ON : verdict;
}

/* Sets p->hop for p->flow. */
static __always_inline int route(CONTEXT *ctx, struct packet *p, enum route_mode mode,
				 __u32 version)
{
	int verdict;

	p->flags |= PACKET_ROUTED;
	/* What is in the cache has passed the next two tests. */
	if (!p->mirrored && route_as_before(ctx, p, mode, version))
		return CARRY_ON;
	if (unlikely(!is_pinned(mode) && !is_routable(&p->flow, version)))
		return drop(BAD_ADDRESS);
	if (unlikely(may_lead_to_sid(p, mode, version)) && leads_to_sid(ctx, p)) {
		leave_inside(p, HOP_SID, 0);
		return CARRY_ON;
	}
	if (likely(p->mirrored)) {
		if (likely(IN_XDP && !is_pinned(mode) && route_at_once(ctx, p, mode, version)))
			return CARRY_ON;
		verdict = route_in_full(ctx, p, mode, version);
		if (verdict != NOT_OURS)
			return verdict;
	}
	return route_by_kernel(ctx, p, mode, version);
}

#endif
