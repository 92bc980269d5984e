// SPDX-License-Identifier: MIT
/* tpictl trace: a live table for each path whose IOAM data this node exports. */
#include <unistd.h>

#include "loader/telemetry/collector.h"
#include "tools/tpictl/telemetry/listen.h"
#include "tools/tpictl/telemetry/outline.h"
#include "tools/tpictl/tpictl.h"

#define CLEAR_SCREEN "\033[H\033[J"

static void print_path(const json_t *path)
{
	static const char *const columns[] = {
		"hop", "node", "packets", "median_us", "p99_us", NULL
	};
	const json_t *hops = json_object_get(path, "hops");
	json_t *heading = json_copy((json_t *)path), *hop;
	size_t index;

	json_object_del(heading, "hops");
	print_outline(heading);
	json_decref(heading);
	print_table(hops, columns);
	json_array_foreach(hops, index, hop) {
		json_int_t negative = json_integer_value(json_object_get(hop, "negative"));

		if (negative)
			printf("Hop %zu: %lld negative delays are left out. Check the clocks.\n",
			       index + 1, negative);
	}
}

static void print_paths(const json_t *paths)
{
	json_t *path;
	size_t index;

	if (!json_array_size(paths))
		puts("No IOAM data was exported here.");
	json_array_foreach(paths, index, path) {
		if (index)
			putchar('\n');
		print_path(path);
	}
}

static void show(const struct tpi_collector *collector)
{
	print_result(tpi_collector_json(collector), print_paths);
}

static void refresh(void *collector)
{
	if (!print_is_json())
		fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : "\n", stdout);
	show(collector);
}

static const struct option_row options[] = {
	{ "--count", .needs = "a number", .parse = listen_parse_count },
	{ "--duration", .needs = "a number", .parse = listen_parse_duration },
	{ .parse = listen_refuse },
};

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_collector collector = {};
	struct listener listener = {
		.kinds = 1 << TPI_EVENT_IOAM,
		.take = tpi_collector_add,
		.context = &collector,
	};
	int result;

	if (!options_parse(options, argv[0], argv, &listener, err))
		return -1;
	/* With a limit, the result is one table at the end. */
	if (!listener.count && !listener.duration_ms)
		listener.each_second = refresh;
	result = listen_run(&listener, err);
	if (!result && listener.each_second)
		refresh(&collector);
	else if (!result)
		show(&collector);
	if (collector.malformed || collector.untracked)
		print_warning("left out %llu malformed records, and %llu for lack of room",
			      (unsigned long long)collector.malformed,
			      (unsigned long long)collector.untracked);
	tpi_collector_expire(&collector, UINT64_MAX);
	return result;
}

COMMAND(trace, .name = "trace", .usage = LISTEN_USAGE,
	.summary = "show each path's hops and their delays, from IOAM", .run = run)
