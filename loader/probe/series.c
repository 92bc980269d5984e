// SPDX-License-Identifier: MIT
/* Discovers who records on each path, sends the probes at their pace, and sums up. */
#include "loader/probe/series.h"

#include <poll.h>
#include <sys/param.h>

#include "loader/clock.h"
#include "loader/telemetry/delays.h"

#define PATIENCE_MS 1000 /* for the discovery's replies, and for the last probe's */
#define WINDOW	    1024 /* probes that may be on their way */
#define NODE_ID	    0xffffff

enum series {
	DISCOVERY,
	WHOLE, /* these give the loss and the round trip */
	TRACE, /* these give the delays, where the last segment brings no trace back */
	SERIES,
};

struct tally {
	const struct tpi_probe_path *path;
	struct tpi_discovery discovery;
	struct tpi_probe_sent sent[SERIES][WINDOW];
	uint32_t rounds, received;
	int64_t rtt_min, rtt_max, rtt_sum;
	struct tpi_delays delays[TPI_MAX_SEGMENTS];
	struct tpi_error error; /* of the last probe that could not be sent */
};

struct run {
	struct tpi_probe_socket socket;
	struct tally *tallies;
	size_t count;
	size_t awaited;
};

static void take_reply(struct run *run, const struct tpi_probe_reply *reply)
{
	const struct tpi_probe_tag *tag = &reply->tag;
	int64_t rtt, delays[TPI_MAX_SEGMENTS];
	struct tally *tally;

	if (tag->path >= run->count || tag->series >= SERIES)
		return;
	tally = &run->tallies[tag->path];
	rtt = tpi_probe_match(tally->path, &tally->sent[tag->series][tag->number % WINDOW], reply);
	if (rtt < 0)
		return;
	run->awaited--;
	if (tag->series == DISCOVERY) {
		tpi_discovery_add(&tally->discovery, tag->number % TPI_MAX_SEGMENTS, reply);
		return;
	}
	if (tag->series == WHOLE) {
		tally->rtt_min = tally->received++ ? MIN(tally->rtt_min, rtt) : rtt;
		tally->rtt_max = MAX(tally->rtt_max, rtt);
		tally->rtt_sum += rtt;
	}
	if (tpi_discovery_delays(&tally->discovery, reply, rtt, delays))
		for (uint32_t rest = tally->discovery.recording; rest; rest &= rest - 1)
			tpi_delays_add(&tally->delays[__builtin_ctz(rest)],
				       delays[__builtin_ctz(rest)]);
}

static void take_replies(struct run *run)
{
	uint8_t ioam_type = run->tallies->path->codepoints.of[TPI_CODEPOINT_IOAM];
	struct tpi_probe_reply reply;

	while (tpi_probe_receive(&run->socket, ioam_type, &reply))
		take_reply(run, &reply);
}

/* With `or_all`, the wait also ends when every probe is back. */
static void wait_until(struct run *run, uint64_t end_ms, bool or_all)
{
	struct pollfd ready = { .fd = run->socket.in, .events = POLLIN };

	for (uint64_t now; (now = monotonic_ms()) < end_ms && (run->awaited || !or_all);) {
		if (poll(&ready, 1, (int)(end_ms - now)) < 0)
			return;
		take_replies(run);
	}
}

static void send_probe(struct run *run, struct tally *tally, struct tpi_probe probe,
		       enum series series, uint32_t number)
{
	probe.tag = (struct tpi_probe_tag){ .path = tally - run->tallies,
					    .series = series,
					    .number = number };
	run->awaited += !tpi_probe_send(&run->socket, tally->path, probe,
					&tally->sent[series][number % WINDOW], &tally->error);
	take_replies(run);
}

static void send_discovery(struct run *run, struct tally *tally)
{
	for (size_t segment = tally->path->first; segment < tally->path->len; segment++)
		if (!(tally->discovery.answering >> segment & 1))
			send_probe(run, tally, tpi_discovery_probe(segment), DISCOVERY, segment);
}

