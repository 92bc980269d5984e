// SPDX-License-Identifier: MIT
/* `peer`: the telemetry that a remote node serves, where no IGP tells it. */
#include "loader/config/statement.h"

#define PEER(member) MEMBER(tpi_peer_statement, member)
#define MAX_PEERS    65536

static const struct field fields[] = {
	{ "locator", &tpi_locator_value, PEER(locator), FIELD_POSITIONAL | FIELD_KEY },
	{ "namespace", &tpi_number_value, PEER(namespace_id), FIELD_KEY, .needed = ALWAYS,
	  .max = UINT16_MAX },
	{ "options", &tpi_bits_value, PEER(options), FIELD_LIST, .needed = ALWAYS,
	  .names = tpi_option_names },
	{},
};

static int compare(const void *left, const void *right)
{
	const struct tpi_peer_statement *a = left, *b = right;

	return tpi_prefix_compare(&a->locator, &b->locator)
		       ?: ORDER(a->namespace_id, b->namespace_id);
}

const struct statement_type tpi_peer_type = {
	.summary = "the telemetry that other nodes serve, where no IGP tells",
	.usage = "LOCATOR namespace N options OPTION,...|none",
	.grammar = &(const struct grammar){ .fields = fields },
	.most = MAX_PEERS,
	.compare = compare,
};
