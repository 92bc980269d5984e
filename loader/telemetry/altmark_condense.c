// SPDX-License-Identifier: MIT
/*
 * Bounds the slices of a node. Each flow gets an equal share, and spends it on its latest periods
 * whatever their length. What is left of the share keeps the longest pauses within those periods,
 * since a node that has lost a whole period takes the two around it for one.
 */
#include <string.h>
#include <sys/param.h>

#include "loader/telemetry/altmark_join.h"

#define LARGEST_SHARE	2048
#define EXPIRED_PERIODS 2 /* one of each colour */

/* Each array has room for an element per slice. */
struct scratch {
	struct tpi_period *periods;
	uint32_t *owners;
	int64_t *pauses, *sorted; /* since the slice before in the same period, or NO_PAUSE */
};

#define NO_PAUSE INT64_MAX

static int by_value(const void *a, const void *b)
{
	return COMPARE(*(const int64_t *)a, *(const int64_t *)b);
}

/* Keeps the slices of the latest `most` periods, and returns their number. */
static size_t drop_old_periods(const struct scratch *work, struct tpi_block *slices, size_t count,
			       size_t most)
{
	size_t periods = tpi_slices_join(work->periods, work->owners, slices, count), kept = 0;

	if (periods <= most)
		return count;
	for (size_t i = 0; i < count; i++) {
		if (work->owners[i] < periods - most)
			continue;
		slices[i].expired |= work->owners[i] < periods - most + EXPIRED_PERIODS;
		work->owners[kept] = work->owners[i];
		slices[kept++] = slices[i];
	}
	return kept;
}

static void measure_pauses(const struct scratch *work, const struct tpi_block *slices, size_t count)
{
	const struct tpi_block *before[2] = {};

	for (size_t i = 0; i < count; i++) {
		const struct tpi_block **last = &before[slices[i].colour];
		bool follows = *last && work->owners[*last - slices] == work->owners[i];

		work->pauses[i] = follows ? slices[i].first - (*last)->last : NO_PAUSE;
		*last = &slices[i];
	}
}

/* Merges slices across the shortest pauses until no more than `most` are left. */
static size_t close_pauses(const struct scratch *work, struct tpi_block *slices, size_t count,
			   size_t most)
{
	struct tpi_block *latest[2] = { slices, slices };
	size_t kept = 0, ties = 0;
	int64_t longest;

	if (count <= most)
		return count;
	measure_pauses(work, slices, count);
	memcpy(work->sorted, work->pauses, count * sizeof(*work->sorted));
	qsort(work->sorted, count, sizeof(*work->sorted), by_value);
	longest = work->sorted[count - most - 1];
	for (size_t i = 0; i < count - most; i++)
		ties += work->sorted[i] == longest;
	for (size_t i = 0; i < count; i++) {
		bool tie = ties && work->pauses[i] == longest;

		ties -= tie;
		if (tie || work->pauses[i] < longest) {
			tpi_block_add(latest[slices[i].colour], &slices[i]);
		} else {
			slices[kept] = slices[i];
			latest[slices[kept].colour] = &slices[kept];
			kept++;
		}
	}
	return kept;
}

static int64_t last_packet(const struct tpi_block *slices, size_t count)
{
	int64_t last = 0;

	for (size_t i = 0; i < count; i++)
		last = MAX(last, slices[i].last);
	return last;
}

/* Past the limit, the flows that have been silent longest go, and the horizon passes them. */
static size_t count_flows(const struct scratch *work, struct tpi_altmark *counts, int64_t *silent)
{
	size_t flows = 0;

	for (size_t first = 0, len; first < counts->slices.len; first += len) {
		len = tpi_slices_of_flow(counts, first);
		work->sorted[flows++] = last_packet(counts->slices.at + first, len);
	}
	*silent = -1;
	if (flows <= TPI_ALTMARK_MAX_FLOWS)
		return flows;
	qsort(work->sorted, flows, sizeof(*work->sorted), by_value);
	*silent = work->sorted[flows - TPI_ALTMARK_MAX_FLOWS - 1];
	counts->horizon = MAX(counts->horizon, *silent + 1);
	return TPI_ALTMARK_MAX_FLOWS;
}

static void condense(const struct scratch *work, struct tpi_altmark *counts)
{
	int64_t silent;
	size_t flows = count_flows(work, counts, &silent), used = 0;
	size_t share = MIN(TPI_ALTMARK_MAX_SLICES / (flows ?: 1), LARGEST_SHARE);

	for (size_t first = 0, len; first < counts->slices.len; first += len) {
		struct tpi_block *slices = counts->slices.at + first;
		size_t kept;

		len = tpi_slices_of_flow(counts, first);
		if (last_packet(slices, len) <= silent)
			continue;
		kept = drop_old_periods(work, slices, len, share - share / 8);
		kept = close_pauses(work, slices, kept, share);
		memmove(counts->slices.at + used, slices, kept * sizeof(*slices));
		used += kept;
	}
	counts->slices.len = used;
}

int tpi_altmark_condense(struct tpi_altmark *counts, struct tpi_error *err)
{
	size_t room = counts->slices.len + 1;
	struct scratch work = {
		.periods = reallocarray(NULL, room, sizeof(*work.periods)),
		.owners = reallocarray(NULL, room, sizeof(*work.owners)),
		.pauses = reallocarray(NULL, room, sizeof(*work.pauses)),
		.sorted = reallocarray(NULL, room, sizeof(*work.sorted)),
	};
	int status =
		work.periods && work.owners && work.pauses && work.sorted ? 0 : tpi_no_memory(err);

	vec_free(&counts->periods);
	if (!status && counts->slices.len) {
		tpi_slices_sort(counts);
		condense(&work, counts);
	}
	free(work.periods);
	free(work.owners);
	free(work.pauses);
	free(work.sorted);
	return status;
}
