// SPDX-License-Identifier: MIT
/* What SRv6 routes are shown of their group: its action as it is in their scope. */
#include "loader/mirror/parts.h"
#include "loader/trie/group.h"

/* The different actions that a group's live paths have. */
struct members {
	const struct tpi_offload *actions[TPI_MAX_PATHS];
	uint32_t weights[TPI_MAX_PATHS];
	uint32_t count;
	enum tpi_group_flaw flaw;
};

/* Paths that differ only in the underlay are one member, so their packets need no hash here. */
static void add_member(struct members *members, const struct tpi_offload *action, uint32_t weight)
{
	uint32_t i = 0;

	while (i < members->count && members->actions[i]->digest != action->digest)
		i++;
	if (i == members->count) {
		members->actions[members->count++] = action;
		members->weights[i] = 0;
	}
	members->weights[i] += weight;
}

static int find_members(struct tpi_mirror *mirror, const struct mirror_group *group,
			struct tpi_scope scope, struct members *members, struct tpi_error *err)
{
	members->count = 0;
	members->flaw = group->unusual ? TPI_GROUP_IS_UNUSUAL : TPI_GROUP_IS_FINE;
	vec_for_each(listed, &group->paths) {
		const struct tpi_next_hop *path = mirror_path_resolve(mirror, listed);
		uint8_t kind = mirror_encap_kind(mirror, path);
		const struct tpi_offload *action;

		if (path && path->dead)
			continue;
		if (kind != group->srv6)
			members->flaw = TPI_GROUP_IS_MIXED;
		if (!kind)
			continue;
		action = mirror_encap_action(mirror, path, scope, err);
		if (!action)
			return -1;
		add_member(members, action, listed->weight);
	}
	return 0;
}

/* An offload that only chooses among others. The kernel keeps it if it keeps one of those. */
static const struct tpi_offload *join(struct tpi_heap *heap, struct members *members,
				      struct tpi_error *err)
{
	uint32_t buckets = tpi_share_buckets(members->weights, members->count);
	uint32_t *bucket = tpi_heap_alloc(heap, buckets * sizeof(*bucket), err);
	struct tpi_offload *joined = bucket ? tpi_heap_alloc(heap, sizeof(*joined), err) : NULL;

	if (!joined)
		return NULL;
	joined->members = (union tpi_group){ { tpi_heap_offset(heap, bucket), buckets } };
	joined->flaw = members->flaw;
	joined->action.behaviour =
		members->flaw ? TPI_NOT_OURS : members->actions[0]->action.behaviour;
	for (uint32_t i = 0; i < members->count; i++) {
		if (members->actions[i]->action.behaviour == TPI_NOT_OURS)
			joined->action.behaviour = TPI_NOT_OURS;
		while (members->weights[i]--)
			*bucket++ = tpi_heap_offset(heap, members->actions[i]);
	}
	return joined;
}

static void retire_joined(struct tpi_heap *heap, const struct tpi_offload *joined)
{
	if (!joined)
		return;
	tpi_heap_retire(heap, tpi_heap_at(heap, joined->members.target),
			joined->members.buckets * sizeof(uint32_t));
	tpi_heap_retire(heap, joined, sizeof(*joined));
}

static int show(struct tpi_mirror *mirror, const struct mirror_group *group,
		struct mirror_view *view, struct tpi_error *err)
{
	const struct tpi_offload *shown = NULL, *old = view->joined;
	struct members members;

	if (find_members(mirror, group, view->scope, &members, err))
		return -1;
	view->joined = NULL;
	if (members.count == 1 && !members.flaw) {
		shown = members.actions[0];
	} else if (members.count) {
		shown = view->joined = join(mirror->heap, &members, err);
		if (!shown)
			return -1;
	}
	tpi_publish(&view->shown->target, tpi_heap_offset(mirror->heap, shown));
	retire_joined(mirror->heap, old);
	return 0;
}

const union tpi_group *mirror_view_get(struct tpi_mirror *mirror, struct mirror_group *group,
				       struct tpi_srv6_route *route, struct tpi_error *err)
{
	bool has_sids = group->srv6 & TPI_OFFLOAD_SIDS;
	struct tpi_scope scope = { .len = has_sids ? route->leaf.len : 0 };
	struct mirror_view *added;
	union tpi_group *shown;

	if (route->table != RT_TABLE_MAIN && route->table != RT_TABLE_LOCAL &&
	    (has_sids || mirror->offloader->is_apart(mirror->offloader, route->table)))
		scope.table = route->table;
	vec_for_each(view, &group->views)
		if (!memcmp(&view->scope, &scope, sizeof(scope)))
			return view->shown;
	shown = route->has_lodged ? tpi_heap_alloc(mirror->heap, sizeof(*shown), err)
				  : &route->lodger;
	if (!shown)
		return NULL;
	added = vec_push(&group->views);
	if (!added) {
		tpi_no_memory(err);
		return NULL;
	}
	*added = (struct mirror_view){ .scope = scope, .shown = shown };
	if (!route->has_lodged) {
		added->host = route;
		route->has_lodged = true;
		route->holders++;
	}
	return show(mirror, group, added, err) ? NULL : shown;
}

int mirror_views_update(struct tpi_mirror *mirror, struct mirror_group *group,
			struct tpi_error *err)
{
	uint8_t srv6 = 0;

	if (!mirror->offloader)
		return 0;
	if (group->type == RTN_UNICAST)
		vec_for_each(path, &group->paths)
			srv6 |= mirror_encap_kind(mirror, mirror_path_resolve(mirror, path));
	/* Each of its routes would need another leaf or another view. */
	if (srv6 != group->srv6 && group->users)
		return TPI_MIRROR_STALE;
	group->srv6 = srv6;
	vec_for_each(view, &group->views)
		if (show(mirror, group, view, err))
			return -1;
	return 0;
}

void mirror_views_remove(struct tpi_mirror *mirror, struct mirror_group *group)
{
	vec_for_each(view, &group->views) {
		retire_joined(mirror->heap, view->joined);
		if (view->host)
			mirror_leaf_release(mirror, view->host);
		else
			tpi_heap_retire(mirror->heap, view->shown, sizeof(*view->shown));
	}
	vec_free(&group->views);
}
