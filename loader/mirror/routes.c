// SPDX-License-Identifier: MIT
/*
 * Routes. The kernel may have several for one prefix, and a message names only one of them, so each
 * leaf has a list of all. The one in force is shown. Where that is not certain, packets ask.
 */
#include <string.h>

#include "loader/mirror/parts.h"

/* In a leaf's values. */
#define GROUP  0
#define ROUTES 1

#define TRAITS_MASK 0x3fffffff

/* A message, and the leaf that it is about. */
struct change {
	struct tpi_mirror *mirror;
	struct tpi_route route;
	uint32_t *root;
	struct tpi_leaf *leaf;
};

uint32_t *mirror_table(struct tpi_mirror *mirror, uint32_t table, uint8_t version,
		       struct tpi_error *err)
{
	struct tpi_leaf *leaf;

	if (table == RT_TABLE_MAIN || table == RT_TABLE_LOCAL)
		return &mirror->head->main[TPI_FAMILY(version)];
	leaf = tpi_directory_get(mirror->heap, &mirror->head->tables, table, sizeof(*leaf), err);
	return leaf ? &leaf->value[TPI_FAMILY(version)] : NULL;
}

static struct mirror_route *route_at(const struct tpi_mirror *mirror, uint32_t index)
{
	return index ? &mirror->routes.at[index] : NULL;
}

#define for_each_route(route, mirror, leaf)                                                        \
	for (struct mirror_route * (route) = route_at(mirror, (leaf)->value[ROUTES]); route;       \
	     (route) = route_at(mirror, (route)->next))

/* ---- What packets are shown ---- */

static uint64_t rank(const struct mirror_route *route)
{
	return (uint64_t)!route->local << 32 | route->metric;
}

static bool is_inside_local_route(const struct tpi_mirror *mirror, const struct tpi_leaf *leaf)
{
	while ((leaf = tpi_heap_at(mirror->heap, leaf->parent)))
		if (leaf->flags & TPI_ROUTE_IN_LOCAL)
			return true;
	return false;
}

/* A route into a tunnel or a VRF's device names no gateway either. */
static bool is_subnet(const struct tpi_mirror *mirror, const struct tpi_next_hop *path)
{
	const struct mirror_device *dev = mirror_device_find(mirror, path->ifindex);

	return path->ifindex && !path->version && !path->encap && !(dev && dev->vrf_table);
}

static uint8_t flags_of(const struct tpi_mirror *mirror, const struct mirror_route *route)
{
	const struct mirror_group *group = route->group;
	uint8_t flags = route->local ? TPI_ROUTE_IN_LOCAL : 0;

	if (group && !group->shown->buckets && group->shown->target == TPI_DELIVER)
		flags |= TPI_ROUTE_LOCAL;
	if (group && group->type == RTN_UNICAST && group->paths.len == 1 &&
	    is_subnet(mirror, group->paths.at))
		flags |= TPI_ROUTE_ON_LINK;
	return flags;
}

static void count_shown(const struct tpi_mirror *mirror, const struct tpi_leaf *leaf, int change)
{
	if (leaf->flags & TPI_ROUTE_ASKS)
		mirror->status->unmirrored += change;
}

/* What packets are shown for a route, unless they must ask. add_route() has made its view. */
static const union tpi_group *group_of(struct tpi_mirror *mirror, struct tpi_leaf *leaf,
				       struct mirror_group *group)
{
	struct tpi_srv6_route *srv6 = (void *)leaf;
	const union tpi_group *view = NULL;
	struct tpi_error never;

	if (leaf->flags & TPI_ROUTE_SRV6) {
		view = group && group->srv6 ? mirror_view_get(mirror, group, srv6, &never) : NULL;
		tpi_publish(&srv6->group, tpi_heap_offset(mirror->heap, view));
	}
	return view ?: group ? group->shown : mirror->ask_kernel;
}

static int show(struct tpi_leaf *leaf, void *context)
{
	struct tpi_mirror *mirror = context;
	const struct mirror_route *best = route_at(mirror, leaf->value[ROUTES]);
	bool tied = false, selective = false;
	const union tpi_group *shown;
	uint8_t flags;

	for_each_route(route, mirror, leaf) {
		selective |= route->selector;
		if (route != best && rank(route) <= rank(best)) {
			/* Each of two links may have the same address, and either delivers. */
			tied = rank(route) == rank(best) &&
			       !(flags_of(mirror, route) & flags_of(mirror, best) &
				 TPI_ROUTE_LOCAL);
			best = route;
		}
	}
	flags = flags_of(mirror, best) | (leaf->flags & TPI_ROUTE_SRV6);
	if (!best->local && is_inside_local_route(mirror, leaf))
		flags |= TPI_ROUTE_MAYBE_LOCAL;
	shown = group_of(mirror, leaf, best->group);
	if (tied || selective || best->unusual || flags & TPI_ROUTE_MAYBE_LOCAL)
		shown = mirror->ask_kernel;
	if (!shown->whole)
		flags |= TPI_ROUTE_ASKS;
	count_shown(mirror, leaf, -1);
	tpi_publish(&leaf->value[GROUP], tpi_heap_offset(mirror->heap, shown));
	tpi_publish(&leaf->flags, flags);
	count_shown(mirror, leaf, 1);
	return 0;
}

