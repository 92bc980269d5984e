// SPDX-License-Identifier: MIT
/* Log-linear buckets. Each includes its upper bound, as Prometheus's do. */
#include "loader/telemetry/delays.h"

#define STEPS (1U << TPI_DELAY_STEP_BITS)

static unsigned int bucket_of(uint64_t us)
{
	unsigned int shift;

	if (us <= STEPS)
		return us;
	if (us > UINT64_C(1) << TPI_DELAY_MAX_BITS)
		return TPI_DELAY_BUCKETS - 1;
	shift = 63 - __builtin_clzll(us - 1) - TPI_DELAY_STEP_BITS;
	return shift * STEPS + ((us - 1) >> shift) + 1;
}

static uint64_t middle_of(unsigned int bucket)
{
	unsigned int shift;

	if (bucket <= STEPS)
		return bucket;
	shift = (bucket - 1) / STEPS - 1;
	return ((uint64_t)(bucket - shift * STEPS) << shift) - (UINT64_C(1) << shift) / 2;
}

void tpi_delays_add(struct tpi_delays *delays, int64_t us)
{
	if (us < 0) {
		delays->negative++;
		return;
	}
	delays->count++;
	delays->sum += us;
	delays->buckets[bucket_of(us)]++;
}

uint64_t tpi_delays_percentile(const struct tpi_delays *delays, unsigned int percent)
{
	uint64_t rank = (delays->count * percent + 99) / 100, seen = delays->buckets[0];
	unsigned int bucket = 0;

	while (seen < rank)
		seen += delays->buckets[++bucket];
	return middle_of(bucket);
}

uint64_t tpi_delays_up_to(const struct tpi_delays *delays, uint64_t us)
{
	uint64_t count = 0;

	for (unsigned int bucket = 0, last = bucket_of(us); bucket <= last; bucket++)
		count += delays->buckets[bucket];
	return count;
}
