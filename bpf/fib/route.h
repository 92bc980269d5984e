/* SPDX-License-Identifier: MIT */
/* Finds a packet's next hop: in the mirror if that knows, and else from the kernel. */
#ifndef TPI_FIB_ROUTE_H
#define TPI_FIB_ROUTE_H

#include "bpf/fib/cache.h"
#include "bpf/fib/classify.h"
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

static __always_inline void begin_fallback(CONTEXT *ctx, struct packet *p, enum route_mode mode,
					   __u32 version)
{
	count(TPI_COUNT_FALLBACK);
	if (hashes_inner(p, mode, version))
		p->flow.label = bpf_htonl(hash_by_policy(ctx, p, mode, 6) & IP6_FLOW_MASK);
}

/* What route() has no quick answer to. It returns NOT_OURS if the kernel must be asked. */
STAGE2(route_in_full, mode, version)
{
	int verdict = route_by_mirror(ctx, p, mode, version);

	if (verdict == NOT_OURS)
		begin_fallback(ctx, p, mode, version);
	return verdict;
}

/* Without the mirror, route() has looked in the cache already. */
STAGE2(route_by_kernel, mode, version)
{
	int verdict;

	if (p->mirrored && route_by_cache(p, mode, version))
		return CARRY_ON;
	verdict = resolve(ctx, p, mode, version);
	if (!verdict)
		keep_route(ctx, p, mode, version);
	return verdict;
}

/* Sets p->hop for p->flow. */
static __always_inline int route(CONTEXT *ctx, struct packet *p, enum route_mode mode,
				 __u32 version)
{
	int verdict;

	p->flags |= PACKET_ROUTED;
	if (!p->mirrored) {
		begin_fallback(ctx, p, mode, version);
		/* What is in the cache has passed the next two tests. */
		if (route_by_cache(p, mode, version))
			return CARRY_ON;
	}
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
