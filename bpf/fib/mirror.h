/* SPDX-License-Identifier: MIT */
/* Routes by tpid's mirror of the kernel. A stage answers NOT_OURS to what only the kernel knows. */
#ifndef TPI_FIB_MIRROR_H
#define TPI_FIB_MIRROR_H

#include "bpf/fib/multipath.h"
#include "bpf/fib/offload.h"

static __always_inline __u32 main_root(const struct heap *mirror, __u32 version)
{
	const struct tpi_mirror_head *head = mirror->first;

	return head->main[TPI_FAMILY(version)];
}

/* Finds the root of the table that a mode looks in. Returns false if the kernel must be asked. */
static __always_inline bool find_table(CONTEXT *ctx, struct packet *p, const struct heap *mirror,
				       enum route_mode mode, __u32 version, __u32 *root)
{
	const struct tpi_mirror_head *head = mirror->first;
	const struct tpi_leaf *table;

	if (mode != ROUTE_TABLE && mode != ROUTE_VRF) {
		*root = main_root(mirror, version);
		return p->view.main_is_mirrored[TPI_FAMILY(version)] &&
		       !(mode == ROUTE_TRANSIT && p->link.flags & TPI_LINK_VRF);
	}
	table = search_directory(ctx, p, mirror, head->tables, p->action.table);
	if (!table)
		return false;
	*root = table->value[TPI_FAMILY(version)];
	return p->view.forwards[TPI_FAMILY(version)] && p->action.ifindex != TPI_NO_DEVICE;
}

/* Each path has a range of hashes, as in Linux (RFC 2992). */
static __always_inline __u32 choose_path(const struct heap *mirror, union tpi_group group,
					 __u32 hash)
{
	const __u32 *buckets = heap_at(mirror, group.target);

	return buckets ? buckets[bounded_index((__u64)hash * group.buckets >> 32, TPI_MAX_BUCKETS)]
		       : 0;
}

/* Sets p->hop, but for its kind. Returns whether XDP can send to the neighbour. */
static __always_inline bool use_adjacency(CONTEXT *ctx, struct packet *p,
					  const struct tpi_adjacency *adjacency, __u32 version)
{
	/* The neighbour's address changes with one store, and must be read with one load. */
	*(__u64 *)&p->hop.macs = *(const __u64 *)adjacency->macs;
	p->hop.macs.words[2] = ((const __u32 *)adjacency->macs)[2];
	p->hop.mtu = adjacency->mtu[TPI_FAMILY(version)];
	/* Only a packet that goes through the kernel makes it keep the neighbour's entry fresh. */
	return leave_by(ctx, p, adjacency->ifindex) && adjacency->state == TPI_RESOLVED &&
	       p->refresh_time <= adjacency->refresh_due;
}

/* The usual case, with no call: the default hash, and a resolved gateway that XDP can send to. */
static __always_inline bool route_at_once(CONTEXT *ctx, struct packet *p, enum route_mode mode,
					  __u32 version)
{
	const struct tpi_adjacency *adjacency;
	const struct tpi_leaf *route;
	union tpi_group group;
	struct heap mirror;
	__u32 root;

	if (!open_heap(&mirror, TPI_HEAP_MIRROR) ||
	    !find_table(ctx, p, &mirror, mode, version, &root))
		return false;
	route = search_routes(ctx, p, &mirror, root, &p->flow.destination);
	if (unlikely(!route))
		return false;
	group = group_of(&mirror, route);
	if (group.buckets != 1) {
		if (unlikely(!group.buckets || kernel_hashes(p, mode) ||
			     p->multipath[TPI_FAMILY(version)].policy != TPI_HASH_L3))
			return false;
		group.target = choose_path(&mirror, group, hash_l3(p, &p->flow));
	}
	adjacency = heap_at(&mirror, group.target);
	p->hop.kind = HOP_DIRECT;
	return adjacency && use_adjacency(ctx, p, adjacency, version);
}

