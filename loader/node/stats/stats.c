// SPDX-License-Identifier: MIT
/* The counters that belong to the node and to its links. */
#include "loader/node/stats/stats.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <string.h>

#include "loader/mirror/mirror.h"
#include "loader/node/change/change.h"
#include "loader/node/stats/inventory.h"
#include "loader/node/stats/traffic.h"

#define AS_NAME(constant, name, meaning) name,

static const char *const drop_names[] = { TPI_DROP_REASONS(AS_NAME) };
static const char *const count_names[] = { TPI_COUNTERS(AS_NAME) };

/* Adds up a per-CPU value that consists of 64-bit numbers. */
static int sum_cpus(int map, const void *key, void *total, size_t size, struct tpi_error *err)
{
	size_t words = size / sizeof(uint64_t), all = words * libbpf_num_possible_cpus();
	uint64_t *values = calloc(all, sizeof(*values));

	if (!values || bpf_map_lookup_elem(map, key, values)) {
		tpi_bpf_fail(err, "read the node's counters");
		free(values);
		return -1;
	}
	for (size_t i = words; i < all; i++)
		values[i % words] += values[i];
	memcpy(total, values, size);
	free(values);
	return 0;
}

static json_t *by_name(const char *const names[], const __u64 *values, size_t count, bool zeros)
{
	json_t *object = json_object();

	for (size_t i = 0; i < count; i++)
		if (zeros || values[i])
			json_object_set_new(object, names[i], json_integer((json_int_t)values[i]));
	return object;
}

static json_t *by_type(const struct tpi_stats *stats)
{
	json_t *object = json_object();
	char type[sizeof("255")];

	for (size_t i = 0; i < ARRAY_SIZE(stats->tlvs); i++) {
		snprintf(type, sizeof(type), "%zu", i);
		if (stats->tlvs[i])
			json_object_set_new(object, type, json_integer((json_int_t)stats->tlvs[i]));
	}
	return object;
}

static json_t *hbh_row(const struct tpi_node *node, uint32_t ifindex,
		       const struct tpi_hbh_stats *stats)
{
	const struct tpi_device *dev = tpi_host_device(&node->host, ifindex);
	json_t *row = json_pack("{so sI}", "dev", tpi_name_json(dev ? dev->name : ""), "ifindex",
				(json_int_t)ifindex);

	for (uint32_t action = TPI_HBH_DROP; action < TPI_HBH_ACTIONS; action++)
		json_object_set_new(row, tpi_name_of(tpi_hbh_action_names, action),
				    json_integer((json_int_t)stats->actions[action]));
	json_object_set_new(row, "too_long", json_integer((json_int_t)stats->too_long));
	return row;
}

static json_int_t ifindex_at(const json_t *rows, size_t index)
{
	return json_integer_value(json_object_get(json_array_get(rows, index), "ifindex"));
}

static int add_hbh(const struct tpi_node *node, json_t *rows, struct tpi_error *err)
{
	int map = tpi_node_map(node, "tpi_hbh_stats");
	struct tpi_hbh_stats stats;

	for (uint32_t ifindex, *last = NULL; !bpf_map_get_next_key(map, last, &ifindex);
	     last = &ifindex) {
		size_t at = json_array_size(rows);

		if (sum_cpus(map, &ifindex, &stats, sizeof(stats), err))
			return -1;
		while (at && ifindex_at(rows, at - 1) > ifindex)
			at--;
		json_array_insert_new(rows, at, hbh_row(node, ifindex, &stats));
	}
	return 0;
}

static int compare_drops(const void *left, const void *right)
{
	const struct tpi_handler_drop *a = left, *b = right;

	return (int)(a->type - b->type) ?: memcmp(&a->reason, &b->reason, sizeof(a->reason));
}

static int add_handler_drops(const struct tpi_node *node, json_t *result, struct tpi_error *err)
{
	struct tpi_handler_drop keys[TPI_MAX_HANDLER_DROPS];
	int map = tpi_node_map(node, "tpi_refusals");
	json_t *rows = json_array();
	size_t count = 0;

	json_object_set_new(result, "handler_drops", rows);
	while (count < ARRAY_SIZE(keys) &&
	       !bpf_map_get_next_key(map, count ? &keys[count - 1] : NULL, &keys[count]))
		count++;
	qsort(keys, count, sizeof(*keys), compare_drops);
	for (const struct tpi_handler_drop *key = keys; key < keys + count; key++) {
		struct tpi_text reason;
		json_int_t packets;

		if (sum_cpus(map, key, &packets, sizeof(packets), err))
			return -1;
		tpi_text_escape(reason.s, sizeof(reason.s), key->reason.name,
				strnlen(key->reason.name, sizeof(key->reason.name)));
		json_array_append_new(rows,
				      json_pack("{sI ss sI}", "handler", (json_int_t)key->type,
						"reason", reason.s, "packets", packets));
	}
	return 0;
}

static json_t *mirror_json(const struct tpi_state *state)
{
	bool on = tpi_mirror_is_on(state);

	return json_pack("{ss sI sI sI}", "state", on ? "on" : "off", "routes",
			 (json_int_t)(on ? state->mirror.routes : 0), "unmirrored",
			 (json_int_t)(on ? state->mirror.unmirrored : 0), "syncs",
			 (json_int_t)state->mirror.syncs);
}

static json_t *collect(struct tpi_node *node, unsigned int flags, struct tpi_error *err)
{
	size_t most = flags & TPI_STATS_BOUNDED ? TPI_STATS_MOST_ROWS : SIZE_MAX;
	struct tpi_stats stats;
	json_int_t lost = 0;
	json_t *result;

	if (sum_cpus(tpi_node_map(node, "tpi_stats"), &(uint32_t){ 0 }, &stats, sizeof(stats), err))
		return NULL;
	for (size_t i = 0; i < TPI_READERS; i++)
		lost += (json_int_t)stats.events_lost[i];
	result = json_pack(
		"{so so so s[] sI so}", "tlvs", by_type(&stats), "drops",
		by_name(drop_names, stats.drops, TPI_DROPS_NAMED, flags & TPI_STATS_ZEROS),
		"counters", by_name(count_names, stats.counts, TPI_COUNTS_NAMED, true), "hbh",
		"events_lost", lost, "mirror", mirror_json(node->state));
	if (!result)
		tpi_no_memory(err);
	else if (!add_hbh(node, json_object_get(result, "hbh"), err) &&
		 !add_handler_drops(node, result, err) &&
		 !(flags & TPI_STATS_ENTRIES && tpi_add_traffic(node, result, most, err)))
		return result;
	json_decref(result);
	return NULL;
}

json_t *tpi_node_stats(struct tpi_node *node, unsigned int flags, struct tpi_error *err)
{
	json_t *result;

	if (tpi_node_enter_settled(node, err))
		return NULL;
	result = collect(node, flags, err);
	tpi_node_leave(node);
	return result;
}