/* Brings the trie in line with a leaf's list. */
static int publish(const struct change *change, struct tpi_error *err)
{
	struct tpi_mirror *mirror = change->mirror;
	struct tpi_leaf *leaf = change->leaf;
	bool linked = leaf->value[GROUP], was_local = leaf->flags & TPI_ROUTE_IN_LOCAL;

	if (leaf->value[ROUTES]) {
		if (!linked)
			leaf->parent = tpi_heap_offset(
				mirror->heap,
				tpi_trie_match(mirror->heap, *change->root, &change->route.prefix));
		show(leaf, mirror);
		if (!linked && tpi_trie_insert(mirror->heap, change->root, leaf, err))
			return -1;
		mirror_sid_index_add(mirror, change->root, leaf);
	} else {
		count_shown(mirror, leaf, -1);
		tpi_trie_remove(mirror->heap, change->root, leaf);
		mirror_leaf_retire(mirror, leaf);
	}
	/* The kernel looks in `local` first, so such a route hides the longer ones of `main`. */
	if (was_local != (leaf->value[ROUTES] && leaf->flags & TPI_ROUTE_IN_LOCAL))
		tpi_trie_walk(mirror->heap, *change->root, &change->route.prefix, show, mirror);
	return 0;
}

/* ---- The list ---- */

static void count_route(const struct change *change, int step)
{
	struct tpi_mirror *mirror = change->mirror;

	mirror->status->routes += step;
	if (change->route.table == RT_TABLE_DEFAULT) {
		mirror->rules[TPI_FAMILY(change->route.prefix.version)].in_default += step;
		mirror->devices_changed = true;
	}
}

/* Takes a hold on the group over. */
static int add_route(const struct change *change, struct mirror_group *group, struct tpi_error *err)
{
	struct tpi_mirror *mirror = change->mirror;
	const struct tpi_route *route = &change->route;
	uint32_t index = mirror->free_route;

	if (group && group->srv6 && !mirror_view_get(mirror, group, (void *)change->leaf, err))
		return -1;
	if (index)
		mirror->free_route = mirror->routes.at[index].next;
	else if (vec_push(&mirror->routes))
		index = mirror->routes.len - 1;
	else
		return tpi_no_memory(err);
	mirror->routes.at[index] = (struct mirror_route){
		.group = group,
		.next = change->leaf->value[ROUTES],
		.metric = route->metric,
		.selector = route->selector,
		.traits = route->traits & TRAITS_MASK,
		.local = route->table == RT_TABLE_LOCAL,
		.unusual = route->unusual,
	};
	change->leaf->value[ROUTES] = index;
	count_route(change, 1);
	return 0;
}

/* Routes of one key are those among which a new one may replace another. */
static bool has_key(const struct mirror_route *held, const struct tpi_route *route)
{
	return held->metric == route->metric && held->selector == route->selector &&
	       held->local == (route->table == RT_TABLE_LOCAL);
}

static uint32_t shared_paths(const struct mirror_group *group, const struct tpi_route *route)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < route->path_count; i++)
		count += mirror_group_has_path(group, &route->paths[i]);
	return count;
}

/* IPv6 joins routes into one with several paths, and a message may name only some of those. */
static bool is_named(const struct mirror_route *held, const struct tpi_route *route)
{
	const struct mirror_group *group = held->group;
	uint32_t shared;

	if (!group || held->traits != (route->traits & TRAITS_MASK) ||
	    group->object != route->object)
		return false;
	if (group->object)
		return true;
	shared = group->type == route->type ? shared_paths(group, route) : 0;
	if (route->prefix.version == 6)
		return shared ||
		       (!route->path_count && !group->paths.len && group->type == route->type);
	return group->type == route->type && shared == route->path_count &&
	       shared == group->paths.len;
}

/*
 * Takes the routes of the message's key out of the list, all or those that it names. Returns how
 * many.
 */
static unsigned int remove_routes(const struct change *change, bool all)
{
	struct tpi_mirror *mirror = change->mirror;
	uint32_t *link = &change->leaf->value[ROUTES];
	unsigned int count = 0;

	for (struct mirror_route *held; (held = route_at(mirror, *link));) {
		uint32_t index = *link;

		if (!has_key(held, &change->route) || (!all && !is_named(held, &change->route))) {
			link = &held->next;
			continue;
		}
		*link = held->next;
		count += held->group ? 1 : 2;
		if (held->group)
			mirror_group_release(mirror, held->group);
		held->next = mirror->free_route;
		mirror->free_route = index;
		count_route(change, -1);
	}
	return count;
}

