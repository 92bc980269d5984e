// SPDX-License-Identifier: MIT
/* Gives each message to the part that it concerns. */
#include "loader/clock.h"
#include "loader/mirror/parts.h"

struct tpi_mirror *tpi_mirror_new(struct tpi_heap *heap, struct tpi_mirror_status *status,
				  struct tpi_offloader *offloader, struct tpi_error *err)
{
	struct tpi_mirror *mirror = calloc(1, sizeof(*mirror));

	if (!mirror || !vec_push(&mirror->routes)) {
		free(mirror);
		tpi_no_memory(err);
		return NULL;
	}
	mirror->heap = heap;
	mirror->head = (void *)heap->base;
	mirror->status = status;
	mirror->offloader = offloader;
	mirror->devices_changed = true;
	status->routes = status->unmirrored = 0;
	mirror->ask_kernel = tpi_heap_alloc(heap, sizeof(*mirror->ask_kernel), err);
	if (mirror->ask_kernel && !mirror_sid_index_start(mirror, err))
		return mirror;
	tpi_mirror_free(mirror);
	return NULL;
}

void tpi_mirror_free(struct tpi_mirror *mirror)
{
	struct mirror_device *dev;
	struct mirror_group *group;

	if (!mirror)
		return;
	mirror_for_each(group, &mirror->groups) {
		vec_free(&group->paths);
		vec_free(&group->held);
		vec_free(&group->views);
		free(group);
	}
	mirror_for_each(dev, &mirror->devices)
		free(dev);
	mirror_encaps_free(mirror);
	tpi_hash_free(&mirror->groups);
	tpi_hash_free(&mirror->devices);
	vec_free(&mirror->routes);
	free(mirror);
}

int tpi_mirror_apply(struct tpi_mirror *mirror, struct nlmsghdr *message,
		     enum tpi_message_origin origin, struct tpi_error *err)
{
	switch (message->nlmsg_type) {
	case RTM_NEWROUTE:
	case RTM_DELROUTE:
		return mirror_apply_route(mirror, message, origin, err);
	case RTM_NEWNEXTHOP:
	case RTM_DELNEXTHOP:
		return mirror_apply_nexthop(mirror, message, err);
	case RTM_NEWNEIGH:
	case RTM_DELNEIGH:
		return mirror_apply_neighbour(mirror, message, err);
	case RTM_NEWLINK:
	case RTM_DELLINK:
		return mirror_apply_link(mirror, message, err);
	case RTM_NEWADDR:
	case RTM_DELADDR:
		return mirror_apply_address(mirror, message, err);
	case RTM_NEWNETCONF:
		return mirror_apply_netconf(mirror, message, err);
	case RTM_NEWRULE:
	case RTM_DELRULE:
		return mirror_apply_rule(mirror, message, origin);
	default:
		return 0;
	}
}

int tpi_mirror_settle(struct tpi_mirror *mirror, struct tpi_error *err)
{
	int status = mirror->devices_changed ? mirror_rules_settle(mirror, err) : 0;

	if (!status && mirror->groups_changed)
		status = mirror_groups_settle(mirror, err);
	if (status)
		return status;
	mirror->devices_changed = mirror->groups_changed = false;
	mirror_encaps_settle(mirror);
	return 0;
}

bool tpi_mirror_is_on(const struct tpi_state *state)
{
	return state->mirror_version && clock_ns(CLOCK_MONOTONIC) < state->mirror.lease;
}

uint64_t tpi_mirror_stamp(const struct tpi_state *state, uint32_t changes)
{
	return tpi_mirror_is_on(state) ? (uint64_t)state->mirror.syncs << 32 | changes : 0;
}
