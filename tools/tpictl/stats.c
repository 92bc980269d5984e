// SPDX-License-Identifier: MIT
/* stats: the node's counters. */
#include "loader/node/stats/stats.h"

#include <stdio.h>
#include <string.h>

#include "loader/vec.h"
#include "tools/tpictl/running.h"

#define AS_MEANING(constant, name, meaning) { name, meaning },

static const struct {
	const char *name, *meaning;
} meanings[] = { TPI_DROP_REASONS(AS_MEANING) TPI_COUNTERS(AS_MEANING) };

static const struct section {
	const char *key;
	const char *columns[8];
} sections[] = {
	{ "counters", { "counter", "count", "meaning" } },
	{ "drops", { "drop", "count", "meaning" } },
	{ "handler_drops", { "handler", "reason", "packets" } },
	{ "tlvs", { "tlv_type", "processed" } },
	{ "hbh", { "dev", "drop", "punt", "skip", "ignore", "process", "too_long" } },
	{ "sids", { "sid", "action", "packets", "bytes" } },
	{ "policies", { "prefix", "dev", "packets", "bytes" } },
	{ "firewall", { "s_class", "d_class", "action", "packets", "bytes" } },
};

static bool show_zeros;

static const char *meaning_of(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(meanings); i++)
		if (!strcmp(meanings[i].name, name))
			return meanings[i].meaning;
	return "";
}

/* A section is either rows already, or an object of counts. */
static json_t *rows_of(const struct section *section, json_t *data)
{
	const char *name;
	json_t *rows, *count;

	if (json_is_array(data))
		return json_incref(data);
	rows = json_array();
	json_object_foreach(data, name, count)
		if (show_zeros || json_integer_value(count))
			json_array_append_new(rows, json_pack("{ss sO ss}", section->columns[0],
							      name, section->columns[1], count,
							      "meaning", meaning_of(name)));
	return rows;
}

static void print_stats(const json_t *stats)
{
	json_int_t lost = json_integer_value(json_object_get(stats, "events_lost"));
	const json_t *mirror = json_object_get(stats, "mirror");
	bool first = true;

	for (size_t i = 0; i < ARRAY_SIZE(sections); i++) {
		json_t *rows = rows_of(&sections[i], json_object_get(stats, sections[i].key));

		if (json_array_size(rows)) {
			fputs(first ? "" : "\n", stdout);
			print_table(rows, sections[i].columns);
			first = false;
		}
		json_decref(rows);
	}
	if (first)
		puts("Nothing has been counted yet.");
	if (json_integer_value(json_object_get(mirror, "routes")))
		printf("\nThe mirror of the kernel is on, with %lld routes.\n",
		       json_integer_value(json_object_get(mirror, "routes")));
	if (lost)
		printf("\n%lld events were lost to slow readers.\n", lost);
}

/* The job is the flag itself. running_open() refuses a word after it. */
static const struct option_row options[] = { { "--all", .stops = true },
					     { .parse = options_refuse } };

static int run_stats(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_node *node;

	if (!options_parse(options, argv[0], argv, &show_zeros, err))
		return -1;
	node = running_open(argc - show_zeros, argv + show_zeros, err);
	if (!node)
		return -1;
	return running_show(
		node,
		tpi_node_stats(node, TPI_STATS_ENTRIES | (show_zeros ? TPI_STATS_ZEROS : 0), err),
		print_stats);
}

COMMAND(stats, .name = "stats", .usage = "[--all]",
	.summary = "print the counters; with --all, also those that are 0", .run = run_stats)
