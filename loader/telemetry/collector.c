// SPDX-License-Identifier: MIT
/* Finds each event's path in a hash table, and adds its delays and its sequence number. */
#include "loader/telemetry/collector.h"

#include <string.h>

#include "loader/clock.h"
#include "loader/vec.h"

/* What one event says. */
struct sample {
	struct tpi_ioam ioam;
	struct tpi_ioam_path_key key;
	size_t hop_count;
	uint64_t nodes[TPI_IOAM_MAX_RECORDS];
};

static uint64_t mix(uint64_t hash, uint64_t word)
{
	hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
	return hash ^ hash >> 32;
}

static struct tpi_ioam_path **bucket_of(struct tpi_collector *collector,
					const struct tpi_ioam_path_key *key, uint64_t last_node)
{
	uint64_t words[sizeof(*key) / sizeof(uint64_t)], hash = last_node;

	memcpy(words, key, sizeof(words));
	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		hash = mix(hash, words[i]);
	return &collector->buckets[mix(hash, 0) % ARRAY_SIZE(collector->buckets)];
}

static void link_path(struct tpi_collector *collector, struct tpi_ioam_path *path)
{
	uint64_t last_node = path->hop_count ? path->hops[path->hop_count - 1].node : 0;
	struct tpi_ioam_path **bucket = bucket_of(collector, &path->key, last_node);

	path->next = *bucket;
	*bucket = path;
	collector->paths[collector->path_count++] = path;
	collector->hop_count += path->hop_count;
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

static struct tpi_ioam_path *add_path(struct tpi_collector *collector, const struct sample *sample)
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
	link_path(collector, path);
	return path;
}

static struct tpi_ioam_path *path_of(struct tpi_collector *collector, const struct sample *sample)
{
	uint64_t last_node = sample->hop_count ? sample->nodes[sample->hop_count - 1] : 0;
	struct tpi_ioam_path *path = *bucket_of(collector, &sample->key, last_node);

	while (path && !is_path_of(path, sample))
		path = path->next;
	return path ?: add_path(collector, sample);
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

	memset(collector->buckets, 0, sizeof(collector->buckets));
	collector->path_count = collector->hop_count = 0;
	for (size_t i = 0; i < count; i++) {
		struct tpi_ioam_path *path = collector->paths[i];

		if (time == UINT64_MAX || path->last_time < time)
			free(path);
		else
			link_path(collector, path);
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
			link_path(copy, memcpy(path, collector->paths[i], size));
	}
}
