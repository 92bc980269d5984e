// SPDX-License-Identifier: MIT
/*
 * Telemetry records: the data plane's events and captured packets, into the dissector and the
 * collector, and the saved readings that `altmark compare` takes.
 */
#include <string.h>

#include "loader/dissect/dissect.h"
#include "loader/telemetry/altmark.h"
#include "loader/telemetry/collector.h"
#include "loader/telemetry/reader.h"
#include "tests/fuzz/lib/fuzz.h"
#include "tests/fuzz/lib/samples.h"

#define EVENT_HEAD offsetof(struct tpi_event, data)

#define SLICE(colour, first, last)                                                                 \
	"{\"source\":\"fc00::1\",\"flow\":7,\"colour\":" #colour                                   \
	",\"packets\":9,\"first_ns\":" #first ",\"last_ns\":" #last ",\"mean_ns\":" #first         \
	",\"marked_ns\":" #last "}"
#define SAVED_READING                                                                              \
	"{\"time_ns\":4000000000000000000,\"horizon_ns\":0,\"slices\":[" SLICE(                    \
		0, 100, 200) "," SLICE(0, 300, 3000000000000000000) "," SLICE(1, 500, 600) "]}"

enum record_kind {
	EVENT,
	READING,
	EXPIRY,
	PACKET,
	RECORD_KINDS,
};

struct state {
	struct tpi_collector collector;
	struct tpi_altmark upstream;
	size_t packets;
};

static void take_event(struct state *state, const uint8_t *bytes, size_t len)
{
	const struct tpi_event *event = tpi_event_from(bytes, len);

	if (!event)
		return;
	fuzz_check_json(tpi_dissect_event(event, "eth0"));
	tpi_collector_add(&state->collector, event);
}

/* It reads all that `capture` and `get` do. */
static void take_packet(struct state *state, const uint8_t *bytes, size_t len)
{
	const struct tpi_captured *packet = tpi_captured_from(bytes, len);
	struct tpi_codepoints codepoints = tpi_config_codepoints(NULL);
	struct tpi_frame frame;

	if (!packet)
		return;
	state->packets++;
	free(fuzz_copy(packet->frame, packet->size));
	fuzz_check_text(tpi_fate_name(packet->fate));
	fuzz_check_text(tpi_drop_name(packet->reason));
	frame = tpi_frame_parse(DLT_EN10MB, packet->frame, packet->size);
	fuzz_check_json(tpi_dissect_frame(&frame, &codepoints));
}

/* Each reading is compared with the one before. */
static void take_reading(struct state *state, const uint8_t *bytes, size_t len)
{
	json_t *json = json_loadb((const char *)bytes, len, 0, NULL);
	struct tpi_altmark counts = {};
	struct tpi_error err;

	if (tpi_altmark_from_json(&counts, json, &err)) {
		fuzz_check_text(err.text);
		tpi_altmark_free(&counts);
	} else {
		fuzz_check_json(tpi_altmark_json(&counts));
		fuzz_check_json(tpi_altmark_compare(&state->upstream, &counts));
		if (!tpi_altmark_condense(&counts, &err))
			tpi_altmark_join(&counts, &err);
		tpi_altmark_free(&state->upstream);
		state->upstream = counts;
	}
	json_decref(json);
}

static void take(void *context, uint16_t kind, uint8_t *bytes, size_t len)
{
	struct state *state = context;

	if (kind % RECORD_KINDS == EVENT)
		take_event(state, bytes, len);
	else if (kind % RECORD_KINDS == READING)
		take_reading(state, bytes, len);
	else if (kind % RECORD_KINDS == PACKET)
		take_packet(state, bytes, len);
	else
		tpi_collector_expire(&state->collector, (uint64_t)kind << 48);
}

static void check_paths(const struct tpi_collector *collector)
{
	uint64_t accounted = collector->malformed + collector->untracked;

	for (size_t i = 0; i < collector->path_count; i++) {
		const struct tpi_ioam_path *path = collector->paths[i];

		accounted += path->packets;
		for (const struct tpi_ioam_hop *hop = path->hops;
		     hop < path->hops + path->hop_count; hop++)
			REQUIRE(!hop->delays.count ||
				tpi_delays_percentile(&hop->delays, 50) <=
					tpi_delays_percentile(&hop->delays, 99));
	}
	REQUIRE(accounted <= collector->records);
}

/* Returns how many paths, periods and packets it has at the end. */
static size_t collect(const uint8_t *data, size_t size)
{
	struct tpi_collector copy;
	struct state state = {};
	size_t found;

	fuzz_each_record(data, size, take, &state);
	tpi_collector_copy(&copy, &state.collector);
	REQUIRE(copy.hop_count == state.collector.hop_count);
	check_paths(&copy);
	found = copy.path_count + state.upstream.periods.len + state.packets;
	tpi_collector_expire(&copy, UINT64_MAX);
	tpi_collector_expire(&state.collector, UINT64_MAX);
	tpi_altmark_free(&state.upstream);
	return found;
}

static void seed_twice(enum record_kind kind, const void *bytes, size_t len, bool kept)
{
	struct tpi_writer input = {};

	fuzz_write_record(&input, kind, bytes, len);
	fuzz_write_record(&input, kind, bytes, len);
	REQUIRE(kept == (collect(input.bytes.at, input.bytes.len) > 0));
	fuzz_seed(&input);
}

static void seed_packet(void)
{
	struct tpi_captured packet = { .fate = TPI_FATE_DROPPED, .reason = 1 };
	struct tpi_writer frame = {};

	fuzz_write_hex(&frame, "020000000001 020000000002 86dd 60000000 0000 3b40"
			       "fc000001000000000000000000000000 fc000002000000000000000000000001");
	packet.len = packet.size = frame.bytes.len;
	memcpy(packet.frame, frame.bytes.at, packet.size);
	seed_twice(PACKET, &packet, offsetof(struct tpi_captured, frame) + packet.size, true);
	vec_free(&frame.bytes);
}

void fuzz_setup(void)
{
	static const struct {
		uint8_t kind, code;
		const char *data;
	} events[] = {
		{ TPI_EVENT_IOAM, IOAM_PREALLOC, PREALLOC },
		{ TPI_EVENT_IOAM, IOAM_PREALLOC, SNAPSHOT },
		{ TPI_EVENT_IOAM, IOAM_INCREMENTAL, INCREMENTAL },
		{ TPI_EVENT_IOAM, IOAM_E2E, E2E },
		{ TPI_EVENT_IOAM, IOAM_DEX, DEX "3f000003 65000000 000f4236" },
		{ TPI_EVENT_ALTMARK, 0, MARK },
		{ TPI_EVENT_SID, TPI_ENTRY_MATCHED, "c8 c9" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(events); i++) {
		struct tpi_event event = { .kind = events[i].kind, .code = events[i].code };
		struct tpi_writer data = {};

		fuzz_write_hex(&data, events[i].data);
		event.size = data.bytes.len;
		memcpy(event.data, data.bytes.at, event.size);
		seed_twice(EVENT, &event, EVENT_HEAD + event.size, event.kind == TPI_EVENT_IOAM);
		vec_free(&data.bytes);
	}
	seed_packet();
	seed_twice(READING, SAVED_READING, strlen(SAVED_READING), true);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	collect(data, size);
	return 0;
}
