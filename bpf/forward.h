/* SPDX-License-Identifier: MIT */
/* The last steps of every packet that goes on: MTU, hop limit, the domain's edge, and out. */
#ifndef TPI_FORWARD_H
#define TPI_FORWARD_H

#include "edge.h"
#include "flow.h"
#include "route.h"

#if IN_XDP
#include "hook/xdp_send.h"
#else
#include "hook/tc_send.h"
#endif

static __always_inline bool kernel_routes_it(const struct packet *p)
{
	return p->hop.kind == HOP_KERNEL || p->hop.kind == HOP_DEVICE;
}

static __always_inline bool has_next_hop(const struct tpi_action *sid)
{
	return sid->behaviour == TPI_END_X || sid->behaviour == TPI_END_DX6 ||
	       sid->behaviour == TPI_END_DX4;
}

STAGE(exceeds_mtu)
{
	const struct ip4 *ip = ip4_of(ctx);

	/* Generic XDP cannot tell a long packet from a batch of short ones. tc checks again. */
	if (IN_XDP && p->link.flags & TPI_LINK_GENERIC)
		return CARRY_ON;
	/* The kernel can fragment, if it would take the same route. */
	if (IN_XDP && p->version == 4 && ip && !(ip->fragment & bpf_htons(IP4_DONT_FRAGMENT)) &&
	    !has_next_hop(&p->action) && !p->action.table && !(p->link.flags & TPI_LINK_VRF)) {
		p->hop.kind = HOP_KERNEL;
		return CARRY_ON;
	}
	return too_big(p, p->hop.mtu);
}

static __always_inline int check_mtu(CONTEXT *ctx, struct packet *p)
{
	return likely(wire_len(ctx, p) <= p->hop.mtu) ? CARRY_ON : exceeds_mtu(ctx, p);
}

static __always_inline int transmit(CONTEXT *ctx, struct packet *p)
{
	int verdict = unlikely(p->hop.external) ? guard_exit(ctx, p) : CARRY_ON;

	return verdict ?: send_to_hop(ctx, p);
}

/* Sends the packet to p->hop as a router would. Its hop limit must be above 1. */
static __always_inline int forward(CONTEXT *ctx, struct packet *p)
{
	int verdict = check_mtu(ctx, p);

	if (!verdict && likely(!kernel_routes_it(p)))
		verdict = count_hop(ctx, p, L3, p->version);
	return verdict ?: transmit(ctx, p);
}

#if IN_XDP
STAGE(forward_any)
{
	return forward(ctx, p);
}

/* The same for the usual IPv6 packet, which needs only its hop limit and its MAC addresses. */
static __always_inline int forward_ip6(CONTEXT *ctx, struct packet *p)
{
	struct ethernet *ethernet = frame_at(ctx, 0, L3 + sizeof(struct ip6));
	struct ip6 *ip = (void *)ethernet + L3;

	if (unlikely(!ethernet || p->hop.kind != HOP_DIRECT || p->hop.external ||
		     packet_len(p) > p->hop.mtu))
		return forward_any(ctx, p);
	ip->hop_limit--;
	*(struct macs *)ethernet = p->hop.macs;
	ethernet->type = bpf_htons(ETH_P_IPV6);
	return redirect(ctx, p);
}
#endif

/* Routes by the adjacency or the table of the SID in p->action, or else by the main table. */
static __always_inline int route_as_sid(CONTEXT *ctx, struct packet *p,
					const union tpi_addr *source,
					const union tpi_addr *destination, __u32 version, __u32 tos,
					__u32 flow)
{
	const struct tpi_action *sid = &p->action;
	union tpi_addr from = *source, to = *destination;
	enum route_mode mode = ROUTE_MAIN;
	__u32 ifindex = p->main_scope;

	if (has_next_hop(sid)) {
		if (!addr_is_routable(&from, version) || !addr_is_routable(&to, version))
			return drop(BAD_ADDRESS);
		mode = sid->ifindex ? ROUTE_ADJACENCY : ROUTE_NEIGHBOUR;
		/* With no next hop, as in Linux, the packet's destination is the neighbour. */
		from = addr_is_zero(&sid->next_hop) ? to : sid->next_hop;
		/*
		 * The FIB will not look up a link-local address. The packet's own route mostly
		 * goes by that neighbour, and then gives its MAC address.
		 */
		if (version == 4 || !ip6_is_link_local(&from))
			to = from;
		version = sid->behaviour == TPI_END_DX4 ? 4 : 6;
	} else if (sid->table) {
		mode = sid->ifindex ? ROUTE_VRF : ROUTE_TABLE;
	}
	if (mode == ROUTE_ADJACENCY || mode == ROUTE_VRF)
		ifindex = sid->ifindex;
	return route(ctx, p, &from, &to, query_scope(ifindex, sid->table),
		     query_kind(p, mode, version, tos), flow);
}

/* Routes and forwards a packet that a SID took out of its tunnel, or that we made in answer. */
static __always_inline int forward_inner(CONTEXT *ctx, struct packet *p)
{
	struct flow flow;
	int verdict = read_flow(ctx, p, &flow);

	if (!verdict)
		verdict = route_as_sid(ctx, p, &flow.source, &p->destination, p->version, flow.tos,
				       flow.hash);
	if (verdict)
		return verdict;
	if (unlikely(flow.hop_limit <= 1) && !kernel_routes_it(p))
		return time_exceeded();
	return forward(ctx, p);
}

#endif
