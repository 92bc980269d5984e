// SPDX-License-Identifier: MIT
/* Counts for each path, and a histogram for each of its hops. */
#include "tools/tpid/ioam_metrics.h"

#include <inttypes.h>

#include "loader/config/model.h"

#define ID_SIZE	    24
#define PATH_LABELS 8

#define PATH_FIELD(member) offsetof(struct tpi_ioam_path, member)

static const struct path_metric {
	const char *name, *type, *help;
	size_t offset;
	bool needs_sequence;
} path_metrics[] = {
	{ "tpi_ioam_packets_total", "counter", "Packets whose IOAM data was collected.",
	  PATH_FIELD(packets), false },
	{ "tpi_ioam_overflows_total", "counter", "Traces with the overflow flag.",
	  PATH_FIELD(overflows), false },
	{ "tpi_ioam_lost_packets", "gauge", "Sequence numbers that have not arrived.",
	  PATH_FIELD(sequence.lost), true },
	{ "tpi_ioam_duplicates_total", "counter", "Sequence numbers that came again.",
	  PATH_FIELD(sequence.duplicates), true },
	{ "tpi_ioam_reordered_total", "counter", "Sequence numbers that came after a higher one.",
	  PATH_FIELD(sequence.reordered), true },
	{ "tpi_ioam_restarts_total", "counter", "Sequences that began again.",
	  PATH_FIELD(sequence.restarts), true },
};

struct path_labels {
	const char *pairs[2 * (PATH_LABELS + 2) + 1];
	struct tpi_text source, destination;
	char hash[9], namespace_id[ID_SIZE], flow[ID_SIZE], hop[ID_SIZE], node[ID_SIZE];
	char nodes[TPI_IOAM_MAX_RECORDS * ID_SIZE];
};

/* Prometheus takes an empty label for an absent one. */
static char *id_text(char text[ID_SIZE], uint64_t id)
{
	text[0] = '\0';
	if (id != TPI_IOAM_UNKNOWN)
		snprintf(text, ID_SIZE, "%" PRIu64, id);
	return text;
}

static const char *const *label_path(struct path_labels *text, const struct tpi_ioam_path *path)
{
	const struct tpi_ioam_path_key *key = &path->key;
	char *end;

	*text = (struct path_labels){
		.pairs = { "source", text->source.s, "destination", text->destination.s, "path",
			   text->hash, "option", tpi_ioam_option_name(key->option_type), "carrier",
			   tpi_carrier_name(key->in_option), "namespace_id", text->namespace_id,
			   "flow", text->flow, "nodes", text->nodes },
		.source = tpi_addr_text(&key->source),
		.destination = tpi_addr_text(&key->destination),
	};
	snprintf(text->hash, sizeof(text->hash), "%08x", key->segments_hash);
	id_text(text->namespace_id, key->namespace_id);
	id_text(text->flow, key->flow);
	end = text->nodes;
	for (size_t i = 0; i < path->hop_count && key->option_type != IOAM_E2E; i++) {
		char id[ID_SIZE];

		id_text(id, path->hops[i].node);
		end += snprintf(end, ID_SIZE, "%s%.20s", i ? "," : "", *id ? id : "?");
	}
	return text->pairs;
}

static const char *const *label_hop(struct path_labels *text, const struct tpi_ioam_path *path,
				    size_t index)
{
	const char **pair = &text->pairs[2 * PATH_LABELS];

	snprintf(text->hop, sizeof(text->hop), "%zu", index + 1);
	*pair++ = "hop";
	*pair++ = text->hop;
	*pair++ = "node";
	*pair = id_text(text->node, path->hops[index].node);
	return text->pairs;
}

static void write_paths(struct metrics *out, const struct tpi_collector *collector,
			const struct path_metric *metric)
{
	struct path_labels text;

	metrics_family(out, metric->name, metric->type, metric->help);
	for (size_t i = 0; i < collector->path_count; i++) {
		const struct tpi_ioam_path *path = collector->paths[i];

		if (!metric->needs_sequence || path->sequence.span)
			metrics_sample(out, label_path(&text, path),
				       *(const uint64_t *)((const char *)path + metric->offset));
	}
}

static void write_negative(struct metrics *out, const char *const labels[],
			   const struct tpi_delays *delays)
{
	metrics_sample(out, labels, delays->negative);
}

static void write_hops(struct metrics *out, const struct tpi_collector *collector,
		       void (*write)(struct metrics *out, const char *const labels[],
				     const struct tpi_delays *delays))
{
	struct path_labels text;

	for (size_t i = 0; i < collector->path_count; i++) {
		const struct tpi_ioam_path *path = collector->paths[i];

		label_path(&text, path);
		for (size_t hop = 0; hop < path->hop_count; hop++)
			if (path->hops[hop].delays.count || path->hops[hop].delays.negative)
				write(out, label_hop(&text, path, hop), &path->hops[hop].delays);
	}
}

void write_ioam_metrics(struct metrics *out, const struct tpi_collector *collector)
{
	metrics_family(out, "tpi_collector_records_total", "counter", "IOAM records read.");
	metrics_sample(out, NULL, collector->records);
	metrics_family(out, "tpi_collector_discards_total", "counter",
		       "IOAM records that count for no path.");
	metrics_sample(out, LABELS("reason", "malformed"), collector->malformed);
	metrics_sample(out, LABELS("reason", "no-room"), collector->untracked);
	for (size_t i = 0; i < ARRAY_SIZE(path_metrics); i++)
		write_paths(out, collector, &path_metrics[i]);
	metrics_family(out, "tpi_ioam_delay_seconds", "histogram",
		       "Delay from the record before, or for edge-to-edge data from the headend.");
	write_hops(out, collector, metrics_histogram);
	metrics_family(out, "tpi_ioam_negative_delays_total", "counter",
		       "Delays below zero, which show that clocks differ.");
	write_hops(out, collector, write_negative);
}