static void send_round(struct run *run, struct tally *tally)
{
	struct tpi_probe whole = { .reach = tally->path->len };
	struct tpi_probe trace =
		tally->discovery.recording ? tpi_discovery_trace(&tally->discovery) : whole;

	send_probe(run, tally, trace.reach == whole.reach ? trace : whole, WHOLE, tally->rounds);
	if (trace.reach != whole.reach)
		send_probe(run, tally, trace, TRACE, tally->rounds);
	tally->rounds++;
}

static void probe_all(struct run *run, const struct tpi_series *series)
{
	uint64_t due;

	/* A second attempt makes up for a loss, or for a neighbour that had to be resolved. */
	for (int attempt = 0; attempt < 2; attempt++) {
		for (size_t i = 0; i < run->count; i++)
			send_discovery(run, &run->tallies[i]);
		wait_until(run, monotonic_ms() + PATIENCE_MS / 2, true);
	}
	due = monotonic_ms();
	for (uint32_t round = 0; round < series->count; round++) {
		wait_until(run, due, false);
		if (*series->stop)
			break;
		due = monotonic_ms() + series->interval_ms;
		for (size_t i = 0; i < run->count; i++)
			send_round(run, &run->tallies[i]);
	}
	wait_until(run, monotonic_ms() + PATIENCE_MS, true);
}

static json_t *number_if(bool known, int64_t number)
{
	return known ? json_integer(number) : json_null();
}

static json_t *hop_json(const struct tally *tally, size_t segment)
{
	const struct tpi_delays *delays = &tally->delays[segment];
	uint32_t node = tally->discovery.stations[segment] & NODE_ID;
	bool records = tally->discovery.recording >> segment & 1;
	bool answers = tally->discovery.answering >> segment & 1 || segment < tally->path->first ||
		       (segment + 1 == tally->path->len && tally->received);

	return json_pack(
		"{sI ss sb so so so sI}", "hop", (json_int_t)segment + 1, "segment",
		tpi_addr_text(&tally->path->segments[segment]).s, "answers", answers, "node",
		number_if(records && node != NODE_ID, node), "median_us",
		delays->count ? json_integer(tpi_delays_percentile(delays, 50)) : json_null(),
		"p99_us",
		delays->count ? json_integer(tpi_delays_percentile(delays, 99)) : json_null(),
		"negative", (json_int_t)delays->negative);
}

static json_t *tally_json(const struct tally *tally)
{
	json_t *segments = json_array(), *hops = json_array(), *last = NULL;

	for (size_t segment = 0; segment < tally->path->len; segment++) {
		json_t *hop = hop_json(tally, segment);

		json_array_append(segments, json_object_get(hop, "segment"));
		if (json_is_true(json_object_get(hop, "answers")))
			last = json_object_get(hop, "segment");
		json_array_append_new(hops, hop);
	}
	return json_pack("{so sI sI sI so so so sO? ss? so}", "segments", segments, "sent",
			 (json_int_t)tally->rounds, "received", (json_int_t)tally->received, "lost",
			 (json_int_t)(tally->rounds - tally->received), "rtt_min_us",
			 number_if(tally->received, tally->rtt_min), "rtt_mean_us",
			 number_if(tally->received, tally->rtt_sum / (tally->received ?: 1)),
			 "rtt_max_us", number_if(tally->received, tally->rtt_max), "last_answering",
			 last, "error", *tally->error.text ? tally->error.text : NULL, "hops",
			 hops);
}

json_t *tpi_series_run(const struct tpi_series *series, const struct tpi_probe_path *paths,
		       size_t count, struct tpi_error *err)
{
	struct run run = { .tallies = calloc(count, sizeof(struct tally)), .count = count };
	json_t *rows;

	if (run.tallies ? tpi_probe_open(&run.socket, err) : tpi_no_memory(err)) {
		free(run.tallies);
		return NULL;
	}
	for (size_t i = 0; i < count; i++)
		run.tallies[i].path = &paths[i];
	probe_all(&run, series);
	rows = json_array();
	for (size_t i = 0; i < count; i++)
		json_array_append_new(rows, tally_json(&run.tallies[i]));
	tpi_probe_close(&run.socket);
	free(run.tallies);
	return rows;
}
