// SPDX-License-Identifier: MIT
/* Next-hop groups: one for each nexthop object, and one for each set of paths that routes have. */
#include <string.h>
#include <sys/param.h>

#include "loader/mirror/parts.h"
#include "loader/trie/group.h"

/* The adjacencies that a group leads to, on their way to being shown. */
struct choice {
	struct tpi_adjacency *adjacencies[TPI_MAX_PATHS];
	uint32_t weights[TPI_MAX_PATHS];
	uint32_t count;
	bool needs_kernel;
};

/* Where a path goes, whatever its weight and state. */
static int compare_paths(const void *a, const void *b)
{
	return memcmp(a, b, offsetof(struct tpi_next_hop, weight));
}

bool mirror_group_has_path(const struct mirror_group *group, const struct tpi_next_hop *path)
{
	vec_for_each(own, &group->paths)
		if (!compare_paths(own, path))
			return true;
	return false;
}

static struct mirror_group *find_object(const struct tpi_mirror *mirror, uint32_t object)
{
	struct mirror_group *group;

	hash_for_each_possible(group, &mirror->groups, object)
		if (group->object == object)
			return group;
	return NULL;
}

const struct tpi_next_hop *mirror_path_resolve(const struct tpi_mirror *mirror,
					       const struct tpi_next_hop *path)
{
	const struct mirror_group *owner;

	if (!path->object)
		return path;
	owner = find_object(mirror, path->object);
	return owner && owner->type == RTN_UNICAST && owner->paths.len == 1 ? owner->paths.at
									    : NULL;
}

bool mirror_route_is_srv6(const struct tpi_mirror *mirror, const struct tpi_route *route)
{
	const struct mirror_group *group =
		route->object ? find_object(mirror, route->object) : NULL;

	for (uint32_t i = 0; i < route->path_count; i++)
		if (mirror_encap_kind(mirror, &route->paths[i]))
			return true;
	return group && group->srv6;
}

static int choose(struct tpi_mirror *mirror, struct choice *choice, const struct tpi_next_hop *path,
		  uint8_t version, uint32_t weight, struct tpi_error *err)
{
	const struct mirror_device *dev = mirror_device_find(mirror, path->ifindex);
	struct tpi_adjacency *adjacency;

	if (path->dead)
		return 0;
	if (!dev || !dev->plain || path->encap || !version) {
		choice->needs_kernel = true;
		return 0;
	}
	adjacency = mirror_adjacency_hold(mirror, dev, path->version ?: version,
					  path->version ? &path->gateway : NULL, err);
	if (!adjacency)
		return -1;
	choice->adjacencies[choice->count] = adjacency;
	choice->weights[choice->count++] = weight;
	return 0;
}

static int choose_all(struct tpi_mirror *mirror, const struct mirror_group *group,
		      struct choice *choice, struct tpi_error *err)
{
	vec_for_each(path, &group->paths) {
		const struct mirror_group *owner =
			path->object ? find_object(mirror, path->object) : group;

		if (!owner || owner->type != RTN_UNICAST || (path->object && owner->paths.len != 1))
			choice->needs_kernel = true;
		else if (choose(mirror, choice, path->object ? owner->paths.at : path,
				owner->version, path->weight, err))
			return -1;
	}
	return 0;
}

static enum tpi_route_type type_of(const struct mirror_group *group)
{
	switch (group->type) {
	case RTN_LOCAL:
	case RTN_BROADCAST:
	case RTN_ANYCAST:
		return TPI_DELIVER;
	case RTN_BLACKHOLE:
		return TPI_BLACKHOLE;
	case RTN_UNREACHABLE:
	case RTN_PROHIBIT:
		return TPI_REJECT;
	default:
		return TPI_ASK_KERNEL;
	}
}

/* Shows something else for a group, and lets go of what it showed. */
static void replace_shown(struct tpi_mirror *mirror, struct mirror_group *group,
			  union tpi_group shown)
{
	union tpi_group old = *group->shown;

	tpi_publish(&group->shown->whole, shown.whole);
	if (old.buckets > 1)
		tpi_heap_retire(mirror->heap, tpi_heap_at(mirror->heap, old.target),
				old.buckets * sizeof(uint32_t));
	vec_for_each(adjacency, &group->held)
		mirror_adjacency_release(mirror, *adjacency);
	group->held.len = 0;
}

/* After a failure the mirror is thrown away, so nothing is undone. */
static int show(struct tpi_mirror *mirror, struct mirror_group *group, struct tpi_error *err)
{
	union tpi_group shown = { .target = type_of(group) };
	struct choice choice;
	uint32_t targets[ARRAY_SIZE(choice.weights)];

	choice.count = 0;
	choice.needs_kernel = group->unusual;
	if (group->type == RTN_UNICAST && choose_all(mirror, group, &choice, err))
		return -1;
	for (uint32_t i = 0; i < choice.count; i++)
		targets[i] = tpi_heap_offset(mirror->heap, choice.adjacencies[i]);
	if (!choice.needs_kernel && choice.count &&
	    tpi_group_make(&shown, mirror->heap, targets, choice.weights, choice.count, err))
		return -1;
	replace_shown(mirror, group, shown);
	if (choice.count && !vec_extend(&group->held, choice.count))
		return tpi_no_memory(err);
	for (uint32_t i = 0; i < choice.count; i++)
		group->held.at[i] = choice.adjacencies[i];
	return mirror_views_update(mirror, group, err);
}

