/* SPDX-License-Identifier: MIT */
/*
 * Finds a packet's next hop in the kernel's FIB, and keeps the answers per CPU for one epoch.
 *
 * Flows fall into 64 buckets, and the FIB is asked once for each with the bucket as flow label and
 * port. So equal-cost routes share the load, and a flow keeps its path from epoch to epoch.
 */
#ifndef TPI_FIB_ROUTE_H
#define TPI_FIB_ROUTE_H

#include "bpf/fib/classify.h"

#define ROUTE_CACHE_BITS 12
#define FLOW_BUCKETS	 64
#define CACHED_HOPS	 4 /* per route; flows on any further path ask the FIB each time */

/* The FIB does not tell how many paths a route has, so the buckets' answers must. */
#define ANSWERS_FOR_ONE_PATH 16 /* that agree, and stand for all buckets */
#define ANSWERS_TO_DISPROVE  32 /* likewise, for a route that has shown several paths */

#define FIB_LOOKUP_TBID (1U << 3) /* Linux 6.5 */

enum route_mode {
	ROUTE_MAIN,	 /* by the kernel's rules, as a packet from `ifindex` */
	ROUTE_TUNNEL,	 /* likewise, for an outer header of ours */
	ROUTE_TABLE,	 /* in `table` alone */
	ROUTE_VRF,	 /* in the table of the VRF device `ifindex` */
	ROUTE_NEIGHBOUR, /* to a given next hop */
	ROUTE_ADJACENCY, /* to a given next hop on `ifindex` */
};

struct cached_route {
	struct route_query query;
	__u32 epoch;
	__u32 hop_count;
	__u32 answers;	 /* in this epoch, while all named hops[0] */
	__u32 multipath; /* some epoch had another answer, and none since has disproved it */
	__u8 choice[FLOW_BUCKETS] __attribute__((aligned(8))); /* an index in `hops` plus 1, or 0 */
	struct hop hops[CACHED_HOPS];
};

CACHE(tpi_route_cache, struct cached_route, ROUTE_CACHE_BITS);

/* When each neighbour is next due to be shown to the kernel, in jiffies. */
MAP(tpi_neighbours, LRU_HASH, struct gateway, __u64, 8192, 0);

/* A route_query's two words are put together in registers, so that a hit compares them whole. */
static __always_inline __u64 query_scope(__u32 ifindex, __u32 table)
{
	return (__u64)table << 32 | ifindex;
}

static __always_inline __u64 query_kind(const struct packet *p, enum route_mode mode, __u32 version,
					__u32 tos)
{
	return p->link_kind | (tos & ~ECN_MASK) << 16 | version << 8 | mode;
}

#define QUERY_IFINDEX(query) ((__u32)(query)->scope)
#define QUERY_TABLE(query)   ((__u32)((query)->scope >> 32))
#define QUERY_MODE(query)    ((__u8)(query)->kind)
#define QUERY_VERSION(query) ((__u8)((query)->kind >> 8))
#define QUERY_TOS(query)     ((__u8)((query)->kind >> 16))

static __always_inline bool is_pinned(enum route_mode mode)
{
	return mode == ROUTE_NEIGHBOUR || mode == ROUTE_ADJACENCY;
}

static __always_inline bool follows_rules(enum route_mode mode)
{
	return mode == ROUTE_MAIN || mode == ROUTE_TUNNEL;
}

STAGE2(ask_fib, bucket, len)
{
	const struct route_query *query = &p->query;
	__u32 version = QUERY_VERSION(query), mode = QUERY_MODE(query), flags = 0;

	start_fib_lookup(p, &query->destination, version, QUERY_IFINDEX(query));
	p->fib.tot_len = len;
	p->fib.sport = bpf_htons(bucket);
	if (version == 4)
		p->fib.tos = QUERY_TOS(query);
	else
		p->fib.flowinfo = bpf_htonl(QUERY_TOS(query) << IP6_CLASS_SHIFT | (bucket + 1));
	if (!is_pinned(mode))
		*(union tpi_addr *)p->fib.ipv6_src = query->source;
	if (mode == ROUTE_ADJACENCY)
		flags = BPF_FIB_LOOKUP_OUTPUT;
	if (mode == ROUTE_VRF)
		flags = BPF_FIB_LOOKUP_DIRECT;
	if (mode == ROUTE_TABLE) {
		flags = BPF_FIB_LOOKUP_DIRECT | FIB_LOOKUP_TBID;
		*(__u32 *)&p->fib.h_vlan_proto = QUERY_TABLE(query);
	}
	return bpf_fib_lookup(ctx, &p->fib, sizeof(p->fib), flags);
}

/* The FIB hands out a stale neighbour as it is. Only a packet sent through the kernel tests it. */
static __always_inline bool refresh_is_due(const struct packet *p)
{
	__u64 now = bpf_jiffies64(), next, *due;
	struct gateway key = p->gateway;

	if (!p->settings.refresh_ms)
		return false;
	due = bpf_map_lookup_elem(&tpi_neighbours, &key);
	if (due && now < *due)
		return false;
	next = now + (__u64)p->settings.refresh_ms * p->settings.hz / 1000;
	bpf_map_update_elem(&tpi_neighbours, &key, &next, BPF_ANY);
	return true;
}

