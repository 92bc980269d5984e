// SPDX-License-Identifier: MIT
/* `class` and `firewall`: the headend names the two ends, and the firewall judges the pair. */
#include "loader/config/statement.h"

#define CLASS(member) MEMBER(tpi_class_statement, member)
#define RULE(member)  MEMBER(tpi_firewall_statement, member)

static const struct field class_fields[] = {
	{ "class", &tpi_number_value, CLASS(class_id), FIELD_POSITIONAL, .max = UINT32_MAX },
	{ "prefix", &tpi_prefix_value, CLASS(prefix), FIELD_KEY, .needed = ALWAYS },
	{},
};

static int compare_classes(const void *left, const void *right)
{
	const struct tpi_class_statement *a = left, *b = right;

	return tpi_prefix_compare(&a->prefix, &b->prefix);
}

const struct statement_type tpi_class_type = {
	.summary = "the firewall classes of prefixes",
	.usage = "N prefix PREFIX",
	.grammar = &(const struct grammar){ .fields = class_fields },
	.most = TPI_MAX_CLASSES,
	.compare = compare_classes,
};

static const struct tpi_name verdicts[] = { { "permit", true }, { "deny", false }, {} };

static const struct field rule_fields[] = {
	{ "s-class", &tpi_number_value, RULE(pair.s_class), FIELD_KEY, .needed = ALWAYS,
	  .max = UINT32_MAX },
	{ "d-class", &tpi_number_value, RULE(pair.d_class), FIELD_KEY, .needed = ALWAYS,
	  .max = UINT32_MAX },
	{ "verdict", &tpi_name_value, RULE(permit), FIELD_BARE, .needed = ALWAYS,
	  .names = verdicts },
	{},
};

static int compare_rules(const void *left, const void *right)
{
	const struct tpi_firewall_statement *a = left, *b = right;

	return ORDER(a->pair.s_class, b->pair.s_class) ?: ORDER(a->pair.d_class, b->pair.d_class);
}

const struct statement_type tpi_firewall_type = {
	.summary = "rules for pairs of classes",
	.usage = "s-class N d-class N permit|deny",
	.grammar = &(const struct grammar){ .fields = rule_fields },
	.most = TPI_MAX_RULES,
	.compare = compare_rules,
};
