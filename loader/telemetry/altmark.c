// SPDX-License-Identifier: MIT
/* Reads a node's slices, and finds the periods in them without knowing how long one is. */
#include "loader/telemetry/altmark.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <string.h>

#include "loader/clock.h"

/* Two blocks of one colour lie a period apart, and reordering takes less than half of that. */
#define MIN_GAP_NS ((int64_t)(TPI_ALTMARK_MIN_PERIOD_MS * NS_PER_MS / 2))

/* The kernel's LRU is only roughly by age: the newest third or so is all that it surely keeps. */
#define TRUSTED_SLICES (TPI_ALTMARK_SLICES / 3)
#define BATCH	       256

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

int tpi_block_compare_flows(const struct tpi_block *a, const struct tpi_block *b)
{
	return memcmp(a->source.bytes, b->source.bytes, sizeof(a->source))
		       ?: COMPARE(a->flow, b->flow);
}

static int by_time(const void *a, const void *b)
{
	return COMPARE(((const struct tpi_block *)a)->first, ((const struct tpi_block *)b)->first);
}

static int by_flow_and_time(const void *a, const void *b)
{
	return tpi_block_compare_flows(a, b) ?: by_time(a, b);
}

void tpi_block_add(struct tpi_block *sum, const struct tpi_block *more)
{
	if (!sum->packets) {
		*sum = *more;
		return;
	}
	sum->packets += more->packets;
	sum->mean += (int64_t)((double)(more->mean - sum->mean) * more->packets / sum->packets);
	if (more->first < sum->first)
		sum->first = more->first;
	if (more->last > sum->last)
		sum->last = more->last;
	if (more->marked && (!sum->marked || more->marked < sum->marked))
		sum->marked = more->marked;
}

/* Whether a D bit follows from `slice` on, before the other colour or a longer pause does. */
static bool leads_to_mark(const struct tpi_block *slice, const struct tpi_block *end, int64_t pause)
{
	for (; !slice->marked; slice++)
		if (slice + 1 == end || slice[1].colour != slice->colour ||
		    slice[1].first - slice->last > pause)
			return false;
	return true;
}

/*
 * A block has ended if it has paused while the other colour passed. Where that period was idle, the
 * D bits tell: a period has one, so the longest pause between two of them is a boundary.
 */
static bool has_ended(const struct tpi_block *block, const struct tpi_block *other,
		      const struct tpi_block *slice, const struct tpi_block *end)
{
	int64_t pause = slice->first - block->last;

	if (pause < MIN_GAP_NS)
		return false;
	if (other && other->last > block->last)
		return true;
	return block->marked && leads_to_mark(slice, end, pause);
}

/* Joins the slices of one flow. `periods` has room for one per slice. Returns their number. */
static size_t join_flow(struct tpi_period *periods, const struct tpi_block *slices, size_t count)
{
	struct tpi_block *latest[2] = {};
	size_t used = 0;

	for (const struct tpi_block *slice = slices; slice < slices + count; slice++) {
		struct tpi_block **block = &latest[slice->colour];

		if (!*block || has_ended(*block, latest[!slice->colour], slice, slices + count))
			*block = &periods[used++].block;
		tpi_block_add(*block, slice);
	}
	/* RFC 9341, 3.1: a block's counters are read half a period after its end. */
	for (size_t i = 0; i < used; i++) {
		int64_t wait = TPI_ALTMARK_QUIET_NS;

		if (i + 1 < used && periods[i + 1].block.first - periods[i].block.first < 2 * wait)
			wait = (periods[i + 1].block.first - periods[i].block.first) / 2;
		periods[i].settles =
			periods[i].block.last + (wait > MIN_GAP_NS ? wait : MIN_GAP_NS);
	}
	return used;
}

