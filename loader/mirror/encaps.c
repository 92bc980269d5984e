// SPDX-License-Identifier: MIT
/*
 * SRv6 encapsulations. Each is kept once, with its actions, and paths name it by an even number.
 * The hash of any other tunnel is odd.
 */
#include "loader/clock.h"
#include "loader/mirror/parts.h"

struct action {
	struct tpi_scope scope;
	const struct tpi_offload *shown;
};

struct mirror_encap {
	struct tpi_hash_entry entry;
	struct mirror_encap *next_idle;
	bool listed_as_idle;
	uint32_t index, paths;
	VEC(struct action) actions;
	uint64_t encap[]; /* as much of a tpi_encap as is in use */
};

static const struct tpi_encap *encap_of(const struct mirror_encap *held)
{
	return (const void *)held->encap;
}

static struct mirror_encap *find(const struct tpi_mirror *mirror, const struct tpi_next_hop *path)
{
	return path && path->encap && path->encap % 2 == 0
		       ? mirror->numbered.at[path->encap / 2 - 1]
		       : NULL;
}

/* It stays until the mirror is settled, since a group of objects may be showing it. */
static void note_if_idle(struct tpi_mirror *mirror, struct mirror_encap *held)
{
	if (held->paths || held->listed_as_idle)
		return;
	held->listed_as_idle = true;
	held->next_idle = mirror->idle;
	mirror->idle = held;
}

static struct mirror_encap *get(struct tpi_mirror *mirror, const struct tpi_encap *encap)
{
	size_t size = tpi_encap_size(encap);
	uint64_t hash = tpi_hash(0, encap, size);
	struct mirror_encap *held;

	hash_for_each_possible(held, &mirror->encaps, hash)
		if (tpi_encap_size(encap_of(held)) == size && !memcmp(held->encap, encap, size))
			return held;
	held = calloc(1, sizeof(*held) + size);
	if (!held || (!mirror->free_numbers.len && !vec_push(&mirror->numbered)) ||
	    !tpi_hash_add(&mirror->encaps, &held->entry, hash)) {
		free(held);
		return NULL;
	}
	memcpy(held->encap, encap, size);
	held->index = mirror->free_numbers.len ? mirror->free_numbers.at[--mirror->free_numbers.len]
					       : mirror->numbered.len - 1;
	mirror->numbered.at[held->index] = held;
	note_if_idle(mirror, held);
	return held;
}

int mirror_encaps_number(struct tpi_mirror *mirror, struct tpi_route *route, struct tpi_error *err)
{
	for (uint32_t i = 0; mirror->offloader && i < route->path_count; i++) {
		struct tpi_next_hop *path = &route->paths[i];
		const struct mirror_encap *held;
		struct tpi_encap encap;

		if (!path->encap || !tpi_encap_parse(&encap, route->tunnels[i], path->ifindex))
			continue;
		held = get(mirror, &encap);
		if (!held)
			return tpi_no_memory(err);
		path->encap = 2 * (held->index + 1);
	}
	return 0;
}

uint8_t mirror_encap_kind(const struct tpi_mirror *mirror, const struct tpi_next_hop *path)
{
	const struct mirror_encap *held = find(mirror, path);

	if (!held)
		return 0;
	return encap_of(held)->is_sid ? TPI_OFFLOAD_SIDS : TPI_OFFLOAD_ENCAPS;
}

void mirror_encap_count(struct tpi_mirror *mirror, const struct tpi_next_hop *path, int step)
{
	struct mirror_encap *held = find(mirror, path);

	if (!held)
		return;
	held->paths += step;
	mirror->status->sid_changes += encap_of(held)->is_sid;
	note_if_idle(mirror, held);
}

const struct tpi_offload *mirror_encap_action(struct tpi_mirror *mirror,
					      const struct tpi_next_hop *path,
					      struct tpi_scope scope, struct tpi_error *err)
{
	struct mirror_encap *held = find(mirror, path);
	const struct tpi_offload *shown;

	vec_for_each(action, &held->actions)
		if (!memcmp(&action->scope, &scope, sizeof(scope)))
			return action->shown;
	shown = mirror->offloader->build(mirror->offloader, mirror->heap, encap_of(held), scope,
					 NULL, err);
	if (!shown)
		return NULL;
	if (!vec_push(&held->actions)) {
		tpi_no_memory(err);
		return NULL;
	}
	held->actions.at[held->actions.len - 1] = (struct action){ scope, shown };
	return shown;
}

static void retire(struct tpi_heap *heap, const struct tpi_offload *shown)
{
	const char *text = tpi_heap_at(heap, shown->text);

	if (text)
		tpi_heap_retire(heap, text, strlen(text) + 1);
	if (shown->headers_size)
		tpi_heap_retire(heap, tpi_heap_at(heap, shown->action.outer), shown->headers_size);
	tpi_heap_retire(heap, shown, sizeof(*shown));
}

/* Adds the actions that it has replaced to `old`. */
static int rebuild(struct tpi_mirror *mirror, struct mirror_encap *held, struct mirror_encap *old,
		   struct tpi_error *err)
{
	vec_for_each(action, &held->actions) {
		const struct tpi_offload *shown =
			mirror->offloader->build(mirror->offloader, mirror->heap, encap_of(held),
						 action->scope, action->shown, err);

		if (!shown)
			return -1;
		if (shown == action->shown)
			continue;
		if (!vec_push(&old->actions))
			return tpi_no_memory(err);
		old->actions.at[old->actions.len - 1] = *action;
		action->shown = shown;
		mirror->status->sid_changes += encap_of(held)->is_sid;
	}
	return 0;
}

int tpi_mirror_rebuild_actions(struct tpi_mirror *mirror, size_t *next, uint64_t deadline_ms,
			       struct tpi_error *err)
{
	struct mirror_encap old = {};
	struct mirror_group *group;
	int status = 0;

	while (!status && *next < mirror->numbered.len && monotonic_ms() <= deadline_ms) {
		struct mirror_encap *held = mirror->numbered.at[(*next)++];

		status = held ? rebuild(mirror, held, &old, err) : 0;
	}
	if (old.actions.len)
		mirror_for_each(group, &mirror->groups)
			status = status ?: mirror_views_update(mirror, group, err);
	vec_for_each(action, &old.actions)
		retire(mirror->heap, action->shown);
	vec_free(&old.actions);
	if (*next >= mirror->numbered.len)
		*next = SIZE_MAX;
	return status;
}

void mirror_encaps_settle(struct tpi_mirror *mirror)
{
	for (struct mirror_encap *held; (held = mirror->idle);) {
		mirror->idle = held->next_idle;
		held->listed_as_idle = false;
		if (held->paths || !vec_push(&mirror->free_numbers))
			continue;
		mirror->free_numbers.at[mirror->free_numbers.len - 1] = held->index;
		mirror->numbered.at[held->index] = NULL;
		tpi_hash_del(&mirror->encaps, &held->entry);
		vec_for_each(action, &held->actions)
			retire(mirror->heap, action->shown);
		vec_free(&held->actions);
		free(held);
	}
}

void mirror_encaps_free(struct tpi_mirror *mirror)
{
	struct mirror_encap *held;

	mirror_for_each(held, &mirror->encaps) {
		vec_free(&held->actions);
		free(held);
	}
	tpi_hash_free(&mirror->encaps);
	vec_free(&mirror->numbered);
	vec_free(&mirror->free_numbers);
}
