/* SPDX-License-Identifier: MIT */
/* The counters of the node, and of each SID, policy and rule. */
#ifndef TPI_CORE_COUNTERS_H
#define TPI_CORE_COUNTERS_H

#include "bpf/core/lookup.h"

static __always_inline struct tpi_stats *cpu_stats(void)
{
	return array_entry(&tpi_stats, 0);
}

static __always_inline void count(enum tpi_count what)
{
	struct tpi_stats *stats = cpu_stats();

	if (stats)
		stats->counts[what]++;
}

/* For packets that were lost after the data plane had let go of them. */
static __always_inline void count_drops(enum tpi_drop reason, __u32 packets)
{
	struct tpi_stats *stats = cpu_stats();

	if (stats)
		stats->drops[reason] += packets;
}

static __always_inline struct tpi_counter *find_counter(__u32 slot)
{
	void *page = array_entry(&tpi_counters, slot / TPI_COUNTER_PAGE);

	return page ? array_entry(page, slot % TPI_COUNTER_PAGE) : NULL;
}

/* Counts a packet of `len` bytes for a SID, policy or rule. */
static __always_inline void count_packet(CONTEXT *ctx, __u32 slot, __u32 len)
{
	struct tpi_counter *counter = find_counter(slot);

	if (counter) {
		counter->packets += batch_segments(ctx);
		counter->bytes += len;
	}
}

#endif
