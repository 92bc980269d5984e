// SPDX-License-Identifier: MIT
/*
 * Reads the mirror while tpid writes it, as a packet does. What tpid removes stays whole for a
 * second, so the routes are copied first, and only then turned into JSON.
 */
#include "loader/node/stats/offload.h"

#include <sys/mman.h>

#include "loader/config/statement.h"
#include "loader/mirror/mirror.h"
#include "loader/node/stats/inventory.h"
#include "loader/node/tables/counters.h"
#include "loader/trie/trie.h"

struct route {
	struct tpi_prefix prefix;
	uint32_t table, counter;
	uint32_t offload; /* its offset */
	bool asks;
};

struct listing {
	struct tpi_node *node;
	struct tpi_segments mirror, bank;
	VEC(struct route) routes;
	struct tpi_totals totals;
	json_t *described; /* by an offload's offset, what its routes' rows share */
};

static int copy_route(const struct tpi_srv6_route *srv6, uint8_t version, void *context)
{
	struct listing *listing = context;
	const union tpi_group *group = tpi_heap_at(&listing->mirror.heap, srv6->group);
	struct route *route;

	if (!group || !group->target)
		return 0;
	route = vec_push(&listing->routes);
	if (route)
		*route = (struct route){ { srv6->leaf.addr, version, srv6->leaf.len },
					 srv6->table,
					 srv6->counter,
					 group->target,
					 srv6->leaf.value[0] != srv6->group };
	return !route;
}

/* A segment that tpid adds meanwhile reads as zeros, and so as empty. */
static int open_mirror(struct listing *listing, struct tpi_error *err)
{
	const struct tpi_state *state = listing->node->state;
	struct tpi_heap *heap = &listing->mirror.heap;
	uint32_t version = state->mirror_version;

	if (!tpi_mirror_is_on(state) || !state->mirror.offload_digest ||
	    tpi_segments_open(&listing->mirror, tpi_node_map(listing->node, "tpi_heaps"),
			      TPI_HEAP_MIRROR, err) ||
	    version != state->mirror_version)
		return tpi_fail(
			err, EAGAIN,
			"the kernel runs all of its routes: tpid is not running, or is still reading them");
	if (mprotect(heap->base, (size_t)TPI_HEAP_SEGMENTS * TPI_SEGMENT_SIZE, PROT_READ))
		return tpi_no_memory(err);
	return 0;
}

static void close_listing(struct listing *listing)
{
	tpi_heap_close(&listing->mirror.heap);
	tpi_heap_close(&listing->bank.heap);
	vec_free(&listing->routes);
	tpi_totals_free(&listing->totals);
	json_decref(listing->described);
}

/* ---- offload show ---- */

static json_t *path_json(const struct tpi_heap *heap, const struct tpi_offload *offload)
{
	const char *text = offload ? tpi_heap_at(heap, offload->text) : NULL;

	return (text ? json_loads(text, 0, NULL) : NULL) ?: json_object();
}

static json_t *paths_json(const struct tpi_heap *heap, const struct tpi_offload *offload)
{
	const uint32_t *buckets = tpi_heap_at(heap, offload->members.target);
	json_t *paths = json_array();

	if (!buckets)
		json_array_append_new(paths, path_json(heap, offload));
	for (uint32_t i = 0; buckets && i < offload->members.buckets && i < TPI_MAX_BUCKETS; i++)
		if (!i || buckets[i] != buckets[i - 1])
			json_array_append_new(paths,
					      path_json(heap, tpi_heap_at(heap, buckets[i])));
	return paths;
}

static json_t *describe(const struct tpi_heap *heap, const struct tpi_offload *offload)
{
	static const char *const flaws[] = {
		[TPI_GROUP_IS_MIXED] = "its paths are not all of one kind",
		[TPI_GROUP_IS_UNUSUAL] = "its group is resilient, or too large",
	};
	const char *reason = offload->flaw < ARRAY_SIZE(flaws) ? flaws[offload->flaw] : NULL;
	uint8_t behaviour = offload->action.behaviour;
	json_t *paths = paths_json(heap, offload), *path;
	size_t index;

	json_array_foreach(paths, index, path) {
		reason = reason ?: json_string_value(json_object_get(path, "reason"));
		json_object_del(path, "state");
	}
	return json_pack("{ss ss? sO? so}", "state",
			 behaviour == TPI_NOT_OURS    ? "kernel"
			 : behaviour == TPI_H_NO_PATH ? "no-path"
						      : "offloaded",
			 "reason", reason, "action",
			 json_object_get(json_array_get(paths, 0), "action"), "paths", paths);
}