/* Completes p->hop from the link that p->gateway is on. */
STAGE2(take_gateway, resolved, mtu)
{
	const struct tpi_link *link = find_link(p, p->gateway.ifindex, 0);
	struct hop *hop = &p->hop;
	bool direct = IN_XDP && resolved && link && link->flags & TPI_LINK_XMIT;

	hop->ifindex = p->gateway.ifindex;
	hop->mtu = mtu;
	if (link) {
		hop->port = link->port;
		hop->vlan = link->vlan;
		hop->id = link->id;
		hop->wide_id = link->wide_id;
		hop->external = link->flags & TPI_LINK_EXTERNAL;
	}
	hop->kind = direct && !(p->link.flags & TPI_LINK_GENERIC) && !refresh_is_due(p)
			    ? HOP_DIRECT
			    : HOP_VIA_TC;
	return CARRY_ON;
}

/* Sends to a device's neighbour with no help from the FIB. */
static __always_inline int take_device(CONTEXT *ctx, struct packet *p, __u32 ifindex, __u32 family)
{
	__u32 mtu = 0;

	if (bpf_check_mtu(ctx, ifindex, &mtu, 0, 0) < 0)
		return drop(NO_DEVICE);
	p->gateway.addr = p->query.source;
	p->gateway.ifindex = ifindex;
	p->gateway.family = family;
	return take_gateway(ctx, p, false, mtu < 0xffff ? mtu : 0xffff);
}

/* What to do when the FIB names no next hop. */
STAGE1(no_next_hop, answer)
{
	const struct route_query *query = &p->query;
	__u32 mode = QUERY_MODE(query);
	bool for_kernel;

	if ((int)answer < 0)
		return drop(NO_DEVICE);
	if (mode == ROUTE_ADJACENCY && answer != BPF_FIB_LKUP_RET_FWD_DISABLED)
		return take_device(ctx, p, QUERY_IFINDEX(&p->query), p->fib.family);
	if (answer == BPF_FIB_LKUP_RET_FWD_DISABLED)
		return p->flags & PACKET_FROM_STACK ? take_device(ctx, p, p->link.ifindex, 0)
						    : drop(FORWARDING_OFF);
	if (answer == BPF_FIB_LKUP_RET_BLACKHOLE)
		return drop(NO_ROUTE);
	/*
	 * The kernel can take a tunnel route or one of its addresses, in a table that it would use.
	 */
	if (!IN_XDP || (!follows_rules(mode) && mode != ROUTE_VRF))
		for_kernel = false;
	else if (answer != BPF_FIB_LKUP_RET_NOT_FWDED)
		for_kernel = answer == BPF_FIB_LKUP_RET_UNSUPP_LWT;
	else if (mode == ROUTE_VRF)
		for_kernel = is_listed_as_local(p, &query->destination, QUERY_VERSION(query));
	else
		for_kernel = is_local(ctx, p, &query->destination, QUERY_VERSION(query));
	if (!for_kernel)
		return reject(NO_ROUTE, ICMP6_UNREACHABLE, 0);
	p->hop.kind = mode == ROUTE_VRF ? HOP_DEVICE : HOP_KERNEL;
	p->hop.ifindex = QUERY_IFINDEX(query);
	return CARRY_ON;
}

static __always_inline bool leads_to_own_sid(struct packet *p)
{
	struct tpi_prefix_key key = prefix_key(&p->query.destination, 6);

	return IN_XDP && follows_rules(QUERY_MODE(&p->query)) && QUERY_VERSION(&p->query) == 6 &&
	       find_sid(p, &key);
}

