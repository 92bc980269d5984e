// SPDX-License-Identifier: MIT
/*
 * Judges by the ranks of the last samples, so that a few outliers change nothing. The round trip
 * is read from one clock, and so tells a queue from a clock that has stepped or drifted.
 */
#include "loader/probe/congestion.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define WINDOW	     TPI_CONGESTION_WINDOW
#define MEDIAN	     4
#define OUTLIERS     2	  /* at each end of the window */
#define LEAST_RISE   1000 /* microseconds */
#define JITTERS	     4	  /* as for TCP's timeout (RFC 6298) */
#define MEMORY	     64	  /* samples, of the baseline and the jitter */
#define CALM_SAMPLES 10

_Static_assert(WINDOW == 2 * MEDIAN + 1, "the median is the middle sample");

/* The recent samples, less the baseline. */
struct rise {
	double low, median, high;
};

static int compare(const void *left, const void *right)
{
	const int64_t *a = left, *b = right;

	return (*a > *b) - (*a < *b);
}

static struct rise rise_of(const struct tpi_delay_series *series)
{
	int64_t sorted[WINDOW];

	memcpy(sorted, series->recent, sizeof(sorted));
	qsort(sorted, WINDOW, sizeof(*sorted), compare);
	return (struct rise){ (double)sorted[OUTLIERS] - series->baseline,
			      (double)sorted[MEDIAN] - series->baseline,
			      (double)sorted[WINDOW - 1 - OUTLIERS] - series->baseline };
}

static double threshold_of(const struct tpi_delay_series *series)
{
	return fmax(LEAST_RISE, JITTERS * series->jitter);
}

/* A sample that is far off teaches nothing, or else congestion would become the baseline. */
static struct rise add_sample(struct tpi_delay_series *series, uint64_t number, int64_t sample)
{
	double off = (double)sample - series->baseline;
	struct rise rise;

	series->recent[number % WINDOW] = sample;
	if (number >= WINDOW && fabs(off) < threshold_of(series)) {
		series->baseline += off / MEMORY;
		series->jitter += (fabs(off) - series->jitter) / MEMORY;
	}
	rise = rise_of(series);
	if (number == WINDOW - 1)
		series->jitter = (rise.high - rise.low) / 2;
	/*
	 * A fall shows that the baseline was learned under congestion, or that a clock has moved.
	 */
	if (number < WINDOW || rise.median < -threshold_of(series)) {
		series->baseline += rise.median;
		return (struct rise){};
	}
	return rise;
}

void tpi_congestion_add(struct tpi_congestion *congestion, uint32_t hops,
			const int64_t delays[TPI_MAX_SEGMENTS], int64_t rtt)
{
	uint64_t number = congestion->samples++;
	struct rise round_trip = add_sample(&congestion->round_trip, number, rtt);
	struct rise worst = {}, current = {};
	uint8_t worst_hop = 0;

	for (; hops; hops &= hops - 1) {
		uint8_t hop = __builtin_ctz(hops);
		struct tpi_delay_series *series = &congestion->hops[hop];
		struct rise rise = add_sample(series, number, delays[hop]);

		if (rise.median > threshold_of(series) && round_trip.high < rise.median / 2) {
			series->baseline += rise.median;
			rise = (struct rise){};
		}
		if (congestion->found && hop == congestion->hop)
			current = rise;
		if (rise.low > fmax(threshold_of(series), worst.low) &&
		    round_trip.low > rise.low / 2) {
			worst = rise;
			worst_hop = hop;
		}
	}
	/* Of two congested hops, the focus stays at the first unless the other is far worse. */
	if (worst.low > 0 && worst.low > 2 * current.high) {
		congestion->found = true;
		congestion->hop = worst_hop;
		current = worst;
	}
	if (current.high > threshold_of(&congestion->hops[congestion->hop]) / 2)
		congestion->calm_samples = 0;
	else if (++congestion->calm_samples >= CALM_SAMPLES)
		congestion->found = false;
	congestion->rise_us = congestion->found ? (int64_t)fmax(current.median, 0) : 0;
}
