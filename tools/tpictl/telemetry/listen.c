// SPDX-License-Identifier: MIT
/* The loop behind monitor, trace and capture. */
#include "tools/tpictl/telemetry/listen.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "loader/clock.h"
#include "tools/tpictl/tpictl.h"

#define MAX_LIMIT 1e12

struct run {
	const struct listener *listener;
	struct tpi_reader *reader;
	uint64_t taken, lost, lapses;
};

static volatile sig_atomic_t stopping;
static struct tpi_reader *volatile kept_alive;

/* Asking the kernel takes longer than all the rest of an event, so names are kept for a second. */
static struct device {
	uint32_t ifindex;
	char name[4 * IFNAMSIZ];
} devices[64];

const char *listen_device_name(uint32_t ifindex)
{
	struct device *device = &devices[ifindex % ARRAY_SIZE(devices)];
	char name[IFNAMSIZ];

	if (device->ifindex != ifindex) {
		if (!if_indextoname(ifindex, name))
			return NULL;
		device->ifindex = ifindex;
		tpi_text_escape(device->name, sizeof(device->name), name, strlen(name));
	}
	return ifindex ? device->name : NULL;
}

static int parse_limit(struct args *args, bool is_count, uint64_t *limit)
{
	char *end;
	double value = strtod(args->value, &end) * (is_count ? 1 : 1000);

	if (*end || !(value >= 1 && value <= MAX_LIMIT) || (is_count && value != (uint64_t)value))
		return tpi_fail(args->err, EINVAL, "\"%s\" needs a positive %s, not \"%s\"",
				args->word, is_count ? "whole number" : "number of seconds",
				args->value);
	*limit = (uint64_t)value;
	return 0;
}

int listen_parse_count(struct args *args)
{
	return parse_limit(args, true, &((struct listener *)args->job)->count);
}

int listen_parse_duration(struct args *args)
{
	return parse_limit(args, false, &((struct listener *)args->job)->duration_ms);
}

int listen_refuse(struct args *args)
{
	return tpi_fail(args->err, EINVAL, "unexpected word \"%s\"", args->word);
}

static void stop(int number)
{
	stopping = true;
}

static void keep_alive(int number)
{
	if (!kept_alive)
		return;
	tpi_reader_extend_lease(kept_alive);
	alarm(1);
}

static bool has_enough(const struct run *run)
{
	return run->listener->count && run->taken == run->listener->count;
}

static void take(void *context, const struct tpi_event *event)
{
	struct run *run = context;

	if (has_enough(run) || ferror(stdout))
		return;
	run->taken++;
	run->listener->take(run->listener->context, event);
}

static void take_packet(void *context, const struct tpi_captured *packet)
{
	struct run *run = context;

	if (!has_enough(run) && !ferror(stdout))
		run->taken += run->listener->take_packet(run->listener->context, packet);
}

static void report_losses(struct run *run)
{
	uint64_t lost = tpi_reader_lost(run->reader), lapses = tpi_reader_lapses(run->reader);
	const char *things = run->listener->take_packet ? "packets" : "events";

	if (lost > run->lost)
		print_warning("%" PRIu64 " %s were lost, because they came too fast",
			      lost - run->lost, things);
	if (lapses > run->lapses)
		print_warning("%s may be missing, because reading had stalled", things);
	run->lost = lost;
	run->lapses = lapses;
}

static int read_events(struct run *run, struct tpi_node *node, struct tpi_error *err)
{
	const struct listener *listener = run->listener;
	uint64_t now = monotonic_ms(), next_second = now + 1000;
	uint64_t end = listener->duration_ms ? now + listener->duration_ms : UINT64_MAX;

	for (;;) {
		/* What came before the end is still shown, a batch of it at least. */
		bool last = stopping || now >= end, more = tpi_reader_poll(run->reader);

		if (last || has_enough(run) || ferror(stdout))
			return 0;
		if (now >= next_second) {
			if (!tpi_node_is_current(node))
				return tpi_fail(err, ENOENT, "the node was detached or replaced");
			report_losses(run);
			memset(devices, 0, sizeof(devices));
			if (listener->each_second)
				listener->each_second(listener->context);
			next_second = now + 1000;
		}
		if (!more && !fflush(stdout))
			tpi_reader_rest();
		now = monotonic_ms();
	}
}

static int read_packets(struct run *run, struct tpi_node *node, struct tpi_error *err)
{
	struct sigaction action = { .sa_handler = keep_alive, .sa_flags = SA_RESTART };
	int result;

	kept_alive = run->reader;
	sigaction(SIGALRM, &action, NULL);
	alarm(1);
	result = read_events(run, node, err);
	kept_alive = NULL;
	tpi_reader_stop(run->reader);
	while (tpi_reader_poll(run->reader))
		continue;
	return result;
}

int listen_run(const struct listener *listener, struct tpi_error *err)
{
	/* A second signal ends the process, in case it is blocked on its output. */
	struct sigaction action = { .sa_handler = stop, .sa_flags = SA_RESTART | SA_RESETHAND };
	struct tpi_node *node = tpi_node_open(err);
	struct run run = { .listener = listener };
	int result = -1;

	if (!node)
		return -1;
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	run.reader = listener->take_packet
			     ? tpi_reader_open_packets(node, take_packet, &run, err)
			     : tpi_reader_open(node, listener->kinds, take, &run, err);
	if (run.reader) {
		if (listener->begin)
			listener->begin(listener->context);
		fputs("tpictl: listening\n", stderr);
		result = (listener->take_packet ? read_packets : read_events)(&run, node, err);
		report_losses(&run);
		if (listener->end)
			listener->end(listener->context, run.lost);
	}
	tpi_reader_close(run.reader);
	tpi_node_close(node);
	return result;
}
