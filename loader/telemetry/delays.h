/* SPDX-License-Identifier: MIT */
/* A histogram of delays in microseconds, exact up to 32 and within about 3 % above. */
#ifndef TPI_TELEMETRY_DELAYS_H
#define TPI_TELEMETRY_DELAYS_H

#include <stdint.h>

#define TPI_DELAY_STEP_BITS 4  /* 16 buckets between two powers of two */
#define TPI_DELAY_MAX_BITS  26 /* all from 67 s on share the last bucket */
#define TPI_DELAY_BUCKETS                                                                          \
	(((TPI_DELAY_MAX_BITS - TPI_DELAY_STEP_BITS + 1) << TPI_DELAY_STEP_BITS) + 2)

struct tpi_delays {
	uint64_t count, sum;
	uint64_t negative; /* these show that two clocks differ, and are left out of the rest */
	uint64_t buckets[TPI_DELAY_BUCKETS];
};

void tpi_delays_add(struct tpi_delays *delays, int64_t us);

/* The delay that `percent` of the samples do not exceed. There must be a sample. */
uint64_t tpi_delays_percentile(const struct tpi_delays *delays, unsigned int percent);

/* How many samples are at most `us`. It is exact when that is a power of two. */
uint64_t tpi_delays_up_to(const struct tpi_delays *delays, uint64_t us);

#endif
