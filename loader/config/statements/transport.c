// SPDX-License-Identifier: MIT
/* `transport`: segments and TLVs for all the offloaded routes that lead to one locator. */
#include "loader/config/statement.h"
#include "loader/config/tunnel.h"

#define TRANSPORT(member) MEMBER(tpi_transport_statement, member)
#define MAX_TRANSPORTS	  4096

static const struct field fields[] = {
	{ "locator", &tpi_locator_value, TRANSPORT(locator), FIELD_POSITIONAL | FIELD_KEY },
	{ "vrf", &tpi_device_value, TRANSPORT(vrf), FIELD_KEY },
	{},
};

static const struct grammar grammar = { .fields = fields };

static int parse(struct words *words, void *statement)
{
	struct tpi_transport_statement *transport = statement;
	struct tpi_tunnel *tunnel = &transport->tunnel;
	struct clause clauses[] = { { &grammar, transport, 0 },
				    { &tpi_transport_grammar, tunnel, 0 } };

	words->knows_last = true;
	if (tpi_parse_clauses(words, clauses, 2) || tpi_parse_end(words, clauses, 2) ||
	    tpi_parse_verify(words, &clauses[1]))
		return -1;
	vec_for_each(item, &tunnel->items)
		if (item->at_routers.len && !tunnel->services.len)
			return refuse(
				words,
				"bad at '%s' with no 'segs' or 'service': expected last or all",
				item->at_routers.at->text);
	return 0;
}

static void print(struct output *out, const void *statement)
{
	const struct tpi_transport_statement *transport = statement;

	tpi_print_object(out, &grammar, transport);
	tpi_print_object(out, &tpi_transport_grammar, &transport->tunnel);
}

static int compare(const void *left, const void *right)
{
	const struct tpi_transport_statement *a = left, *b = right;

	return tpi_prefix_compare(&a->locator, &b->locator) ?: strcmp(a->vrf, b->vrf);
}

static int check(const struct tpi_config *config, const void *statement, struct tpi_error *err)
{
	if (tpi_config_offload_srv6(config))
		return 0;
	return tpi_fail(err, EINVAL,
			"a transport is for offloaded routes: expected 'offload srv6'");
}

static void release(void *statement)
{
	tpi_tunnel_free(&((struct tpi_transport_statement *)statement)->tunnel);
}

static void disown(void *statement)
{
	((struct tpi_transport_statement *)statement)->tunnel = (struct tpi_tunnel){};
}

const struct statement_type tpi_transport_type = {
	.summary = "segments and TLVs for the offloaded routes to a locator",
	.usage =
		"LOCATOR [vrf NAME] [segs SID,... | service ID...] [tlv TLV at SID,...|last|all]...",
	.grammar = &grammar,
	.most = MAX_TRANSPORTS,
	.compare = compare,
	.parse = parse,
	.print = print,
	.check = check,
	.release = release,
	.disown = disown,
};
