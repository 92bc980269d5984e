/* SPDX-License-Identifier: MIT */
/* Completes a hop with what the configuration says of its link. */
#ifndef TPI_FIB_EGRESS_H
#define TPI_FIB_EGRESS_H

#include "bpf/core/counters.h"
#include "bpf/core/epoch.h"

static __always_inline struct cached_egress *egress_slot(struct packet *p, __u32 ifindex)
{
	return &p->egresses[bounded_index(ifindex, CACHED_EGRESSES)];
}

static __always_inline __u64 egress_tag(const struct packet *p, __u32 ifindex)
{
	return (__u64)p->generation << 32 | ifindex;
}

STAGE1(load_egress, ifindex)
{
	const struct tpi_link *link = find_link(p, ifindex, 0);
	struct cached_egress *cached = egress_slot(p, ifindex);

	cached->tag = egress_tag(p, ifindex);
	cached->flags = link ? link->flags : 0;
	cached->link =
		link ? (struct egress){ link->port, ifindex, link->wide_id, link->id, link->vlan }
		     : (struct egress){ .ifindex = ifindex, .wide_id = ~0U, .id = 0xffff };
	return CARRY_ON;
}

/* Sets the link of p->hop. Returns whether XDP can redirect there, which generic XDP may not. */
static __always_inline bool leave_by(CONTEXT *ctx, struct packet *p, __u32 ifindex)
{
	const struct cached_egress *cached = egress_slot(p, ifindex);

	if (unlikely(cached->tag != egress_tag(p, ifindex)))
		load_egress(ctx, p, ifindex);
	p->hop.link = cached->link;
	p->hop.external = cached->flags & TPI_LINK_EXTERNAL;
	return IN_XDP && cached->flags & TPI_LINK_XMIT && !(p->link.flags & TPI_LINK_GENERIC);
}

/* For a packet that leaves by no link that we know. */
static __always_inline void leave_inside(struct packet *p, enum hop_kind kind, __u32 ifindex)
{
	p->hop = (struct hop){
		.mtu = 0xffff,
		.kind = kind,
		.link = { .ifindex = ifindex, .wide_id = ~0U, .id = 0xffff },
	};
}

/* After leave_by(), for a hop that XDP cannot send to. */
static __always_inline void leave_by_tc(struct packet *p, enum neighbour_state state)
{
	p->gateway.state = state;
	p->hop.kind = HOP_VIA_TC;
	if (egress_slot(p, p->hop.link.ifindex)->flags & TPI_LINK_IS_VRF)
		p->hop.kind = HOP_DEVICE;
	/* The FIB reports an MTU in 16 bits, which that of a VRF or of the loopback overflows. */
	if (p->hop.kind == HOP_DEVICE || p->hop.mtu < IP4_MIN_MTU)
		p->hop.mtu = 0xffff;
}

static __always_inline bool follows_rules(enum route_mode mode)
{
	return mode == ROUTE_MAIN || mode == ROUTE_TUNNEL || mode == ROUTE_TRANSIT;
}

static __always_inline bool is_pinned(enum route_mode mode)
{
	return mode == ROUTE_NEIGHBOUR || mode == ROUTE_ADJACENCY;
}

#define no_route() reject(NO_ROUTE, ICMP6_UNREACHABLE, 0)

/* The kernel can take a tunnel route or one of its addresses, in a table that it would use. */
static __always_inline int leave_to_kernel(struct packet *p, enum route_mode mode)
{
	bool arriving = IN_XDP || (p->flags & PACKET_INNER && mode == ROUTE_MAIN);

	if (mode != ROUTE_VRF && (!arriving || !follows_rules(mode)))
		return no_route();
	leave_inside(p, mode == ROUTE_VRF ? HOP_DEVICE : HOP_KERNEL, p->action.ifindex);
	return CARRY_ON;
}

#endif