/* Answers p->query in p->hop and p->gateway. */
static __always_inline int resolve(CONTEXT *ctx, struct packet *p, __u32 bucket)
{
	const union tpi_addr *next = (union tpi_addr *)p->fib.ipv6_dst;
	const struct route_query *query = &p->query;
	int answer;

	p->hop = (struct hop){ .mtu = 0xffff, .id = 0xffff, .wide_id = ~0U, .kind = HOP_SID };
	if (!is_pinned(QUERY_MODE(query)) &&
	    !(addr_is_routable(&query->destination, QUERY_VERSION(query)) &&
	      addr_is_routable(&query->source, QUERY_VERSION(query))))
		return drop(BAD_ADDRESS);
	if (leads_to_own_sid(p))
		return CARRY_ON;
	count(TPI_COUNT_FIB_LOOKUPS);
	answer = ask_fib(ctx, p, bucket, 1);
	if (answer != BPF_FIB_LKUP_RET_SUCCESS && answer != BPF_FIB_LKUP_RET_NO_NEIGH)
		return no_next_hop(ctx, p, answer);
	p->gateway.addr = p->fib.family == AF_INET ? addr_from_ip4(next->words[0]) : *next;
	p->gateway.ifindex = p->fib.ifindex;
	p->gateway.family = p->fib.family;
	if (QUERY_MODE(query) == ROUTE_ADJACENCY && (p->fib.ifindex != QUERY_IFINDEX(query) ||
						     !addr_equal(&p->gateway.addr, &query->source)))
		return no_next_hop(ctx, p, BPF_FIB_LKUP_RET_NOT_FWDED);
	__builtin_memcpy(&p->hop.macs, p->fib.dmac, ETH_ALEN);
	__builtin_memcpy((__u8 *)&p->hop.macs + ETH_ALEN, p->fib.smac, ETH_ALEN);
	/* Without a neighbour, the FIB tells the MTU only to a packet that exceeds it. */
	if (answer == BPF_FIB_LKUP_RET_NO_NEIGH)
		ask_fib(ctx, p, bucket, 0xffff);
	return take_gateway(ctx, p, answer == BPF_FIB_LKUP_RET_SUCCESS, p->fib.mtu_result);
}

static __always_inline bool same_query(const struct route_query *cached,
				       const union tpi_addr *source,
				       const union tpi_addr *destination, __u64 scope, __u64 kind)
{
	return cached->kind == kind && cached->scope == scope &&
	       addr_equal(&cached->destination, destination) && addr_equal(&cached->source, source);
}

static __always_inline bool same_hop(const struct hop *a, const struct hop *b)
{
	const __u64 *x = (const void *)a, *y = (const void *)b;

	return x[0] == y[0] && x[1] == y[1] && x[2] == y[2] && x[3] == y[3];
}

/* Returns the place of p->hop in the entry plus 1, or 0 if it is not to be kept. */
static __always_inline __u32 keep_hop(const struct packet *p, struct cached_route *cached)
{
	/* It needs p->gateway, or the kernel is about to give a better answer. */
	if (p->hop.kind == HOP_VIA_TC)
		return 0;
	for (__u32 i = 0; i < CACHED_HOPS; i++) {
		if (i == cached->hop_count) {
			cached->hops[i] = p->hop;
			return ++cached->hop_count;
		}
		if (same_hop(&cached->hops[i], &p->hop))
			return i + 1;
	}
	return 0;
}

STAGE2(resolve_and_keep, slot, bucket)
{
	const struct route_query *query = &p->query;
	int verdict = resolve(ctx, p, bucket);
	struct cached_route *cached = cache_entry(&tpi_route_cache, struct cached_route, slot);
	__u32 choice;

	if (!IN_XDP || verdict || !cached)
		return verdict;
	if (!same_query(&cached->query, &query->source, &query->destination, query->scope,
			query->kind)) {
		cached->query = *query;
		cached->multipath = false;
		cached->epoch = p->epoch - 1;
	}
	if (cached->epoch != p->epoch) {
		cached->epoch = p->epoch;
		cached->hop_count = cached->answers = 0;
		__builtin_memset(cached->choice, 0, sizeof(cached->choice));
	}
	choice = keep_hop(p, cached);
	cached->choice[bounded_index(bucket, FLOW_BUCKETS)] = choice;
	if (choice != 1) {
		cached->multipath = true;
		cached->answers = FLOW_BUCKETS;
	} else if (++cached->answers ==
		   (cached->multipath ? ANSWERS_TO_DISPROVE : ANSWERS_FOR_ONE_PATH)) {
		cached->multipath = false;
		__builtin_memset(cached->choice, 1, sizeof(cached->choice));
	}
	return CARRY_ON;
}

/* Sets p->hop. `flow` is any number that a flow keeps. */
static __always_inline int route(CONTEXT *ctx, struct packet *p, const union tpi_addr *source,
				 const union tpi_addr *destination, __u64 scope, __u64 kind,
				 __u32 flow)
{
	__u64 bucket = mix(0, flow) >> 58, choice;
	__u32 slot = mix(addr_hash(scope ^ (__u32)kind, destination),
			 source->halves[0] ^ source->halves[1] ^ source->words[3]) >>
		     (64 - ROUTE_CACHE_BITS);
	const struct cached_route *cached =
		cache_entry(&tpi_route_cache, struct cached_route, slot);

	p->flags |= PACKET_ROUTED;
	if (likely(IN_XDP && cached && cached->epoch == p->epoch &&
		   same_query(&cached->query, source, destination, scope, kind))) {
		choice = cached->choice[bounded_index(bucket, FLOW_BUCKETS)] - 1;
		if (likely(choice < CACHED_HOPS)) {
			p->hop = cached->hops[bounded_index(choice, CACHED_HOPS)];
			return CARRY_ON;
		}
	}
	p->query.source = *source;
	p->query.destination = *destination;
	p->query.scope = scope;
	p->query.kind = kind;
	return resolve_and_keep(ctx, p, slot, bucket);
}

#endif
