// SPDX-License-Identifier: MIT
/* The collector's paths as JSON. */
#include "loader/config/model.h"
#include "loader/telemetry/collector.h"

static json_t *integer_or_null(uint64_t value)
{
	return value == TPI_IOAM_UNKNOWN ? json_null() : json_integer((json_int_t)value);
}

static json_t *percentile_json(const struct tpi_delays *delays, unsigned int percent)
{
	return integer_or_null(delays->count ? tpi_delays_percentile(delays, percent)
					     : TPI_IOAM_UNKNOWN);
}

static json_t *hop_json(const struct tpi_ioam_path *path, size_t index)
{
	const struct tpi_ioam_hop *hop = &path->hops[index];

	return json_pack("{sI so sI so so sI sI sI}", "hop", (json_int_t)index + 1, "node",
			 integer_or_null(hop->node), "packets", (json_int_t)path->packets,
			 "median_us", percentile_json(&hop->delays, 50), "p99_us",
			 percentile_json(&hop->delays, 99), "negative",
			 (json_int_t)hop->delays.negative, "delays", (json_int_t)hop->delays.count,
			 "sum_us", (json_int_t)hop->delays.sum);
}

static json_t *path_json(const struct tpi_ioam_path *path)
{
	const struct tpi_ioam_path_key *key = &path->key;
	const struct tpi_sequence *sequence = &path->sequence;
	json_t *hops = json_array(), *out;

	for (size_t i = 0; i < path->hop_count; i++)
		json_array_append_new(hops, hop_json(path, i));
	out = json_pack("{ss ss ss so ss si so sI sI so}", "option",
			tpi_ioam_option_name(key->option_type), "source",
			tpi_addr_text(&key->source).s, "destination",
			tpi_addr_text(&key->destination).s, "path",
			json_sprintf("%08x", key->segments_hash), "carrier",
			tpi_carrier_name(key->in_option), "namespace", key->namespace_id, "flow",
			integer_or_null(key->flow), "packets", (json_int_t)path->packets,
			"overflows", (json_int_t)path->overflows, "hops", hops);
	if (sequence->span)
		json_object_update_new(out,
				       json_pack("{sI sI sI}", "lost", (json_int_t)sequence->lost,
						 "duplicates", (json_int_t)sequence->duplicates,
						 "reordered", (json_int_t)sequence->reordered));
	return out;
}

json_t *tpi_collector_json(const struct tpi_collector *collector)
{
	json_t *paths = json_array();

	for (size_t i = 0; i < collector->path_count; i++)
		json_array_append_new(paths, path_json(collector->paths[i]));
	return paths;
}
