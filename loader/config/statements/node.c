// SPDX-License-Identifier: MIT
/* `node`: what holds for the whole node. */
#include "loader/config/statement.h"

#define NODE(member) MEMBER(tpi_node_statement, member)
#define MAX_RATE     10000000

static const struct tpi_name on_off[] = { { "on", true }, { "off", false }, {} };

/* "off" is stored as 0. */
static int parse_refresh(struct words *words, const struct field *field, const char *word,
			 void *value)
{
	struct tpi_optional *refresh = value;
	struct field time = *field;

	refresh->set = true;
	time.size = sizeof(refresh->value);
	if (!strcasecmp(word, "off") || !tpi_time_value.parse(words, &time, word, &refresh->value))
		return 0;
	return refuse(words, "%s, or off", words->err->text);
}

static void print_refresh(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_optional *refresh = value;

	tpi_put_number(out, field, refresh->value,
		       refresh->value ? tpi_time_text(refresh->value).s : "off");
}

static const struct value_type refresh_value = { parse_refresh, print_refresh };

/* RFC 9197, 4.4.2: a node's ids share their words with the hop limit. */
static const struct field fields[] = {
	{ "id", &tpi_optional_value, NODE(id), .max = (1U << 24) - 1 },
	{ "wide-id", &tpi_optional_value, NODE(wide_id), .max = (1ULL << 56) - 1 },
	{ "source", &tpi_routable_value, NODE(source) },
	{ "tpi-catch-up", &tpi_name_value, NODE(catch_up), .names = on_off },
	{ "icmp-rate", &tpi_optional_value, NODE(icmp_rate), .max = MAX_RATE },
	{ "punt-rate", &tpi_optional_value, NODE(punt_rate), .max = MAX_RATE },
	{ "neighbour-refresh", &refresh_value, NODE(refresh_ms), .min = 100, .max = 3600000,
	  .json_key = "neighbour_refresh_ms" },
	{},
};

static int compare(const void *a, const void *b)
{
	return 0;
}

const struct statement_type tpi_node_type = {
	.summary = "the node's identity and limits",
	.usage =
		"[id N] [wide-id N] [source ADDR] [tpi-catch-up on|off] [icmp-rate N] [punt-rate N] [neighbour-refresh TIME|off]",
	.grammar = &(const struct grammar){ .fields = fields },
	.most = 2, /* so that a second one is refused as a repeat, with the line of the first */
	.compare = compare,
};
