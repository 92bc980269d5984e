/* SPDX-License-Identifier: MIT */
/* `offload`: runs the kernel's own routes, for the packets that no statement takes. */
#ifndef TPI_PROGRAMS_OFFLOAD_H
#define TPI_PROGRAMS_OFFLOAD_H

#include "bpf/headend/encap.h"

/* Like classify(), by the route whose group is p->group. */
static __always_inline __u32 use_offload(CONTEXT *ctx, struct packet *p, const struct heap *mirror)
{
	const struct tpi_offload *offload = find_offload(p, mirror, p->version);

	if (offload && unlikely(offload->members.buckets)) {
		p->group = offload->members;
		if (read_flow(ctx, p))
			return TPI_NOT_OURS;
		offload = heap_at(mirror,
				  choose_path(mirror, p->group,
					      hash_by_policy(ctx, p, ROUTE_MAIN, p->version)));
	}
	if (!offload)
		return TPI_NOT_OURS;
	p->action = offload->action;
	return offload->action.behaviour;
}

/* Like classify(), by the table of the packet's link. A plain route's paths stay in p->paths. */
static __always_inline __u32 classify_by_mirror(CONTEXT *ctx, struct packet *p)
{
	__u32 family = TPI_FAMILY(p->version);
	const struct tpi_leaf *route;
	struct heap mirror;

	p->paths.whole = 0;
	/* The kernel would run its SID for a frame to any address, which `external` forbids. */
	if (!p->view.offloads[family] ||
	    (!is_sent_to_link(p) && !(p->link.flags & TPI_LINK_EXTERNAL)) ||
	    !addr_is_routable(&p->destination, p->version) || !open_heap(&mirror, TPI_HEAP_MIRROR))
		return TPI_NOT_OURS;
	route = find_indexed_sid(p, &mirror)
			?: search_routes(ctx, p, &mirror,
					 cell_at(&mirror, p->view.own_table[family]),
					 &p->destination);
	if (!route)
		return TPI_NOT_OURS;
	p->paths = p->group = group_of(&mirror, route);
	use_route_counter(p, route);
	return use_offload(ctx, p, &mirror);
}

/* Goes on with a packet that has been routed to HOP_OFFLOAD. */
STAGE(run_offload)
{
	__u32 table = p->action.table, vrf = p->action.ifindex, behaviour;
	struct heap mirror;

	p->flags &= ~PACKET_INNER;
	p->walk = 0;
	if (++p->sids_visited >= TPI_MAX_LOCAL_SIDS)
		return drop(LOCAL_LOOP);
	behaviour = open_heap(&mirror, TPI_HEAP_MIRROR) ? use_offload(ctx, p, &mirror) : 0;
	if (!is_policy(behaviour))
		return behaviour ? RUN_SID : drop(NO_ROUTE);
	/* An ICMP error goes back by the table that the packet was decapsulated into. */
	p->action.table = table;
	p->action.ifindex = vrf;
	return STEER;
}

static __always_inline bool has_options(CONTEXT *ctx, const struct packet *p)
{
	const struct ip4 *ip = ip4_of(ctx);

	if (p->version == 6)
		return p->cursor.protocol == IPPROTO_HOPOPTS;
	return !ip || ip4_header_len(ip) != sizeof(*ip);
}

/* Sends a plain packet by p->paths. Whatever may need an ICMP message is the kernel's. */
STAGE(forward_plain)
{
	__u32 version = p->version, adjacency = p->paths.target;

	if (!p->paths.buckets || !is_sent_to_link(p) || p->link.flags & TPI_LINK_GENERIC ||
	    has_options(ctx, p) || p->end > linear_len(ctx) || read_flow(ctx, p) ||
	    p->flow.hop_limit <= 1 || !addr_is_routable(&p->flow.source, version))
		return NOT_OURS;
	if (p->paths.buckets > 1) {
		p->group = p->paths;
		adjacency = choose_live_path(ctx, p, hash_by_policy(ctx, p, ROUTE_MAIN, version));
	}
	p->gateway.addr = p->destination;
	if (!adjacency || route_to_adjacency(ctx, p, adjacency, version) ||
	    packet_len(p) > p->hop.mtu || p->hop.link.ifindex == p->link.ifindex)
		return NOT_OURS;
	return fit_frame(ctx, p) ?: count_hop(ctx, p, L3, version) ?: transmit(ctx, p);
}

#endif
