// SPDX-License-Identifier: MIT
/* Finds each event's path in a hash table, and adds its delays and its sequence number. */
#include "loader/telemetry/collector.h"

#include <stdlib.h>
#include <string.h>

#include "loader/clock.h"

/* What one event says. */
struct sample {
	struct tpi_ioam ioam;
	struct tpi_ioam_path_key key;
	size_t hop_count;
	uint64_t nodes[TPI_IOAM_MAX_RECORDS];
};

/* Takes over `path`, and frees it if it cannot be linked. */
static struct tpi_ioam_path *link_path(struct tpi_collector *collector, struct tpi_ioam_path *path,
				       uint64_t hash)
{
	if (!tpi_hash_add(&collector->by_key, &path->entry, hash)) {
		free(path);
		return NULL;
	}
	collector->paths[collector->path_count++] = path;
	collector->hop_count += path->hop_count;
	return path;
}

static bool is_path_of(const struct tpi_ioam_path *path, const struct sample *sample)
{
	if (path->hop_count != sample->hop_count ||
	    memcmp((const void *)&path->key, (const void *)&sample->key, sizeof(path->key)) != 0)
		return false;
	for (size_t i = 0; i < path->hop_count; i++)
		if (path->hops[i].node != sample->nodes[i])
			return false;
	return true;
}

static size_t path_size(size_t hop_count)
{
	return sizeof(struct tpi_ioam_path) + hop_count * sizeof(struct tpi_ioam_hop);
}

static struct tpi_ioam_path *add_path(struct tpi_collector *collector, const struct sample *sample,
				      uint64_t hash)
{
	struct tpi_ioam_path *path;

	if (collector->path_count == TPI_COLLECTOR_PATHS ||
	    collector->hop_count + sample->hop_count > TPI_COLLECTOR_HOPS)
		return NULL;
	path = calloc(1, path_size(sample->hop_count));
	if (!path)
		return NULL;
	path->key = sample->key;
	path->hop_count = sample->hop_count;
	for (size_t i = 0; i < path->hop_count; i++)
		path->hops[i].node = sample->nodes[i];
	return link_path(collector, path, hash);
}

static struct tpi_ioam_path *path_of(struct tpi_collector *collector, const struct sample *sample)
{
	uint64_t last_node = sample->hop_count ? sample->nodes[sample->hop_count - 1] : 0;
	uint64_t hash = tpi_hash(last_node, &sample->key, sizeof(sample->key));
	struct tpi_ioam_path *path;

	hash_for_each_possible(path, &collector->by_key, hash)
		if (is_path_of(path, sample))
			return path;
	return add_path(collector, sample, hash);
}

static bool read_sample(struct sample *sample, const struct tpi_event *event)
{
	if (tpi_ioam_parse_event(&sample->ioam, event))
		return false;
	sample->key = (struct tpi_ioam_path_key){
		.source = event->source,
		.destination = event->destination,
		.flow = sample->ioam.flow,
		.segments_hash = event->path,
		.namespace_id = sample->ioam.namespace_id,
		.option_type = event->code,
		.in_option = event->flags & TPI_EVENT_IN_OPTION,
	};
	sample->hop_count = sample->ioam.record_count;
	for (size_t i = 0; i < sample->hop_count; i++)
		sample->nodes[i] = tpi_ioam_node(&sample->ioam, i);
	if (event->code == IOAM_E2E)
		sample->nodes[sample->hop_count++] = TPI_IOAM_UNKNOWN;
	return true;
}

static void add_delay(struct tpi_ioam_hop *hop, uint64_t from, uint64_t to)
{
	if (from != TPI_IOAM_UNKNOWN && to != TPI_IOAM_UNKNOWN)
		tpi_delays_add(&hop->delays, (int64_t)(to - from));
}

static void add_to_path(struct tpi_ioam_path *path, const struct tpi_ioam *ioam, uint64_t time)
{
	uint64_t before = TPI_IOAM_UNKNOWN;

	path->packets++;
	path->overflows += ioam->overflow;
	path->last_time = time;
	if (ioam->sequence_bits)
		tpi_sequence_add(&path->sequence, ioam->sequence, ioam->sequence_bits);
	if (ioam->option_type == IOAM_E2E)
		add_delay(&path->hops[0], tpi_ioam_sent_time(ioam), time / NS_PER_US);
	for (size_t i = 0; i < ioam->record_count; i++) {
		uint64_t here = tpi_ioam_record_time(ioam, i);

		add_delay(&path->hops[i], before, here);
		before = here;
	}
}

void tpi_collector_add(void *context, const struct tpi_event *event)
{
	struct tpi_collector *collector = context;
	struct tpi_ioam_path *path;
	struct sample sample;

	if (event->kind != TPI_EVENT_IOAM)
		return;
	collector->records++;
	if (!read_sample(&sample, event)) {
		collector->malformed++;
		return;
	}
	path = path_of(collector, &sample);
	if (path)
		add_to_path(path, &sample.ioam, event->time);
	else
		collector->untracked++;
}

void tpi_collector_expire(struct tpi_collector *collector, uint64_t time)
{
	size_t count = collector->path_count;

	tpi_hash_free(&collector->by_key);
	collector->path_count = collector->hop_count = 0;
	for (size_t i = 0; i < count; i++) {
		struct tpi_ioam_path *path = collector->paths[i];

		if (time == UINT64_MAX || path->last_time < time)
			free(path);
		else
			link_path(collector, path, path->entry.hash);
	}
}

void tpi_collector_copy(struct tpi_collector *copy, const struct tpi_collector *collector)
{
	*copy = (struct tpi_collector){
		.records = collector->records,
		.malformed = collector->malformed,
		.untracked = collector->untracked,
	};
	for (size_t i = 0; i < collector->path_count; i++) {
		size_t size = path_size(collector->paths[i]->hop_count);
		struct tpi_ioam_path *path = malloc(size);

		if (path)
			link_path(copy, memcpy(path, collector->paths[i], size),
				  collector->paths[i]->entry.hash);
	}
}
