/* SPDX-License-Identifier: MIT */
/* The fallback: asks the kernel's FIB, with the packet's own addresses, flow label and ports. */
#ifndef TPI_FIB_KERNEL_H
#define TPI_FIB_KERNEL_H

#include "bpf/fib/egress.h"
#include "bpf/fib/local.h"
#include "bpf/fib/multipath.h"

#define FIB_LOOKUP_TBID (1U << 3) /* Linux 6.5 */

/*
 * Which neighbours the kernel has seen a packet for: a hash of each and of the time names a place.
 */
#define REFRESH_BITS 14

MAP(tpi_refreshed, ARRAY, __u32, __u64, 1 << REFRESH_BITS, 0);

/* The device that the packet counts as coming from, and the table. */
static __always_inline __u64 query_scope(const struct packet *p, enum route_mode mode)
{
	if (mode == ROUTE_TRANSIT)
		return p->link.ifindex;
	if (mode == ROUTE_VRF || mode == ROUTE_ADJACENCY)
		return p->action.ifindex;
	return (__u64)(mode == ROUTE_TABLE ? p->action.table : 0) << 32 | p->view.main_ifindex;
}

static __always_inline long ask_fib(CONTEXT *ctx, struct packet *p, enum route_mode mode,
				    __u32 version, __u32 label, __u32 len)
{
	const struct flow *flow = &p->flow;
	__u32 flags = 0;

	start_fib_lookup(p, &flow->destination, version, query_scope(p, mode));
	p->fib.tot_len = len;
	p->fib.l4_protocol = flow->protocol;
	p->fib.sport = ((const __be16 *)&flow->ports)[0];
	p->fib.dport = ((const __be16 *)&flow->ports)[1];
	if (version == 4)
		p->fib.tos = flow->tos & ~ECN_MASK;
	else
		p->fib.flowinfo = bpf_htonl((flow->tos & ~ECN_MASK) << IP6_CLASS_SHIFT) | label;
	if (!is_pinned(mode))
		*(union tpi_addr *)p->fib.ipv6_src = flow->source;
	if (mode == ROUTE_ADJACENCY)
		flags = BPF_FIB_LOOKUP_OUTPUT;
	if (mode == ROUTE_VRF || mode == ROUTE_NO_RULES)
		flags = BPF_FIB_LOOKUP_DIRECT;
	if (mode == ROUTE_TABLE) {
		flags = BPF_FIB_LOOKUP_DIRECT | FIB_LOOKUP_TBID;
		*(__u32 *)&p->fib.h_vlan_proto = p->action.table;
	}
	return bpf_fib_lookup(ctx, &p->fib, sizeof(p->fib), flags);
}

/* For the lookups that few packets make. `how` is the mode, the version and the length. */
STAGE2(ask_fib_again, how, label)
{
	return (int)ask_fib(ctx, p, (__u8)how, (__u8)(how >> 8), label, how >> 16);
}

#define HOW(mode, version, len) ((__u32)(len) << 16 | (version) << 8 | (mode))

/* The FIB hands out a stale neighbour as it is. Only a packet sent through the kernel tests it. */
static __always_inline bool refresh_is_due(const struct packet *p)
{
	__u64 period = p->refresh_period, *seen;

	if (!p->refresh_time)
		return false;
	seen = array_entry(&tpi_refreshed,
			   mix(addr_hash(p->gateway.ifindex, &p->gateway.addr) >> 7, period) >>
				   (64 - REFRESH_BITS));
	if (!seen || likely(*seen == period))
		return false;
	*seen = period;
	return true;
}

/* Sends to a device's neighbour with no help from the FIB. */
static __always_inline int route_to_device(CONTEXT *ctx, struct packet *p, __u32 ifindex,
					   __u32 family)
{
	__u32 mtu = 0;

	if (bpf_check_mtu(ctx, ifindex, &mtu, 0, 0) < 0)
		return drop(NO_DEVICE);
	p->gateway = (struct gateway){ p->flow.source, ifindex, .family = family };
	p->hop = (struct hop){ .mtu = mtu < 0xffff ? mtu : 0xffff };
	leave_by(ctx, p, ifindex);
	leave_by_tc(p, family ? NEIGHBOUR_UNTOLD : NEIGHBOUR_KNOWN);
	return CARRY_ON;
}

