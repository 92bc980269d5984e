// SPDX-License-Identifier: MIT
/* Replies to probes, into their parser and the discovery. A record's kind is the probed segment. */
#include <string.h>

#include "loader/probe/probe.h"
#include "tests/fuzz/lib/fuzz.h"

static struct tpi_probe_path path = { .len = 4 };

static void take(void *context, uint16_t kind, uint8_t *bytes, size_t len)
{
	struct tpi_discovery *discovery = context;
	int64_t delays[TPI_MAX_SEGMENTS];
	struct tpi_probe_reply reply;

	if (!tpi_probe_parse(&reply, bytes, len, path.codepoints.of[TPI_CODEPOINT_IOAM]))
		return;
	tpi_discovery_add(discovery, kind % TPI_MAX_SEGMENTS, &reply);
	REQUIRE(!(discovery->recording & ~discovery->answering) &&
		!(discovery->unasked & ~discovery->recording));
	if (tpi_discovery_delays(discovery, &reply, 0, delays))
		REQUIRE(tpi_discovery_trace(discovery).traced & discovery->recording);
}

/* A probe as it comes back once its last segment has recorded. The trace ends the SRH. */
static void write_reply(struct tpi_writer *input, size_t segment)
{
	struct tpi_probe probe = tpi_discovery_probe(segment);
	uint8_t packet[TPI_PROBE_SIZE], *lengths;
	struct tpi_error err;
	int len = tpi_probe_build(&path, &probe, packet, &err);
	const uint8_t type[] = { 0xb0, 0, 0, 0 };

	REQUIRE(len > 0);
	lengths = (uint8_t *)memmem(packet, len, type, sizeof(type)) - 1;
	*lengths -= 3;
	lengths[1 + sizeof(type) + *lengths * 4] = 64 - segment;
	fuzz_write_record(input, segment, packet, len);
}

void fuzz_setup(void)
{
	struct tpi_discovery discovery = {};
	struct tpi_writer input = {};

	path.codepoints = tpi_config_codepoints(NULL);
	for (size_t segment = 0; segment + 1 < path.len; segment++)
		write_reply(&input, segment);
	fuzz_each_record(input.bytes.at, input.bytes.len, take, &discovery);
	REQUIRE(discovery.recording == 0x7);
	fuzz_seed(&input);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	fuzz_each_record(data, size, take, &(struct tpi_discovery){});
	return 0;
}