static void forget_paths(struct tpi_mirror *mirror, struct mirror_group *group)
{
	vec_for_each(path, &group->paths) {
		struct mirror_device *dev = mirror_device_find(mirror, path->ifindex);

		mirror_encap_count(mirror, path, -1);
		if (dev)
			dev->paths--;
	}
	group->paths.len = 0;
}

static int describe(struct tpi_mirror *mirror, struct mirror_group *group,
		    const struct tpi_route *route, struct tpi_error *err)
{
	forget_paths(mirror, group);
	group->type = route->type;
	group->version = route->prefix.version;
	for (uint32_t i = 0; i < route->path_count; i++) {
		const struct tpi_next_hop *path = &route->paths[i];
		struct mirror_device *dev;

		if (!vec_push(&group->paths))
			return tpi_no_memory(err);
		group->paths.at[i] = *path;
		mirror_encap_count(mirror, path, 1);
		if (!path->ifindex)
			continue;
		dev = mirror_device_get(mirror, path->ifindex, err);
		if (!dev)
			return -1;
		dev->paths++;
		dev->has_dead_paths |= path->dead;
	}
	return show(mirror, group, err);
}

static struct mirror_group *new_group(struct tpi_mirror *mirror, uint64_t hash, uint32_t object,
				      struct tpi_error *err)
{
	union tpi_group *shown = tpi_heap_alloc(mirror->heap, sizeof(*shown), err);
	struct mirror_group *group = shown ? calloc(1, sizeof(*group)) : NULL;

	if (!group || !tpi_hash_add(&mirror->groups, &group->entry, hash)) {
		if (shown)
			tpi_no_memory(err);
		free(group);
		return NULL;
	}
	group->shown = shown;
	group->object = object;
	return group;
}

/* The kernel lists the same paths in more than one order, and a flow must keep its own. */
static struct mirror_group *group_of_paths(struct tpi_mirror *mirror, struct tpi_route *route,
					   struct tpi_error *err)
{
	size_t size = route->path_count * sizeof(*route->paths);
	struct mirror_group *group;
	uint64_t hash;

	qsort(route->paths, route->path_count, sizeof(*route->paths), compare_paths);
	hash = tpi_hash(route->type << 8 | route->prefix.version, route->paths, size);
	hash_for_each_possible(group, &mirror->groups, hash)
		if (!group->object && group->type == route->type &&
		    group->version == route->prefix.version &&
		    group->paths.len == route->path_count &&
		    (!size || !memcmp(group->paths.at, route->paths, size)))
			return group;
	group = new_group(mirror, hash, 0, err);
	return group && !describe(mirror, group, route, err) ? group : NULL;
}

struct mirror_group *mirror_group_hold(struct tpi_mirror *mirror, struct tpi_route *route,
				       struct tpi_error *err)
{
	struct mirror_group *group;

	/*
	 * A route may name an object that came after the dump of objects. Its message will follow.
	 */
	if (route->object)
		group = find_object(mirror, route->object)
				?: new_group(mirror, route->object, route->object, err);
	else
		group = group_of_paths(mirror, route, err);
	if (group)
		group->users++;
	return group;
}

static void remove_if_idle(struct tpi_mirror *mirror, struct mirror_group *group)
{
	if (group->users || (group->object && group->type != RTN_UNSPEC))
		return;
	/* A packet that has just found it still finds its paths, which are retired with it. */
	replace_shown(mirror, group, *group->shown);
	mirror_views_remove(mirror, group);
	forget_paths(mirror, group);
	tpi_heap_retire(mirror->heap, group->shown, sizeof(*group->shown));
	tpi_hash_del(&mirror->groups, &group->entry);
	vec_free(&group->paths);
	vec_free(&group->held);
	free(group);
}

void mirror_group_release(struct tpi_mirror *mirror, struct mirror_group *group)
{
	group->users--;
	remove_if_idle(mirror, group);
}

/* No message tells a group of objects that one of its members has changed. */
int mirror_groups_settle(struct tpi_mirror *mirror, struct tpi_error *err)
{
	struct mirror_group *group;

	mirror_for_each(group, &mirror->groups) {
		int status = group->paths.len && group->paths.at[0].object
				     ? show(mirror, group, err)
				     : 0;

		if (status)
			return status;
	}
	return 0;
}

int mirror_apply_nexthop(struct tpi_mirror *mirror, struct nlmsghdr *message, struct tpi_error *err)
{
	struct mirror_group *group;
	struct tpi_route nexthop;

	if (!tpi_nexthop_parse(&nexthop, message))
		return 0;
	group = find_object(mirror, nexthop.object);
	if (message->nlmsg_type == RTM_DELNEXTHOP) {
		/* Its routes go with it, and those of IPv4 without a message. */
		if (!group || group->users)
			return group ? TPI_MIRROR_STALE : 0;
		/* A group of objects may still show its action, which goes with it. */
		mirror->groups_changed |= group->srv6;
		group->type = RTN_UNSPEC;
		remove_if_idle(mirror, group);
		return 0;
	}
	/* A dump has them by number, so a group may come before its members. */
	mirror->groups_changed |= group || message->nlmsg_flags & NLM_F_MULTI;
	group = group ?: new_group(mirror, nexthop.object, nexthop.object, err);
	if (!group || mirror_encaps_number(mirror, &nexthop, err))
		return -1;
	group->unusual = nexthop.unusual;
	return describe(mirror, group, &nexthop, err);
}
