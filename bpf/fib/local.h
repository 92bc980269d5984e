/* SPDX-License-Identifier: MIT */
/* Tells from the FIB whether the kernel has a claim to an address that a SID or a policy covers. */
#ifndef TPI_FIB_LOCAL_H
#define TPI_FIB_LOCAL_H

#include "bpf/core/counters.h"
#include "bpf/core/link.h"

enum reach {
	REACH_UNTOLD, /* the node's own, or with no route */
	REACH_FORWARDING_OFF,
	REACH_ON_LINK,
	REACH_BEYOND,
};

/* Flipping this bit leaves any subnet, and hardly ever the unicast addresses. */
#define FAR_AWAY 0x10000000

static __always_inline void start_fib_lookup(struct packet *p, const union tpi_addr *destination,
					     __u32 version, __u32 ifindex)
{
	__builtin_memset(&p->fib, 0, sizeof(p->fib));
	p->fib.family = version == 4 ? AF_INET : AF_INET6;
	p->fib.ifindex = ifindex;
	p->fib.tot_len = 1; /* under tc, only a length makes the kernel tell the MTU */
	*(union tpi_addr *)p->fib.ipv6_dst = *destination;
}

static __always_inline long ask_for(CONTEXT *ctx, struct packet *p, const union tpi_addr *addr,
				    __u32 ifindex, __u32 flags)
{
	start_fib_lookup(p, addr, p->probed_version, ifindex);
	return bpf_fib_lookup(ctx, &p->fib, sizeof(p->fib), flags);
}

/* Asks for p->probed, with some bits of its first word flipped. */
STAGE2(probe_fib, flip, flags)
{
	p->key = p->probed;
	p->key.words[0] ^= bpf_htonl(flip);
	switch (ask_for(ctx, p, &p->key, p->link.ifindex, flags)) {
	case BPF_FIB_LKUP_RET_NOT_FWDED:
		return REACH_UNTOLD;
	case BPF_FIB_LKUP_RET_FWD_DISABLED:
		return REACH_FORWARDING_OFF;
	case BPF_FIB_LKUP_RET_SUCCESS:
	case BPF_FIB_LKUP_RET_NO_NEIGH:
		return addr_equal((union tpi_addr *)p->fib.ipv6_dst, &p->key) ? REACH_ON_LINK
									      : REACH_BEYOND;
	default:
		return REACH_BEYOND;
	}
}

static __always_inline bool is_listed_as_local(struct packet *p, const union tpi_addr *addr,
					       __u32 version, __u32 vrf)
{
	/* Linux 6.1 takes a key from a map's value, but not from a stage's argument. */
	const struct packet *in_map;

	p->local = prefix_key(addr, version);
	p->local.vrf = vrf;
	in_map = array_entry(&tpi_packet, 0);
	return in_map && table_lookup(p, &tpi_locals, &in_map->local);
}

/*
 * The FIB gives one answer for an address of the node and for one with no route. The loader lists
 * the node's addresses, and one added since shows by the route around it. IPv6 has that in the main
 * table alone. IPv4 merges its tables, but there the three addresses beside it tell: all have a
 * route, or in a /30 two are on the link.
 */
STAGE(probed_is_local)
{
	bool listed = is_listed_as_local(p, &p->probed, p->probed_version, p->link.vrf);
	int reach, routed = 0, on_link = 0;

	/* Either of IPv6's two probes can rule an address out. The one that last did goes first. */
	if (p->probed_version == 6 && !listed && p->last_probed_had_no_route) {
		if (probe_fib(ctx, p, 0, BPF_FIB_LOOKUP_DIRECT) == REACH_UNTOLD)
			return false;
		p->last_probed_had_no_route = false;
	}
	reach = probe_fib(ctx, p, 0, 0);
	if (listed || reach != REACH_UNTOLD)
		return listed && reach <= REACH_FORWARDING_OFF;
	if (p->probed_version == 6) {
		p->last_probed_had_no_route =
			probe_fib(ctx, p, 0, BPF_FIB_LOOKUP_DIRECT) == REACH_UNTOLD;
		return !p->last_probed_had_no_route;
	}
	for (int flip = 1; flip < 4; flip++) {
		reach = probe_fib(ctx, p, flip, 0);
		if (reach == REACH_UNTOLD && flip - routed == 2)
			return false;
		routed += reach != REACH_UNTOLD;
		on_link += reach == REACH_ON_LINK;
	}
	return routed == 3 || on_link == 2;
}

static __always_inline bool is_local(CONTEXT *ctx, struct packet *p, const union tpi_addr *addr,
				     __u32 version)
{
	p->probed = *addr;
	p->probed_version = version;
	return probed_is_local(ctx, p);
}

static __always_inline bool is_for_node(CONTEXT *ctx, struct packet *p)
{
	return is_local(ctx, p, &p->destination, p->version);
}

/* A default route that names only a device puts every address on its link, and is no subnet. */
STAGE(probed_is_on_subnet)
{
	__u32 ifindex;

	if (probe_fib(ctx, p, 0, 0) != REACH_ON_LINK || p->fib.ifindex == p->link.vrf)
		return false;
	ifindex = p->fib.ifindex;
	return probe_fib(ctx, p, FAR_AWAY, 0) != REACH_ON_LINK || p->fib.ifindex != ifindex;
}

#define NO_WAY	  (~0ULL)
#define BY_TUNNEL (NO_WAY - 1)

/* What little tells the route to p->key from another: whether it forwards, and its metric. */
static __always_inline __u64 route_mark(CONTEXT *ctx, struct packet *p)
{
	long answer = ask_for(ctx, p, &p->key, p->view.main_ifindex, BPF_FIB_LOOKUP_DIRECT);

	if (answer == BPF_FIB_LKUP_RET_SUCCESS || answer == BPF_FIB_LKUP_RET_NO_NEIGH)
		return p->fib.rt_metric;
	return answer == BPF_FIB_LKUP_RET_UNSUPP_LWT ? BY_TUNNEL : NO_WAY;
}

/*
 * Whether the kernel has a route to p->probed that is longer than `len` bits. The FIB does not tell
 * a route's length, so the loader lists those inside a SID's prefix. One added since shows if the
 * next two bits lead to routes unlike it.
 */
STAGE1(probed_has_longer_route, len)
{
	struct tpi_prefix_key key = prefix_key(&p->probed, 6);
	const struct tpi_kernel_route *listed = table_lookup(p, &tpi_sid_routes, &key);
	__u64 mark;

	p->key = p->probed;
	mark = route_mark(ctx, p);
	if (listed && listed->len > len &&
	    listed->metric == (__u32)(mark >= BY_TUNNEL ? NO_WAY : mark))
		return true;
	for (__u32 bit = 0; bit < 2 && mark != NO_WAY; bit++) {
		p->key = p->probed;
		p->key.bytes[bounded_index((len + bit) / 8, 16)] ^= 0x80 >> (len + bit) % 8;
		if (route_mark(ctx, p) == mark)
			return false;
	}
	return mark != NO_WAY;
}

#endif
