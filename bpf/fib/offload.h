/* SPDX-License-Identifier: MIT */
/* Finds what `offload srv6` has made of one of the kernel's routes. */
#ifndef TPI_FIB_OFFLOAD_H
#define TPI_FIB_OFFLOAD_H

#include "bpf/fib/classify.h"
#include "bpf/fib/egress.h"
#include "bpf/offload.h"

static __always_inline const struct tpi_leaf *find_indexed_sid(const struct packet *p,
							       const struct heap *mirror)
{
	const struct tpi_leaf *route;
	__u32 cell;

	if (p->version != 6 || !p->view.sid_index)
		return NULL;
	cell = cell_at(mirror, p->view.sid_index + tpi_sid_slot(&p->destination) * sizeof(cell));
	route = cell ? heap_at(mirror, cell) : NULL;
	return route && addr_equal(&route->addr, &p->destination) ? route : NULL;
}

/* An SRv6 route shares its action with others, but has a counter of its own. */
static __always_inline void use_route_counter(struct packet *p, const struct tpi_leaf *route)
{
	if (route->flags & TPI_ROUTE_SRV6)
		p->counter = ((const struct tpi_srv6_route *)route)->counter;
}

static __always_inline union tpi_group group_of(const struct heap *mirror,
						const struct tpi_leaf *route)
{
	const union tpi_group *group = heap_at(mirror, route->value[0]);

	return (union tpi_group){ .whole = group ? unseen(group->whole) : 0 };
}

static __always_inline const struct tpi_offload *offload_of(const struct heap *mirror,
							    union tpi_group group)
{
	return tpi_names_offload(group) ? heap_at(mirror, group.target) : NULL;
}

/* The offload of p->group if the data plane may run it for this packet, or NULL. */
static __always_inline const struct tpi_offload *
find_offload(const struct packet *p, const struct heap *mirror, __u32 version)
{
	const struct tpi_offload *offload = offload_of(mirror, p->group);
	__u32 needed;

	if (!offload || offload->action.behaviour == TPI_NOT_OURS)
		return NULL;
	needed = is_policy(offload->action.behaviour) ? TPI_OFFLOAD_ENCAPS : TPI_OFFLOAD_SIDS;
	return p->view.offloads[TPI_FAMILY(version)] & needed ? offload : NULL;
}

static __always_inline bool has_sid(CONTEXT *ctx, struct packet *p, const struct heap *mirror,
				    __u32 table)
{
	const struct tpi_leaf *route =
		search(ctx, p, mirror, cell_at(mirror, table), &p->destination);
	const struct tpi_offload *offload =
		route ? offload_of(mirror, group_of(mirror, route)) : NULL;

	return offload && is_sid(offload->action.behaviour);
}

/*
 * For an external link: whether the kernel might run an offloaded SID for p->destination. It goes
 * on to the main table where a VRF has no route.
 */
STAGE(is_offloaded_sid)
{
	__u32 own = p->view.own_table[TPI_FAMILY(6)];
	struct heap mirror;

	if (p->version != 6 || !(p->offloads & TPI_OFFLOAD_SIDS) ||
	    !open_heap(&mirror, TPI_HEAP_MIRROR))
		return false;
	return has_sid(ctx, p, &mirror, TPI_MAIN_TABLE6) ||
	       (own && own != TPI_MAIN_TABLE6 && has_sid(ctx, p, &mirror, own));
}

/* For a packet that a SID or a policy has routed, and whose route is p->group. */
STAGE2(route_to_offload, mode, version)
{
	struct heap mirror;

	if (!IN_XDP || is_pinned(mode) || mode == ROUTE_TRANSIT ||
	    !open_heap(&mirror, TPI_HEAP_MIRROR) || !find_offload(p, &mirror, version))
		return NOT_OURS;
	leave_inside(p, HOP_OFFLOAD, 0);
	return CARRY_ON;
}

/* Whether the kernel chooses among a route's paths for the other packets of a flow. */
static __always_inline bool kernel_hashes(const struct packet *p, enum route_mode mode)
{
	return mode == ROUTE_TRANSIT &&
	       (!(p->offloads & TPI_OFFLOAD_TRANSIT) || p->link.flags & TPI_LINK_GENERIC);
}

#endif