/* `offset` is an adjacency's. On a link with no gateway, the neighbour is p->gateway.addr. */
STAGE2(route_to_adjacency, offset, version)
{
	struct tpi_adjacency *adjacency;
	struct heap mirror;

	if (!open_heap(&mirror, TPI_HEAP_MIRROR))
		return NOT_OURS;
	adjacency = heap_at(&mirror, offset);
	/* An IPv4 route may use an IPv6 nexthop object that names only a device. */
	if (adjacency && adjacency->state == TPI_ON_LINK && adjacency->version != version)
		return NOT_OURS;
	if (adjacency && adjacency->state == TPI_ON_LINK)
		adjacency = search(ctx, p, &mirror, cell_at(&mirror, adjacency->leaf.value[0]),
				   &p->gateway.addr);
	else if (adjacency)
		p->gateway.addr = adjacency->leaf.addr;
	if (!adjacency)
		return NOT_OURS;
	p->gateway.ifindex = adjacency->ifindex;
	p->gateway.family = adjacency->version == 4 ? AF_INET : AF_INET6;
	p->hop.kind = HOP_DIRECT;
	if (!use_adjacency(ctx, p, adjacency, version))
		leave_by_tc(p,
			    adjacency->state == TPI_RESOLVED ? NEIGHBOUR_KNOWN : NEIGHBOUR_MISSING);
	if (p->refresh_time > adjacency->refresh_due && !is_dry_run(p))
		adjacency->refresh_due = p->refresh_time + refresh_interval(p);
	return CARRY_ON;
}

/* Returns the adjacency that stands for all neighbours on the SID's device, or 0. */
STAGE1(find_device_adjacency, version)
{
	const struct tpi_mirror_device *device;
	const struct tpi_mirror_head *head;
	struct heap mirror;

	if (!open_heap(&mirror, TPI_HEAP_MIRROR))
		return 0;
	head = mirror.first;
	device = search_directory(ctx, p, &mirror, head->devices, p->action.ifindex);
	return device && device->forwards[TPI_FAMILY(version)]
		       ? (int)device->on_link[TPI_FAMILY(version)]
		       : 0;
}

/* Puts the group of the route to p->gateway.addr in p->group. */
STAGE2(find_group, mode, version)
{
	const struct tpi_leaf *route;
	struct heap mirror;
	__u32 root;

	if (!open_heap(&mirror, TPI_HEAP_MIRROR) ||
	    !find_table(ctx, p, &mirror, mode, version, &root))
		return NOT_OURS;
	route = search(ctx, p, &mirror, root, &p->gateway.addr);
	p->group = route ? group_of(&mirror, route) : (union tpi_group){ .target = TPI_REJECT };
	if (route)
		use_route_counter(p, route);
	return CARRY_ON;
}

/* Returns the adjacency for a hash in p->group, or 0 for one that the kernel might pass over. */
STAGE1(choose_live_path, hash)
{
	const struct tpi_adjacency *adjacency;
	struct heap mirror;
	__u32 offset;

	if (!open_heap(&mirror, TPI_HEAP_MIRROR))
		return 0;
	offset = choose_path(&mirror, p->group, hash);
	adjacency = heap_at(&mirror, offset);
	return adjacency && adjacency->state != TPI_FAILED ? (int)offset : 0;
}

static __always_inline int route_without_path(struct packet *p, enum route_mode mode)
{
	switch (p->group.target) {
	case TPI_DELIVER:
		return leave_to_kernel(p, mode);
	case TPI_BLACKHOLE:
		return drop(NO_ROUTE);
	case TPI_REJECT:
		return no_route();
	default:
		return NOT_OURS;
	}
}

/* Every case that the mirror can answer. */
static __always_inline int route_by_mirror(CONTEXT *ctx, struct packet *p, enum route_mode mode,
					   __u32 version)
{
	__u32 adjacency;

	p->gateway.addr = is_pinned(mode) ? p->flow.source : p->flow.destination;
	if (mode == ROUTE_ADJACENCY) {
		adjacency = find_device_adjacency(ctx, p, version);
	} else if (find_group(ctx, p, mode, version)) {
		return NOT_OURS;
	} else if (!p->group.buckets) {
		return tpi_names_offload(p->group) ? route_to_offload(ctx, p, mode, version)
						   : route_without_path(p, mode);
	} else if (p->group.buckets == 1) {
		adjacency = p->group.target;
	} else {
		/* The flow's other packets are the kernel's to route, and its hash is a secret. */
		if (kernel_hashes(p, mode))
			return NOT_OURS;
		adjacency = choose_live_path(ctx, p, hash_by_policy(ctx, p, mode, version));
	}
	return adjacency ? route_to_adjacency(ctx, p, adjacency, version) : NOT_OURS;
}

#endif
