// SPDX-License-Identifier: MIT
/* Replies to probes, into their parser and the survey. A record's kind is the probed segment. */
#include <string.h>

#include "loader/probe/probe.h"
#include "tests/fuzz/lib/fuzz.h"

static struct tpi_probe_path path = { .len = 4 };

static void take(void *context, uint16_t kind, uint8_t *bytes, size_t len)
{
	struct tpi_survey *survey = context;
	int64_t delays[TPI_MAX_SEGMENTS];
	struct tpi_probe_reply reply;

	if (!tpi_probe_parse(&reply, bytes, len, path.codepoints.of[TPI_CODEPOINT_IOAM]))
		return;
	tpi_survey_add(survey, kind % TPI_MAX_SEGMENTS, &reply);
	REQUIRE(!(survey->recording & ~survey->answering) &&
		!(survey->unasked & ~survey->recording));
	if (tpi_survey_delays(survey, &reply, 0, delays))
		REQUIRE(tpi_survey_trace(survey).traced & survey->recording);
}

/* A probe as it comes back once its last segment has recorded. The trace ends the SRH. */
static void write_reply(struct tpi_writer *input, size_t segment)
{
	struct tpi_probe probe = tpi_survey_probe(segment);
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
	struct tpi_survey survey = {};
	struct tpi_writer input = {};

	path.codepoints = tpi_config_codepoints(NULL);
	for (size_t segment = 0; segment + 1 < path.len; segment++)
		write_reply(&input, segment);
	fuzz_each_record(input.bytes.at, input.bytes.len, take, &survey);
	REQUIRE(survey.recording == 0x7);
	fuzz_seed(&input);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	fuzz_each_record(data, size, take, &(struct tpi_survey){});
	return 0;
}