static json_t *description_of(struct listing *listing, const struct route *route)
{
	const struct tpi_heap *heap = &listing->mirror.heap;
	char key[16];

	snprintf(key, sizeof(key), "%x", route->offload);
	if (!json_object_get(listing->described, key))
		json_object_set_new(listing->described, key,
				    describe(heap, tpi_heap_at(heap, route->offload)));
	return json_object_get(listing->described, key);
}

/* Why packets do not get to the route's action, whatever that is. */
static const char *obstacle(const struct listing *listing, const struct route *route)
{
	struct tpi_place sid = { .kind = TPI_STATEMENT_SID, .prefix = route->prefix };

	if (route->prefix.version == 6 && tpi_bank_find(&listing->bank.heap, &sid))
		return "a sid statement has the same prefix, and wins";
	if (listing->node->state->mirror.unusual_rules[TPI_FAMILY(route->prefix.version)])
		return "there are routing rules other than the usual ones";
	if (route->asks)
		return "it has an MTU, a lifetime, a source or TOS, or a rival of the same metric";
	return NULL;
}

static int add_row(struct listing *listing, const struct route *route, json_t *rows,
		   struct tpi_error *err)
{
	json_t *row = json_pack("{sI ss}", "table", (json_int_t)route->table, "prefix",
				tpi_prefix_text(&route->prefix).s);
	const char *reason = obstacle(listing, route);
	struct tpi_counter total;

	if (json_array_append_new(rows, row) ||
	    json_object_update(row, description_of(listing, route)))
		return tpi_no_memory(err);
	if (reason)
		json_object_update_new(row,
				       json_pack("{ss ss}", "state", "kernel", "reason", reason));
	if (tpi_totals_get(&listing->totals, listing->node, route->counter, &total, err))
		return -1;
	return tpi_set_total(row, &total) ? tpi_no_memory(err) : 0;
}

static int add_rows(struct listing *listing, json_t *rows, struct tpi_error *err)
{
	const struct tpi_bank_head *bank;

	if (tpi_bank_open(&listing->bank, listing->node, err))
		return -1;
	bank = (const void *)listing->bank.heap.base;
	if (!bank || !bank->offload_digest)
		return tpi_fail(err, EAGAIN,
				"the kernel runs its SRv6 routes: there is no \"offload srv6\"");
	if (open_mirror(listing, err))
		return -1;
	if (tpi_mirror_walk_srv6(&listing->mirror.heap, copy_route, listing))
		return tpi_no_memory(err);
	vec_for_each(route, &listing->routes)
		if (!description_of(listing, route))
			return tpi_no_memory(err);
	vec_for_each(route, &listing->routes)
		if (add_row(listing, route, rows, err))
			return -1;
	return 0;
}

json_t *tpi_node_offloaded(struct tpi_node *node, struct tpi_error *err)
{
	struct listing listing = { .node = node };
	json_t *rows;

	if (tpi_node_enter(node, TPI_READ, err))
		return NULL;
	listing.described = json_object();
	rows = json_array();
	if (add_rows(&listing, rows, err)) {
		if (err->code == EAGAIN) {
			tpi_node_warn(node, "%s", err->text);
		} else {
			json_decref(rows);
			rows = NULL;
		}
	}
	close_listing(&listing);
	tpi_node_leave(node);
	return rows;
}

/* ---- For the IGP ---- */

static int copy_main_route(struct tpi_leaf *leaf, void *listing)
{
	return leaf->flags & TPI_ROUTE_SRV6 ? copy_route((void *)leaf, 6, listing) : 0;
}

static int add_sids(struct listing *listing, struct tpi_config *config, struct tpi_error *err)
{
	const struct tpi_heap *heap = &listing->mirror.heap;
	const struct tpi_mirror_head *head = (const void *)heap->base;

	if (tpi_trie_walk(heap, head->main[TPI_FAMILY(6)], NULL, copy_main_route, listing))
		return tpi_no_memory(err);
	vec_for_each(route, &listing->routes) {
		const struct tpi_offload *offload = tpi_heap_at(heap, route->offload);
		const struct tpi_action *action = &offload->action;
		struct tpi_statement found = {
			TPI_STATEMENT_SID,
			.sid = { .prefix = route->prefix,
				 .behaviour = action->behaviour,
				 .block_len = action->block_len,
				 .csid_len = action->csid_len,
				 .flags = action->flags,
				 .table = action->table },
		};

		if (action->behaviour <= TPI_H_NO_PATH || offload->members.buckets ||
		    obstacle(listing, route))
			continue;
		if (tpi_config_add(config, &found, err) && err->code == ENOMEM)
			return -1;
	}
	return 0;
}

int tpi_node_offloaded_sids(struct tpi_node *node, struct tpi_config *config, struct tpi_error *err)
{
	struct listing listing = { .node = node };
	int status = open_mirror(&listing, err) ?: add_sids(&listing, config, err);

	close_listing(&listing);
	return status;
}