int tpi_altmark_join(struct tpi_altmark *counts, struct tpi_error *err)
{
	const struct tpi_block *slices = counts->slices.at;
	size_t count = counts->slices.len, used = 0;

	vec_free(&counts->periods);
	if (!count)
		return 0;
	if (!vec_extend(&counts->periods, count))
		return tpi_no_memory(err);
	qsort(counts->slices.at, count, sizeof(*slices), by_flow_and_time);
	for (size_t first = 0, end = 0; first < count; first = end) {
		while (end < count && !tpi_block_compare_flows(&slices[first], &slices[end]))
			end++;
		used += join_flow(counts->periods.at + used, slices + first, end - first);
	}
	counts->periods.len = used;
	return 0;
}

size_t tpi_altmark_hidden_flows(const struct tpi_altmark *counts, int64_t horizon)
{
	const struct tpi_block *newest = NULL;
	bool decided = false;
	size_t hidden = 0;

	for (size_t i = counts->periods.len; i--;) {
		const struct tpi_period *period = &counts->periods.at[i];
		bool cut = period->block.first < horizon;

		if (!newest || tpi_block_compare_flows(newest, &period->block)) {
			newest = &period->block;
			decided = newest->last < horizon;
		}
		hidden += !decided && cut;
		decided |= cut || !tpi_period_is_open(period, counts->time);
	}
	return hidden;
}

static int add_slice(struct tpi_altmark *counts, const struct tpi_altmark_key *key,
		     const struct tpi_altmark_slice *per_cpu, int cpus)
{
	struct tpi_block sum = {}, *slice;

	for (const struct tpi_altmark_slice *part = per_cpu; part < per_cpu + cpus; part++) {
		if (!part->packets)
			continue;
		tpi_block_add(&sum, &(struct tpi_block){
					    .source = key->source,
					    .flow = key->flow,
					    .colour = key->colour,
					    .packets = part->packets,
					    .first = part->first,
					    .last = part->last,
					    .mean = (key->slice << TPI_ALTMARK_SLICE_SHIFT) +
						    part->offsets / part->packets,
					    .marked = part->marked,
				    });
	}
	if (!sum.packets)
		return 0;
	slice = vec_push(&counts->slices);
	if (!slice)
		return -ENOMEM;
	*slice = sum;
	return 0;
}

/* A batch goes by buckets, so unlike a walk by keys it never starts over after an eviction. */
static int read_slices(struct tpi_altmark *counts, int fd, struct tpi_altmark_slice *values,
		       int cpus)
{
	struct tpi_altmark_key keys[BATCH];
	uint32_t position, *from = NULL;
	int result;

	do {
		uint32_t count = BATCH;

		result = bpf_map_lookup_batch(fd, from, &position, keys, values, &count, NULL);
		if (result && result != -ENOENT)
			return result;
		for (size_t i = 0; i < count; i++)
			if (add_slice(counts, &keys[i], &values[i * cpus], cpus))
				return -ENOMEM;
		from = &position;
	} while (!result);
	return 0;
}

int tpi_altmark_read(struct tpi_altmark *counts, struct tpi_node *node, struct tpi_error *err)
{
	int cpus = libbpf_num_possible_cpus(), result = -ENOMEM;
	struct tpi_altmark_slice *values = cpus > 0 ? calloc(cpus, BATCH * sizeof(*values)) : NULL;

	counts->time = clock_ns(CLOCK_REALTIME);
	if (values)
		result = read_slices(counts, tpi_node_map(node, "tpi_altmark"), values, cpus);
	free(values);
	if (result)
		return tpi_fail(err, -result, "cannot read the AltMark counters: %s",
				strerror(-result));
	if (counts->slices.len > TRUSTED_SLICES) {
		qsort(counts->slices.at, counts->slices.len, sizeof(struct tpi_block), by_time);
		counts->horizon = counts->slices.at[counts->slices.len - TRUSTED_SLICES].first;
	}
	return tpi_altmark_join(counts, err);
}

void tpi_altmark_free(struct tpi_altmark *counts)
{
	vec_free(&counts->slices);
	vec_free(&counts->periods);
}
