/* SPDX-License-Identifier: MIT */
/* Finds the hop whose delay has risen well above its own baseline. */
#ifndef TPI_PROBE_CONGESTION_H
#define TPI_PROBE_CONGESTION_H

#include <stdbool.h>
#include <stdint.h>

#include "bpf/abi.h"

#define TPI_CONGESTION_INTERVAL_MS 100 /* between samples */
#define TPI_CONGESTION_WINDOW	   9

/* A hop's delay includes the offset between two clocks, so only its changes mean anything. */
struct tpi_delay_series {
	int64_t recent[TPI_CONGESTION_WINDOW];
	double baseline, jitter;
};

/* Start from a zeroed one. Times are in microseconds. */
struct tpi_congestion {
	struct tpi_delay_series hops[TPI_MAX_SEGMENTS]; /* by the segment at which each ends */
	struct tpi_delay_series round_trip;
	uint64_t samples;
	uint32_t calm_samples; /* in a row, of the congested hop */
	bool found;
	uint8_t hop;
	int64_t rise_us;
};

/* `hops` has a bit for each of `delays` that is set, and must be the same in every call. */
void tpi_congestion_add(struct tpi_congestion *congestion, uint32_t hops,
			const int64_t delays[TPI_MAX_SEGMENTS], int64_t rtt);

/* False while it is still learning the baselines. */
static inline bool tpi_congestion_is_known(const struct tpi_congestion *congestion)
{
	return congestion->samples >= TPI_CONGESTION_WINDOW;
}

#endif
