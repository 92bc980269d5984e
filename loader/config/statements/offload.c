// SPDX-License-Identifier: MIT
/* `offload`: which of the kernel's own routes the data plane runs. */
#include "loader/config/statement.h"

#define OFFLOAD(member) MEMBER(tpi_offload_statement, member)

static const struct tpi_name kinds[] = {
	{ "srv6", TPI_OFFLOAD_SRV6 },
	{ "transit", TPI_OFFLOAD_TRANSIT },
	{},
};

static const struct tpi_name flavors[] = { { "tpi", TPI_FLAVOR_TPI }, {} };

static const struct field fields[] = {
	{ "offload", &tpi_name_value, OFFLOAD(what), FIELD_POSITIONAL | FIELD_KEY, .names = kinds },
	{ "flavors", &tpi_bits_value, OFFLOAD(flavors), FIELD_LIST, .only = TPI_OFFLOAD_SRV6,
	  .names = flavors },
	{},
};

static struct tpi_name form(const void *statement)
{
	const struct tpi_offload_statement *offload = statement;

	if (!offload->what)
		return (struct tpi_name){ "offload", ALWAYS };
	return (struct tpi_name){ tpi_name_of(kinds, offload->what), offload->what };
}

static int compare(const void *left, const void *right)
{
	const struct tpi_offload_statement *a = left, *b = right;

	return ORDER(a->what, b->what);
}

const struct statement_type tpi_offload_type = {
	.summary = "the kernel's routes that the data plane runs",
	.usage = "srv6 [flavors tpi]\ntransit",
	.grammar = &(const struct grammar){ .fields = fields, .form = form },
	.most = 3, /* so that a third one is refused as a repeat */
	.compare = compare,
};

const struct tpi_offload_statement *tpi_config_offload_srv6(const struct tpi_config *config)
{
	return tpi_config_lookup(config, TPI_STATEMENT_OFFLOAD,
				 &(struct tpi_offload_statement){ .what = TPI_OFFLOAD_SRV6 });
}
