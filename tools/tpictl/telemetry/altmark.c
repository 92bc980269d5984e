// SPDX-License-Identifier: MIT
/* tpictl altmark: one node's periods, and the loss and delay between two nodes. */
#include <errno.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#include "loader/telemetry/altmark.h"
#include "tools/tpictl/telemetry/outline.h"
#include "tools/tpictl/tpictl.h"

#define MAX_SAVED_SIZE (64 << 20)

static int read_node(struct tpi_altmark *counts, struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_open(err);
	int result;

	if (!node)
		return -1;
	result = tpi_altmark_read(counts, node, err);
	tpi_node_close(node);
	return result;
}

static size_t read_limited(void *buffer, size_t size, void *file)
{
	static size_t total;
	size_t len = fread(buffer, 1, size, file);

	total = len ? total + len : 0;
	return total > MAX_SAVED_SIZE ? (size_t)-1 : len;
}

static int read_file(struct tpi_altmark *counts, const char *path, struct tpi_error *err)
{
	FILE *file = strcmp(path, "-") != 0 ? fopen(path, "re") : stdin;
	json_error_t why;
	json_t *json;
	int result;

	if (!file)
		return tpi_fail(err, errno, "%s", strerror(errno));
	json = json_load_callback(read_limited, file, 0, &why);
	fclose(file);
	if (!json)
		return tpi_fail(err, EBADMSG, "not JSON of at most %d MB: %s", MAX_SAVED_SIZE >> 20,
				why.text);
	result = tpi_altmark_from_json(counts, json, err);
	json_decref(json);
	return result;
}

/* A name is a file if it looks like one, so that a stray file never hides a namespace. */
static int read_named(struct tpi_altmark *counts, const char *name, struct tpi_error *err)
{
	const char *suffix = strrchr(name, '.');
	int result;

	if (strchr(name, '/') || !strcmp(name, "-") || (suffix && !strcasecmp(suffix, ".json")))
		result = read_file(counts, name, err);
	else if (enter_netns(name, err))
		return -1;
	else
		result = read_node(counts, err);
	if (result)
		tpi_error_prefix(err, "%s", name);
	return result;
}

/* A copy of the rows in which each key of `keys` is there, made from its twin in ns if need be. */
static void print_with_times(const json_t *rows, const char *const keys[])
{
	json_t *copy = json_deep_copy(rows), *row;
	size_t index;

	json_array_foreach(copy, index, row) {
		for (const char *const *key = keys; *key; key++) {
			const char *unit = strstr(*key, "_us");
			char twin[32];
			json_t *ns;

			snprintf(twin, sizeof(twin), "%.*s_ns",
				 (int)(unit ? (size_t)(unit - *key) : strlen(*key)), *key);
			ns = json_object_get(row, twin);
			if (json_is_integer(ns))
				json_object_set_new(row, *key,
						    unit ? json_real(json_number_value(ns) / 1000)
							 : time_of_day(ns));
		}
	}
	print_table(copy, keys);
	json_decref(copy);
}

static void print_periods(const json_t *result)
{
	static const char *const columns[] = { "source", "flow",   "colour", "packets", "first",
					       "last",	 "marked", "open",   NULL };

	print_with_times(json_object_get(result, "periods"), columns);
}

static void print_comparison(const json_t *rows)
{
	static const char *const columns[] = { "source",	"flow",	    "colour", "first",
					       "sent",		"received", "lost",   "delay_us",
					       "mean_delay_us", "open",	    NULL };
	json_int_t sent = 0, lost = 0;
	size_t index;
	json_t *row;

	print_with_times(rows, columns);
	json_array_foreach(rows, index, row) {
		if (json_is_true(json_object_get(row, "open")))
			continue;
		sent += json_integer_value(json_object_get(row, "sent"));
		lost += json_integer_value(json_object_get(row, "lost"));
	}
	printf("\n%lld of %lld packets were lost in closed periods.\n", lost, sent);
}

static void warn_of_hidden_flows(const struct tpi_altmark *counts, int64_t horizon)
{
	size_t hidden = tpi_altmark_hidden_flows(counts, horizon);

	if (hidden)
		print_warning(
			"the counters reach back %.1f s, which is no whole period of %zu of the flows: run tpid, shorten their periods, or mark fewer flows",
			(double)(counts->time - horizon) / 1e9, hidden);
}

static int show(struct tpi_error *err)
{
	struct tpi_altmark counts = {};
	int result = read_node(&counts, err);

	if (!result) {
		print_result(tpi_altmark_json(&counts), print_periods);
		warn_of_hidden_flows(&counts, counts.horizon);
	}
	tpi_altmark_free(&counts);
	return result;
}

static int compare(const char *from, const char *to, struct tpi_error *err)
{
	struct tpi_altmark upstream = {}, downstream = {};
	/* In this order, the upstream node has counted all that the downstream one has. */
	int result = read_named(&downstream, to, err) ?: read_named(&upstream, from, err);

	if (!result) {
		print_result(tpi_altmark_compare(&upstream, &downstream), print_comparison);
		warn_of_hidden_flows(&upstream, MAX(upstream.horizon, downstream.horizon));
	}
	tpi_altmark_free(&upstream);
	tpi_altmark_free(&downstream);
	return result;
}

static int run(int argc, char **argv, struct tpi_error *err)
{
	const char *verb = argc > 1 ? argv[1] : "show";

	if (!strcasecmp(verb, "show"))
		return argc > 2 ? tpi_fail(err, EINVAL, "unexpected word \"%s\"", argv[2])
				: show(err);
	if (strcasecmp(verb, "compare") != 0)
		return tpi_fail(err, EINVAL, "\"%s\" is not show or compare", verb);
	if (argc != 4)
		return tpi_fail(err, EINVAL,
				"compare needs two nodes, each a namespace or a saved .json file");
	return compare(argv[2], argv[3], err);
}

COMMAND(altmark, .name = "altmark", .usage = "show\ncompare UPSTREAM DOWNSTREAM",
	.summary = "show Alternate Marking's periods, or loss and delay between two nodes",
	.run = run)
