// SPDX-License-Identifier: MIT
/* The data plane's counters as metrics. */
#include <string.h>

#include "loader/node/stats/stats.h"
#include "tools/tpid/tpid.h"

#define STATS	   (TPI_STATS_ZEROS | TPI_STATS_ENTRIES | TPI_STATS_BOUNDED)
#define MAX_LABELS 3

/* An object of the statistics, whose keys become one label. */
static const struct tally {
	const char *key, *label, *name, *type, *help;
} tallies[] = {
	{ "drops", "reason", "tpi_drops_total", "counter", "Packets dropped." },
	{ "tlvs", "type", "tpi_tlvs_total", "counter", "SRH TLVs processed." },
	{ "counters", "counter", "tpi_counters_total", "counter", "What else is counted." },
	{ "omitted", "table", "tpi_entries_omitted", "gauge", "Entries that have no series." },
};

/* A number in each row of a list, labelled with some of the row's other keys. */
static const struct column {
	const char *list, *key, *name, *help;
	const char *labels[MAX_LABELS];
} columns[] = {
	{ "sids", "packets", "tpi_sid_packets_total", "Packets for a SID.", { "sid", "action" } },
	{ "sids", "bytes", "tpi_sid_bytes_total", "Bytes for a SID.", { "sid", "action" } },
	{ "policies",
	  "packets",
	  "tpi_policy_packets_total",
	  "Packets steered.",
	  { "prefix", "dev" } },
	{ "policies", "bytes", "tpi_policy_bytes_total", "Bytes steered.", { "prefix", "dev" } },
	{ "firewall",
	  "packets",
	  "tpi_firewall_packets_total",
	  "Packets that met a rule.",
	  { "s_class", "d_class", "action" } },
	{ "firewall",
	  "bytes",
	  "tpi_firewall_bytes_total",
	  "Bytes that met a rule.",
	  { "s_class", "d_class", "action" } },
	{ "handler_drops",
	  "packets",
	  "tpi_handler_drops_total",
	  "Packets that a handler dropped.",
	  { "handler", "reason" } },
	{ "hbh",
	  "too_long",
	  "tpi_hbh_too_long_total",
	  "Hop-by-Hop headers past Max EH Len.",
	  { "dev", "ifindex" } },
};

struct row_labels {
	const char *pairs[2 * (MAX_LABELS + 1) + 1];
	char numbers[MAX_LABELS][24];
};

static uint64_t count_of(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

/* Returns the place after the last label, which has room for one more. */
static const char **label_row(struct row_labels *labels, const json_t *row,
			      const char *const keys[MAX_LABELS])
{
	const char **pair = labels->pairs;

	*labels = (struct row_labels){};
	for (size_t i = 0; i < MAX_LABELS && keys[i]; i++) {
		const json_t *value = json_object_get(row, keys[i]);

		if (json_is_integer(value))
			snprintf(labels->numbers[i], sizeof(labels->numbers[i]), "%lld",
				 json_integer_value(value));
		*pair++ = keys[i];
		*pair++ = json_string_value(value) ?: labels->numbers[i];
	}
	return pair;
}

static void write_tally(struct metrics *out, const json_t *stats, const struct tally *tally)
{
	const char *key;
	json_t *count;

	metrics_family(out, tally->name, tally->type, tally->help);
	json_object_foreach(json_object_get(stats, tally->key), key, count)
		metrics_sample(out, LABELS(tally->label, key), json_integer_value(count));
}

static void write_column(struct metrics *out, const json_t *stats, const struct column *column)
{
	struct row_labels labels;
	size_t index;
	json_t *row;

	metrics_family(out, column->name, "counter", column->help);
	json_array_foreach(json_object_get(stats, column->list), index, row) {
		label_row(&labels, row, column->labels);
		metrics_sample(out, labels.pairs, count_of(row, column->key));
	}
}

static void write_hbh_actions(struct metrics *out, const json_t *stats)
{
	static const char *const actions[] = { "drop", "punt", "skip", "ignore", "process" };
	static const char *const keys[MAX_LABELS] = { "dev", "ifindex" };
	struct row_labels labels;
	size_t index;
	json_t *row;

	metrics_family(out, "tpi_hbh_packets_total", "counter",
		       "Packets with a Hop-by-Hop header.");
	json_array_foreach(json_object_get(stats, "hbh"), index, row) {
		const char **extra = label_row(&labels, row, keys);

		extra[0] = "action";
		for (size_t i = 0; i < ARRAY_SIZE(actions); i++) {
			extra[1] = actions[i];
			metrics_sample(out, labels.pairs, count_of(row, actions[i]));
		}
	}
}

static void write_mirror(struct metrics *out, const json_t *mirror)
{
	metrics_family(out, "tpi_mirror_up", "gauge",
		       "Whether packets use the mirror of the kernel.");
	metrics_sample(out, NULL,
		       !strcmp(json_string_value(json_object_get(mirror, "state")), "on"));
	metrics_family(out, "tpi_mirror_routes", "gauge", "Routes in the mirror.");
	metrics_sample(out, NULL, count_of(mirror, "routes"));
	metrics_family(out, "tpi_mirror_unmirrored_routes", "gauge",
		       "Routes whose packets ask the kernel.");
	metrics_sample(out, NULL, count_of(mirror, "unmirrored"));
	metrics_family(out, "tpi_mirror_syncs_total", "counter",
		       "Times that all routes were read.");
	metrics_sample(out, NULL, count_of(mirror, "syncs"));
}

static void write_metrics(struct metrics *out)
{
	struct tpi_node *node = current_node();
	struct tpi_error err;
	json_t *stats = node ? tpi_node_stats(node, STATS, &err) : NULL;

	if (node && !stats)
		log_line("cannot read the counters: %s", err.text);
	metrics_family(out, "tpi_node_up", "gauge", "Whether a node is attached and can be read.");
	metrics_sample(out, NULL, stats != NULL);
	if (!stats)
		return;
	metrics_family(out, "tpi_events_lost_total", "counter",
		       "Events for which a reader's ring had no room, of all readers.");
	metrics_sample(out, NULL, count_of(stats, "events_lost"));
	for (size_t i = 0; i < ARRAY_SIZE(tallies); i++)
		write_tally(out, stats, &tallies[i]);
	for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
		write_column(out, stats, &columns[i]);
	write_hbh_actions(out, stats);
	write_mirror(out, json_object_get(stats, "mirror"));
	json_decref(stats);
}

MODULE(counters, .metrics = write_metrics)
