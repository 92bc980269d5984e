// SPDX-License-Identifier: MIT
/*
 * How many IOAM records a second the ring and the collector take without loss. On one CPU the real
 * XDP program writes the last record of a three-node trace and exports it; another CPU collects.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/telemetry/collector.h"
#include "loader/telemetry/reader.h"
#include "tests/bench/lib/runner.h"

#define PATHS		  256
#define RECORDS_PER_ROUND 50000 /* about half a ring */
#define ROUND_NS	  NS_PER_S
#define ROUNDS		  3
#define TARGET		  1e6
#define SOURCE_TAIL	  36 /* the last 16 bits of the frame's source address */

/* The value of an IOAM TLV: a trace of ids and timestamps, in which the first slot is free. */
#define TRACE_TLV                                                                                  \
	"0000"                                                                                     \
	"000c0000"                                                                                 \
	"00001803b0000000"                                                                         \
	"000000000000000000000000"                                                                 \
	"3e0000036500000000000020"                                                                 \
	"3f0000026500000000000010"

static struct tpi_collector collector;
static struct tpi_reader *reader;
static atomic_bool stopping;

static void set_up(void)
{
	struct tpi_error err;
	struct tpi_node *node;
	struct frame frame;
	FILE *config;

	enter_new_namespace();
	run("set -e; ip tuntap add dev in mode tap; ip link set in address " LINK_MAC " up;"
	    "ip address add fd00::1/64 dev in; ip neighbour add fd00::2 lladdr 2:0:0:0:0:2 dev in;"
	    "ip route add fc00::/16 via fd00::2; tpictl attach in");
	config = begin_config();
	fputs("node id 4\ncodepoint ioam 200\nsid fc00:4::1 action End flavors tpi\n", config);
	end_config(config);

	build_frame(&frame, "node source fc00:1::\n",
		    "segs fc00:4::1,fc00:5::1,fc00:6::1 tlv raw 200 " TRACE_TLV " at fc00:4::1",
		    "2001:db8:b::1");
	frame.variations[0] = (struct variation){ SOURCE_TAIL, PATHS };
	runner_start("in");
	runner_set_frame(&frame, PROGRAM_NODE);

	node = tpi_node_open(&err);
	if (node)
		reader = tpi_reader_open(node, 1 << TPI_EVENT_IOAM, tpi_collector_add, &collector,
					 &err);
	if (!reader)
		die("%s", err.text);
}

/* As tpid does it. It ends with an empty ring, and leaves its CPU time in `*cpu_ns`. */
static void *collect(void *cpu_ns)
{
	pin_to_cpu(sysconf(_SC_NPROCESSORS_ONLN) > 1);
	for (bool last = false; !last;) {
		last = stopping;
		while (tpi_reader_poll(reader))
			;
		if (!last)
			tpi_reader_rest();
	}
	*(uint64_t *)cpu_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	return NULL;
}

/* Offers at most `limit` records a second. Returns the rate reached, or 0 if any was lost. */
static double offer(double limit, double *cost_ns)
{
	uint64_t taken = collector.records, lost = tpi_reader_lost(reader), sent = 0;
	uint64_t start = clock_ns(CLOCK_MONOTONIC), elapsed, cpu_ns;
	pthread_t thread;

	stopping = false;
	if (pthread_create(&thread, NULL, collect, &cpu_ns))
		die("cannot start a thread");
	while ((elapsed = clock_ns(CLOCK_MONOTONIC) - start) < ROUND_NS) {
		if ((double)sent * NS_PER_S > limit * (double)elapsed)
			continue;
		runner_time("in", RECORDS_PER_ROUND);
		sent += RECORDS_PER_ROUND;
	}
	stopping = true;
	pthread_join(thread, NULL);
	taken = collector.records - taken;
	lost = tpi_reader_lost(reader) - lost;
	if (taken + lost != sent || collector.malformed || collector.path_count != PATHS)
		die("%zu records were sent, but %zu taken and %zu lost, on %zu paths", (size_t)sent,
		    (size_t)taken, (size_t)lost, collector.path_count);
	*cost_ns = (double)cpu_ns / (double)taken;
	return lost ? 0 : (double)sent * NS_PER_S / (double)elapsed;
}

int main(void)
{
	double rates[ROUNDS] = {}, costs[ROUNDS] = {};

	set_up();
	pin_to_cpu(0);
	for (int round = 0; round < ROUNDS; round++)
		for (int limit = 8000000; limit > RECORDS_PER_ROUND && !rates[round];
		     limit = limit * 2 / 3)
			rates[round] = offer(limit, &costs[round]);
	print_figure("collector, without loss", median(rates, ROUNDS), "records/s", -TARGET);
	print_figure("collector, CPU time per record", median(costs, ROUNDS), "ns", NO_TARGET);
	return 0;
}