static int apply_new(struct change *change, unsigned int flags, struct tpi_error *err)
{
	struct mirror_group *group = mirror_group_hold(change->mirror, &change->route, err);

	if (!group)
		return -1;
	/* The message does not say which of several it replaced. */
	if (remove_routes(change, flags & (NLM_F_REPLACE | NLM_F_EXCL)) > 1 &&
	    flags & NLM_F_REPLACE && add_route(change, NULL, err))
		return -1;
	return add_route(change, group, err);
}

static int apply_deleted(struct change *change, struct tpi_error *err)
{
	struct tpi_route *route = &change->route, rest;
	struct mirror_group gone = { .paths = { route->paths, route->path_count } }, *group = NULL;

	memcpy(&rest, route, offsetof(struct tpi_route, paths));
	rest.path_count = 0;
	for_each_route(held, change->mirror, change->leaf) {
		if (!has_key(held, route) || !is_named(held, route) || route->object)
			continue;
		rest.unusual = route->unusual = held->unusual;
		vec_for_each(path, &held->group->paths)
			if (!mirror_group_has_path(&gone, path))
				rest.paths[rest.path_count++] = *path;
		break;
	}
	if (rest.path_count) {
		group = mirror_group_hold(change->mirror, &rest, err);
		if (!group)
			return -1;
	}
	remove_routes(change, false);
	return group ? add_route(change, group, err) : 0;
}

static bool is_listed(const struct change *change)
{
	for_each_route(held, change->mirror, change->leaf)
		if (has_key(held, &change->route))
			return true;
	return false;
}

/* Whether a deletion may have been of a route that the list only stands in for. */
static bool is_in_doubt(const struct change *change)
{
	for_each_route(held, change->mirror, change->leaf)
		if (!held->group && has_key(held, &change->route))
			return true;
	return false;
}

/* No packet is forwarded to these, and each link has a route of its own for them. */
static bool has_link_scope(const struct tpi_prefix *prefix)
{
	const uint8_t *bytes = prefix->addr.bytes;

	return prefix->version == 6 &&
	       ((prefix->len >= 8 && bytes[0] == 0xff) ||
		(prefix->len >= 10 && bytes[0] == 0xfe && (bytes[1] & 0xc0) == 0x80));
}

static void note_if_watched(struct tpi_mirror_status *status, const struct tpi_prefix *prefix)
{
	union tpi_addr mask = status->watched_mask, watched = status->watched;

	if (prefix->version == 6 &&
	    !((prefix->addr.halves[0] ^ watched.halves[0]) & mask.halves[0]) &&
	    !((prefix->addr.halves[1] ^ watched.halves[1]) & mask.halves[1]))
		status->watched_changes++;
}

int mirror_apply_route(struct tpi_mirror *mirror, struct nlmsghdr *message,
		       enum tpi_message_origin origin, struct tpi_error *err)
{
	bool deleted = message->nlmsg_type == RTM_DELROUTE;
	struct tpi_route *route;
	struct change change;

	change.mirror = mirror;
	route = &change.route;
	if (!tpi_route_parse(route, message) || has_link_scope(&route->prefix))
		return 0;
	/*
	 * A blackhole may be its object's doing, and change with it. Any other type is the route's.
	 */
	if (route->object && route->type != RTN_UNICAST)
		route->unusual = true;
	change.root = mirror_table(mirror, route->table, route->prefix.version, err);
	if (!change.root || mirror_encaps_number(mirror, route, err))
		return -1;
	change.leaf = tpi_trie_find(mirror->heap, *change.root, &route->prefix);
	if (change.leaf ? origin == TPI_FROM_SECOND_DUMP && is_listed(&change) : deleted)
		return 0;
	change.leaf = mirror_leaf_get(mirror, change.root, change.leaf, route, err);
	if (!change.leaf)
		return -1;
	note_if_watched(mirror->status, &route->prefix);
	mirror->status->sid_changes += change.leaf->flags & TPI_ROUTE_SRV6 &&
				       route->prefix.version == 6 && route->table == RT_TABLE_MAIN;
	mirror->status->local_changes += route->type == RTN_LOCAL || route->type == RTN_BROADCAST ||
					 route->type == RTN_ANYCAST;
	if (deleted ? apply_deleted(&change, err)
		    : apply_new(&change, origin == TPI_FROM_NEWS ? message->nlmsg_flags : 0, err))
		return -1;
	return deleted && is_in_doubt(&change) ? TPI_MIRROR_STALE : publish(&change, err);
}
