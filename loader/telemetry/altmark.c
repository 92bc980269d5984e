// SPDX-License-Identifier: MIT
/* Finds the periods in a node's slices without knowing how long one is. */
#include "loader/telemetry/altmark.h"

#include <string.h>

#include "loader/clock.h"
#include "loader/telemetry/altmark_join.h"

/* Two blocks of one colour lie a period apart, and reordering takes less than half of that. */
#define MIN_GAP_NS ((int64_t)(TPI_ALTMARK_MIN_PERIOD_MS * NS_PER_MS / 2))

int tpi_block_compare_flows(const struct tpi_block *a, const struct tpi_block *b)
{
	return memcmp(a->source.bytes, b->source.bytes, sizeof(a->source))
		       ?: COMPARE(a->flow, b->flow);
}

int tpi_slices_by_time(const void *a, const void *b)
{
	return COMPARE(((const struct tpi_block *)a)->first, ((const struct tpi_block *)b)->first);
}

static int by_flow_and_time(const void *a, const void *b)
{
	return tpi_block_compare_flows(a, b) ?: tpi_slices_by_time(a, b);
}

void tpi_slices_sort(struct tpi_altmark *counts)
{
	qsort(counts->slices.at, counts->slices.len, sizeof(struct tpi_block), by_flow_and_time);
}

size_t tpi_slices_of_flow(const struct tpi_altmark *counts, size_t first)
{
	const struct tpi_block *slices = counts->slices.at;
	size_t end = first;

	while (end < counts->slices.len && !tpi_block_compare_flows(&slices[first], &slices[end]))
		end++;
	return end - first;
}

void tpi_block_add(struct tpi_block *sum, const struct tpi_block *more)
{
	if (!sum->packets) {
		*sum = *more;
		return;
	}
	sum->expired |= more->expired;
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

size_t tpi_slices_join(struct tpi_period *periods, uint32_t *owners, const struct tpi_block *slices,
		       size_t count)
{
	struct tpi_block *latest[2] = {};
	size_t used = 0;

	for (const struct tpi_block *slice = slices; slice < slices + count; slice++) {
		struct tpi_block **block = &latest[slice->colour];

		if (!*block || has_ended(*block, latest[!slice->colour], slice, slices + count)) {
			periods[used] = (struct tpi_period){};
			*block = &periods[used++].block;
		}
		tpi_block_add(*block, slice);
		if (owners)
			owners[slice - slices] = (struct tpi_period *)*block - periods;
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
	tpi_slices_sort(counts);
	for (size_t first = 0, len; first < count; first += len) {
		len = tpi_slices_of_flow(counts, first);
		used += tpi_slices_join(counts->periods.at + used, NULL, slices + first, len);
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
		bool cut = !tpi_period_is_whole(period, horizon);

		if (!newest || tpi_block_compare_flows(newest, &period->block)) {
			newest = &period->block;
			decided = newest->last < horizon;
		}
		hidden += !decided && cut;
		decided |= cut || !tpi_period_is_open(period, counts->time);
	}
	return hidden;
}

void tpi_altmark_free(struct tpi_altmark *counts)
{
	vec_free(&counts->slices);
	vec_free(&counts->periods);
}
