/* SPDX-License-Identifier: MIT */
/*
 * Keeps the FIB's answer for each flow until the epoch ends.
 *
 * One busy tunnel has too many flow labels for that. The FIB does not tell how many paths a route
 * has, so it is asked for thousands of labels. If all agree, the answer holds for every one.
 */
#ifndef TPI_FIB_CACHE_H
#define TPI_FIB_CACHE_H

#include "bpf/fib/kernel.h"

#define ROUTE_CACHE_BITS 13

/* The labels overlook one of 256 equal shares for one tunnel in 10^7. */
#define LABELS	 4096
#define RECHECKS 512 /* of those, in each epoch after they have all agreed */

/* These count a tunnel's misses. */
#define BUSY	 512
#define ONE_PATH (BUSY + LABELS)

union cached_flow {
	struct cached_route route;
	__u8 two_cache_lines[128];
};

CACHE(tpi_route_cache, union cached_flow, ROUTE_CACHE_BITS);

/* All else that an answer depends on. Generic XDP may not use a direct hop. */
static __always_inline __u64 query_kind(const struct packet *p, enum route_mode mode, __u32 version)
{
	return (__u64)p->flow.ports << 32 | (__u32)p->flow.protocol << 24 |
	       (p->flow.tos & ~ECN_MASK) << 16 | (p->link.flags & TPI_LINK_GENERIC) << 12 |
	       version << 8 | mode;
}

static __always_inline bool holds_route(const struct cached_route *cached, const struct packet *p,
					enum route_mode mode, __u32 version)
{
	return addr_equal(&cached->destination, &p->flow.destination) &&
	       addr_equal(&cached->source, &p->flow.source) && cached->epoch == p->epoch &&
	       cached->scope == query_scope(p, mode) &&
	       cached->kind == query_kind(p, mode, version);
}

static __always_inline void hold_route(struct cached_route *cached, const struct packet *p,
				       enum route_mode mode, __u32 version)
{
	cached->source = p->flow.source;
	cached->destination = p->flow.destination;
	cached->scope = query_scope(p, mode);
	cached->kind = query_kind(p, mode, version);
	cached->epoch = p->epoch;
	cached->label = p->flow.label;
	cached->hop = p->hop;
}

/* Of all that holds_route() compares. */
static __always_inline __u64 tunnel_hash(const struct packet *p, enum route_mode mode,
					 __u32 version)
{
	const struct flow *flow = &p->flow;

	return mix(addr_hash(0, &flow->destination) >> 7,
		   flow->source.halves[0] ^ flow->source.halves[1] ^ flow->source.words[3]) +
	       mix(query_scope(p, mode) << 24, query_kind(p, mode, version));
}

static __always_inline struct tunnel *tunnel_slot(struct packet *p, __u64 hash)
{
	return &p->tunnels[bounded_index(hash >> (64 - TUNNEL_BITS), 1 << TUNNEL_BITS)];
}

static __always_inline struct cached_route *flow_slot(const struct packet *p, __u64 hash)
{
	return cache_entry(&tpi_route_cache, union cached_flow,
			   mix(hash >> 32, p->flow.label) >> (64 - ROUTE_CACHE_BITS));
}

static __always_inline bool route_by_cache(struct packet *p, enum route_mode mode, __u32 version)
{
	const struct cached_route *cached;
	const struct tunnel *tunnel;
	__u64 hash;

	if (!IN_XDP)
		return false;
	/* Or the flow is still in registers from its making, and they spill onto the stack. */
	opaque(p);
	hash = tunnel_hash(p, mode, version);
	tunnel = tunnel_slot(p, hash);
	if (tunnel->misses == ONE_PATH && holds_route(&tunnel->route, p, mode, version)) {
		p->hop = tunnel->route.hop;
		return true;
	}
	cached = flow_slot(p, hash);
	if (!cached || cached->label != p->flow.label || !holds_route(cached, p, mode, version))
		return false;
	p->hop = cached->hop;
	return true;
}

/* Whether the FIB's last answer is this hop. */
static __always_inline bool fib_agrees(const struct packet *p, const struct hop *hop)
{
	const __u16 *macs = (const void *)&hop->macs, *answer = (const void *)p->fib.dmac;

	return hop->kind == HOP_DIRECT && p->fib.ifindex == hop->link.ifindex &&
	       macs[0] == answer[0] && macs[1] == answer[1] && macs[2] == answer[2];
}

/* Whether the tunnel's hop is right for this packet, and for one more label. */
static __always_inline bool confirm_hop(CONTEXT *ctx, struct packet *p, const struct tunnel *tunnel,
					enum route_mode mode, __u32 version)
{
	__u32 label = 1 + (tunnel->misses + p->epoch * RECHECKS) % LABELS;

	return holds_route(&tunnel->route, p, mode, version) && fib_agrees(p, &tunnel->route.hop) &&
	       !ask_fib_again(ctx, p, HOW(mode, version, 1), bpf_htonl(label)) &&
	       fib_agrees(p, &tunnel->route.hop);
}

/* Of the tunnels that share a slot, one that has most of the misses comes to keep it. */
static __always_inline void count_miss(CONTEXT *ctx, struct packet *p, __u64 hash,
				       enum route_mode mode, __u32 version)
{
	struct tunnel *tunnel = tunnel_slot(p, hash);
	struct cached_route *route = &tunnel->route;

	if (tunnel->misses >= BUSY && route->epoch != p->epoch) {
		bool lasts = tunnel->misses == ONE_PATH && route->epoch + 1 == p->epoch &&
			     tunnel->hash == hash && fib_agrees(p, &route->hop);

		tunnel->misses = lasts ? ONE_PATH - RECHECKS : 0;
		hold_route(route, p, mode, version);
	}
	if (!tunnel->misses)
		tunnel->hash = hash;
	if (tunnel->hash != hash)
		tunnel->misses -= tunnel->misses != ONE_PATH;
	else if (++tunnel->misses == BUSY)
		hold_route(route, p, mode, version);
	else if (tunnel->misses > BUSY && !confirm_hop(ctx, p, tunnel, mode, version))
		tunnel->misses = 0;
}

static __always_inline void keep_route(CONTEXT *ctx, struct packet *p, enum route_mode mode,
				       __u32 version)
{
	struct cached_route *cached;
	__u64 hash;

	/* A hop by tc needs p->gateway, or the kernel is about to give a better answer. */
	if (!IN_XDP || p->hop.kind == HOP_VIA_TC)
		return;
	hash = tunnel_hash(p, mode, version);
	cached = flow_slot(p, hash);
	if (cached)
		hold_route(cached, p, mode, version);
	count_miss(ctx, p, hash, mode, version);
}

#endif
