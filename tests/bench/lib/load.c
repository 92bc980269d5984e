// SPDX-License-Identifier: MIT
#include "tests/bench/lib/load.h"

#include <errno.h>
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <string.h>

#include "loader/bytes.h"
#include "tests/bench/lib/node.h"
#include "tests/bench/lib/runner.h"

#define ROUND_NS 50e6
#define SAMPLES	 1000

/* A few packets go by tc, so that the kernel keeps their neighbours fresh. */
#define MOSTLY 0.98

static uint64_t packets, fib_lookups;

static enum program program_of(const struct load *load)
{
	return load->kind == TRAFFIC_UNIT || load->kind == TRAFFIC_AFTER_END ? PROGRAM_REFERENCE
									     : PROGRAM_NODE;
}

/* A stream's fields are the words, counted from the IP header, in which some packets differ. */
static void find_fields(struct load *load)
{
	bool varies[STREAM_REACH] = {};
	struct traffic traffic;

	traffic_start(&traffic, load->kind, load->prefixes);
	traffic_next(&traffic);
	load->frame = traffic.frame;
	for (int i = 0; i < SAMPLES; i++) {
		traffic_next(&traffic);
		for (int at = ETH_HLEN; at < STREAM_REACH; at += 4)
			varies[at] |=
				memcmp(traffic.frame.bytes + at, load->frame.bytes + at, 4) != 0;
	}
	for (int at = 0; at < STREAM_REACH; at++) {
		if (!varies[at])
			continue;
		if (load->stream->fields == STREAM_FIELDS)
			die("%s: the packets differ in too many fields", load->name);
		load->stream->offsets[load->stream->fields++] = at;
	}
}

static void record_stream(struct load *load)
{
	struct traffic traffic;
	__u32 *value;

	load->stream = calloc(1, sizeof(*load->stream));
	if (!load->stream)
		die("%s", strerror(errno));
	find_fields(load);
	value = load->stream->values;
	traffic_start(&traffic, load->kind, load->prefixes);
	for (int i = 0; i < STREAM_LEN; i++) {
		traffic_next(&traffic);
		for (__u32 field = 0; field < load->stream->fields; field++)
			memcpy(value++, traffic.frame.bytes + load->stream->offsets[field], 4);
	}
}

/* The first packets must leave with the right destination, and in the core by both paths. */
static void check_samples(const struct load *load)
{
	bool to_edge = load->kind == TRAFFIC_DECAP || load->kind == TRAFFIC_TRANSIT;
	unsigned int by_link[256] = {}, sent = 0;
	struct traffic traffic;

	traffic_start(&traffic, load->kind, load->prefixes);
	for (int i = 0; i < SAMPLES; i++) {
		struct frame frame;
		bool ipv4;

		traffic_next(&traffic);
		frame = traffic.frame;
		if (runner_once("in", &frame) != XDP_REDIRECT)
			continue;
		ipv4 = get_be(frame.bytes + 12, 2) == ETH_P_IP;
		if (memcmp(frame.bytes + (ipv4 ? 30 : 38), traffic.leaves_to, ipv4 ? 4 : 16) != 0)
			die("%s: packet %d leaves with a wrong destination", load->name, i);
		by_link[frame.bytes[4]]++;
		sent++;
	}
	if (load->kind == TRAFFIC_PLAIN ? sent : sent < MOSTLY * SAMPLES)
		die("%s: %u of %d packets were redirected", load->name, sent, SAMPLES);
	if ((to_edge ? by_link[3] : by_link[1] + by_link[2]) != sent)
		die("%s: packets leave by a wrong link", load->name);
	if (!to_edge && load->kind != TRAFFIC_ONE_TUNNEL &&
	    (by_link[1] < sent / 4 || by_link[2] < sent / 4))
		die("%s: the two paths carry %u and %u packets", load->name, by_link[1],
		    by_link[2]);
}

static void prepare(struct load *load)
{
	if (!load->stream)
		record_stream(load);
	if (program_of(load) == PROGRAM_NODE)
		check_samples(load);
	runner_set_stream(&load->frame, load->stream, program_of(load));
	load->passes = (uint32_t)(ROUND_NS / runner_time("in", 50000));
}

static double time_and_count(const struct load *load)
{
	const char *verdict = load->kind == TRAFFIC_PLAIN ? "passed" : "redirected";
	const char *names[] = { verdict, load->counter ?: verdict, "fib-lookups" };
	uint64_t before[3];
	double ns;

	for (int i = 0; i < 3; i++)
		before[i] = node_counted(names[i]);
	ns = runner_time("in", load->passes);
	for (int i = 0; i < 2; i++)
		if ((double)(node_counted(names[i]) - before[i]) < MOSTLY * load->passes)
			die("%s: too few packets count as %s", load->name, names[i]);
	fib_lookups += node_counted(names[2]) - before[2];
	packets += load->passes;
	return ns;
}

/* The wrapper runs the same stream before an empty program, which also leaves it in the cache. */
double load_measure(const struct load *load)
{
	double wrapper;

	runner_set_stream(&load->frame, load->stream, PROGRAM_NOTHING);
	runner_time("in", STREAM_LEN);
	wrapper = runner_time("in", STREAM_LEN);
	runner_set_program(program_of(load));
	runner_time("in", load->passes / 4);
	if (program_of(load) == PROGRAM_NODE)
		return time_and_count(load) - wrapper;
	return runner_time("in", load->passes) - wrapper;
}

/* The median of the rounds, for a load less its base and in a unit. Either may be NULL. */
static double figure(const struct load *load, const struct load *base, const struct load *unit)
{
	double values[LOAD_ROUNDS];

	for (int i = 0; i < LOAD_ROUNDS; i++)
		values[i] = (load->ns[i] - (base ? base->ns[i] : 0)) / (unit ? unit->ns[i] : 1);
	return median(values, LOAD_ROUNDS);
}

static void print(const struct load *load, const struct load *unit, bool with_tpid,
		  const char *state)
{
	char name[128];

	snprintf(name, sizeof(name), "%s, %s", load->name, state);
	print_load(name, figure(load, NULL, NULL), figure(load, NULL, unit), "the reference",
		   load->target[with_tpid]);
	if (load->above[with_tpid] == NO_TARGET)
		return;
	snprintf(name, sizeof(name), "%s less %s, %s", load->name, load->base->name, state);
	print_cost(name, figure(load, load->base, NULL), figure(load, load->base, unit),
		   "the reference", load->above[with_tpid]);
}

void loads_prepare(struct load *loads, size_t count)
{
	pin_to_cpu(0);
	runner_start("in");
	for (struct load *load = loads; load < loads + count; load++)
		if (!load->skipped)
			prepare(load);
}

void loads_run(struct load *loads, size_t count, bool with_tpid, const char *state)
{
	char name[128];

	loads_prepare(loads, count);
	packets = fib_lookups = 0;
	for (int round = 0; round < LOAD_ROUNDS; round++)
		for (struct load *load = loads; load < loads + count; load++)
			if (!load->skipped)
				load->ns[round] = load_measure(load);
	for (const struct load *load = loads; load < loads + count; load++)
		if (!load->skipped)
			print(load, loads, with_tpid, state);
	snprintf(name, sizeof(name), "packets that asked the kernel, %s", state);
	if (packets)
		print_figure(name, 100.0 * (double)fib_lookups / (double)packets, "%",
			     with_tpid ? 0.1 : NO_TARGET);
}
