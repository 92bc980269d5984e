// SPDX-License-Identifier: MIT
/* The loop behind monitor and trace. */
#include "tools/tpictl/telemetry/listen.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>

#include "loader/clock.h"
#include "tools/tpictl/tpictl.h"

#define MAX_LIMIT 1e12

struct run {
	const struct listener *listener;
	struct tpi_reader *reader;
	uint64_t taken, lost, lapses;
};

static volatile sig_atomic_t stopping;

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

static void report_losses(struct run *run)
{
	uint64_t lost = tpi_reader_lost(run->reader), lapses = tpi_reader_lapses(run->reader);

	if (lost > run->lost)
		print_warning("%" PRIu64 " events were lost, because they came too fast",
			      lost - run->lost);
	if (lapses > run->lapses)
		print_warning("events may be missing, because reading had stalled");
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
			if (listener->each_second)
				listener->each_second(listener->context);
			next_second = now + 1000;
		}
		if (!more)
			tpi_reader_rest();
		now = monotonic_ms();
	}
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
	run.reader = tpi_reader_open(node, listener->kinds, take, &run, err);
	if (run.reader) {
		fputs("tpictl: listening\n", stderr);
		result = read_events(&run, node, err);
		report_losses(&run);
	}
	tpi_reader_close(run.reader);
	tpi_node_close(node);
	return result;
}
