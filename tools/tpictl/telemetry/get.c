// SPDX-License-Identifier: MIT
/* tpictl get: says what the node would do with a packet. */
#include "loader/inspect/get.h"

#include <errno.h>
#include <string.h>

#include "tools/tpictl/running.h"
#include "tools/tpictl/telemetry/outline.h"

static const char *text_of(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

/* Prints " WORD VALUE" if the object has the key. */
static void print_word(const json_t *object, const char *key, const char *word)
{
	const json_t *value = json_object_get(object, key);

	if (json_is_string(value))
		printf(" %s %s", word, json_string_value(value));
	else if (json_is_integer(value))
		printf(" %s %lld", word, json_integer_value(value));
}

static void print_outcome(const char *label, const json_t *outcome)
{
	json_t *header;
	size_t index;

	printf("%s: %s", label, text_of(outcome, "verdict"));
	if (text_of(outcome, "reason"))
		printf(" %s (%s)", text_of(outcome, "reason"), text_of(outcome, "meaning"));
	print_word(outcome, "out", "out");
	print_word(outcome, "via", "via");
	print_word(outcome, "lladdr", "lladdr");
	print_word(outcome, "mtu", "mtu");
	putchar('\n');
	json_array_foreach(json_object_get(outcome, "headers"), index, header)
		print_outline_at(header, 2);
}

static void print_route(const json_t *route)
{
	printf("route: %s", text_of(route, "prefix") ?: "none");
	if (json_is_true(json_object_get(route, "local")))
		fputs(" local", stdout);
	print_word(route, "table", "table");
	print_word(route, "via", "via");
	print_word(route, "dev", "dev");
	putchar('\n');
}

static void print_answer(const json_t *result)
{
	const json_t *matches = json_object_get(result, "matches");
	json_t *row;
	size_t index;

	fputs(text_of(result, "destination"), stdout);
	print_word(result, "source", "from");
	print_word(result, "dev", "dev");
	putchar('\n');
	json_array_foreach(matches, index, row)
		printf("match: %s\n", text_of(row, "statement"));
	if (!json_array_size(matches) || !strcmp(text_of(result, "verdict"), "passed"))
		print_route(json_object_get(result, "route"));
	json_array_foreach(json_object_get(result, "sids"), index, row) {
		if (!json_array_size(json_object_get(row, "tlvs")))
			continue;
		fputs("processed: ", stdout);
		print_outline(row);
	}
	print_outcome("verdict", result);
	if (json_object_get(result, "answer"))
		print_outcome("answer", json_object_get(result, "answer"));
}

static int take_address(struct args *args, const char *text, struct tpi_prefix *addr)
{
	if (addr->version)
		return tpi_fail(args->err, EINVAL, "unexpected \"%s\"", args->word);
	if (strchr(text, '/') || !tpi_prefix_parse(addr, text))
		return tpi_fail(args->err, EINVAL, "\"%s\" is not an IPv4 or IPv6 address", text);
	return 0;
}

static int parse_destination(struct args *args)
{
	return take_address(args, args->word, &((struct tpi_query *)args->job)->destination);
}

static int parse_source(struct args *args)
{
	return take_address(args, args->value, &((struct tpi_query *)args->job)->source);
}

static int parse_inner(struct args *args)
{
	return take_address(args, args->value, &((struct tpi_query *)args->job)->inner);
}

static int parse_segments(struct args *args)
{
	struct tpi_query *query = args->job;
	const char *next = args->value;

	do {
		int len = (int)strcspn(next, ",");
		struct tpi_text word;

		snprintf(word.s, sizeof(word.s), "%.*s", len, next);
		if (query->segment_count == TPI_MAX_SEGMENTS)
			return tpi_fail(args->err, EINVAL, "more than %d segments",
					TPI_MAX_SEGMENTS);
		if (!tpi_addr_parse(&query->segments[query->segment_count++], word.s))
			return tpi_fail(args->err, EINVAL, "\"%s\" is not a SID", word.s);
		next += len;
	} while (*next++);
	return 0;
}

static const struct option_row options[] = {
	{ "from", .needs = "an address", .parse = parse_source },
	{ "dev", OPTION_VALUE(struct tpi_query, dev) },
	{ "segs", .needs = "a list of SIDs", .parse = parse_segments },
	{ "inner", .needs = "an address", .parse = parse_inner },
	{ .parse = parse_destination },
};

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_query query = {};
	struct tpi_node *node;

	if (!options_parse(options, argv[0], argv, &query, err))
		return -1;
	if (!query.destination.version)
		return tpi_fail(err, EINVAL, "get needs an address");
	if (query.source.version && query.source.version != query.destination.version)
		return tpi_fail(err, EINVAL, "the source and the destination differ in IP version");
	if (query.destination.version == 4 && (query.segment_count || query.inner.version))
		return tpi_fail(err, EINVAL, "\"segs\" and \"inner\" need an IPv6 destination");
	node = tpi_node_prepare(err);
	return node ? running_show(node, tpi_node_get(node, &query, err), print_answer) : -1;
}

COMMAND(get, .name = "get", .usage = "ADDR [from ADDR] [dev DEV] [segs SID,...] [inner ADDR]",
	.summary = "say what the node would do with a packet", .run = run)