/* What to do when the FIB names no next hop. It returns MORE if the address may be the node's. */
STAGE2(no_next_hop, mode, answer)
{
	bool pinned = mode == ROUTE_ADJACENCY;

	if ((int)answer < 0)
		return drop(NO_DEVICE);
	if (answer == BPF_FIB_LKUP_RET_FWD_DISABLED && !(p->flags & PACKET_FROM_STACK))
		return drop(FORWARDING_OFF);
	if (pinned || answer == BPF_FIB_LKUP_RET_FWD_DISABLED)
		return route_to_device(ctx, p, pinned ? p->action.ifindex : p->link.ifindex,
				       pinned ? p->fib.family : 0);
	if (answer == BPF_FIB_LKUP_RET_BLACKHOLE)
		return drop(NO_ROUTE);
	if (answer == BPF_FIB_LKUP_RET_UNSUPP_LWT)
		return leave_to_kernel(p, mode);
	return answer == BPF_FIB_LKUP_RET_NOT_FWDED ? MORE : no_route();
}

/*
 * The FIB has the same answer for one of the node's addresses as for none. For IPv6 it also stops
 * at a `throw` route, where the kernel goes on to the next rule. So the kernel gets the packet
 * if there are such rules, or if the main table has a route.
 */
static __always_inline int route_if_local(CONTEXT *ctx, struct packet *p, enum route_mode mode,
					  __u32 version)
{
	bool for_kernel;

	if (mode != ROUTE_VRF && !follows_rules(mode))
		return no_route();
	if (mode == ROUTE_VRF)
		for_kernel =
			is_listed_as_local(p, &p->flow.destination, version, p->action.ifindex);
	else if (version == 4)
		for_kernel = is_local(ctx, p, &p->flow.destination, 4);
	else
		for_kernel = p->has_ip6_rules ||
			     is_listed_as_local(p, &p->flow.destination, 6, 0) ||
			     ask_fib_again(ctx, p, HOW(ROUTE_NO_RULES, 6, 1), p->flow.label) !=
				     BPF_FIB_LKUP_RET_NOT_FWDED;
	return for_kernel ? leave_to_kernel(p, mode) : no_route();
}

/* Sets p->hop and p->gateway from the FIB. */
static __always_inline int resolve(CONTEXT *ctx, struct packet *p, enum route_mode mode,
				   __u32 version)
{
	const union tpi_addr *next = (union tpi_addr *)p->fib.ipv6_dst;
	int answer = (int)ask_fib(ctx, p, mode, version, p->flow.label, 1);

	count(TPI_COUNT_FIB_LOOKUPS);
	if (unlikely(answer != BPF_FIB_LKUP_RET_SUCCESS && answer != BPF_FIB_LKUP_RET_NO_NEIGH)) {
		answer = no_next_hop(ctx, p, mode, answer);
		return answer == MORE ? route_if_local(ctx, p, mode, version) : answer;
	}
	p->gateway.addr = p->fib.family == AF_INET ? addr_from_ip4(next->words[0]) : *next;
	p->gateway.ifindex = p->fib.ifindex;
	p->gateway.family = p->fib.family;
	if (unlikely(mode == ROUTE_ADJACENCY) &&
	    (p->fib.ifindex != p->action.ifindex || !addr_equal(&p->gateway.addr, &p->flow.source)))
		return no_next_hop(ctx, p, mode, BPF_FIB_LKUP_RET_NOT_FWDED);
	for (int i = 0; i < 3; i++) {
		((__u16 *)&p->hop.macs)[i] = ((const __u16 *)p->fib.dmac)[i];
		((__u16 *)&p->hop.macs)[i + 3] = ((const __u16 *)p->fib.smac)[i];
	}
	/* Without a neighbour, the FIB tells the MTU only to a packet that exceeds it. */
	if (unlikely(answer == BPF_FIB_LKUP_RET_NO_NEIGH))
		ask_fib_again(ctx, p, HOW(mode, version, 0xffff), p->flow.label);
	p->hop.mtu = p->fib.mtu_result;
	p->hop.kind = HOP_DIRECT;
	if (!leave_by(ctx, p, p->gateway.ifindex) || answer != BPF_FIB_LKUP_RET_SUCCESS ||
	    refresh_is_due(p))
		leave_by_tc(p, answer == BPF_FIB_LKUP_RET_SUCCESS ? NEIGHBOUR_KNOWN
								  : NEIGHBOUR_MISSING);
	return CARRY_ON;
}

#endif
