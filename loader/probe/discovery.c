// SPDX-License-Identifier: MIT
/* Works out which segment wrote which record. */
#include <string.h>

#include "loader/clock.h"
#include "loader/probe/probe.h"
#include "loader/telemetry/ioam.h"

/* The recording segment that is this station, as a set of one or of none. */
static uint32_t segment_of(const struct tpi_discovery *discovery, uint32_t station)
{
	for (uint32_t rest = discovery->recording; rest; rest &= rest - 1)
		if (discovery->stations[__builtin_ctz(rest)] == station)
			return rest & -rest;
	return 0;
}

/* A segment's own record is the last in its reply. Any before it come from `tlvs all`. */
static void deduce(struct tpi_discovery *discovery)
{
	discovery->recording = discovery->unasked = 0;
	memset(discovery->stations, 0, sizeof(discovery->stations));
	for (size_t segment = 0; segment < TPI_MAX_SEGMENTS; segment++) {
		const uint32_t *stations = discovery->replies[segment].stations;
		uint32_t count = discovery->replies[segment].count;

		for (uint32_t i = 0; i < count; i++)
			discovery->unasked |= segment_of(discovery, stations[i]);
		if (!count || segment_of(discovery, stations[count - 1]) ||
		    __builtin_popcount(discovery->recording) == TPI_PROBE_RECORDS)
			continue;
		discovery->recording |= 1U << segment;
		discovery->stations[segment] = stations[count - 1];
	}
}

bool tpi_discovery_add(struct tpi_discovery *discovery, size_t segment,
		       const struct tpi_probe_reply *reply)
{
	uint32_t before[TPI_MAX_SEGMENTS], recording = discovery->recording;

	memcpy(before, discovery->stations, sizeof(before));
	discovery->answering |= 1U << segment;
	discovery->replies[segment].count = reply->record_count;
	for (size_t i = 0; i < reply->record_count; i++)
		discovery->replies[segment].stations[i] = reply->records[i].station;
	deduce(discovery);
	return recording != discovery->recording ||
	       memcmp(before, discovery->stations, sizeof(before)) != 0;
}

/* The last is selected in any case, since a trace that selects none is not carried. */
struct tpi_probe tpi_discovery_trace(const struct tpi_discovery *discovery)
{
	struct tpi_probe probe = tpi_discovery_probe(31 - __builtin_clz(discovery->recording));

	probe.traced |= discovery->recording & ~discovery->unasked;
	return probe;
}

bool tpi_discovery_delays(const struct tpi_discovery *discovery,
			  const struct tpi_probe_reply *reply, int64_t rtt_us,
			  int64_t delays_us[TPI_MAX_SEGMENTS])
{
	uint64_t before = clock_ns(CLOCK_REALTIME) / NS_PER_US - rtt_us;
	uint32_t found = 0;

	for (size_t i = 0; i < reply->record_count; i++) {
		uint32_t segment = segment_of(discovery, reply->records[i].station);

		if (!segment || reply->records[i].time_us == TPI_IOAM_UNKNOWN)
			continue;
		delays_us[__builtin_ctz(segment)] = (int64_t)(reply->records[i].time_us - before);
		before = reply->records[i].time_us;
		found |= segment;
	}
	return found && found == discovery->recording;
}
