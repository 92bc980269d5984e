// SPDX-License-Identifier: MIT
/* `policy`: the traffic that a headend steers into a tunnel. */
#include "loader/config/statement.h"
#include "loader/config/tunnel.h"

#define POLICY(member) MEMBER(tpi_policy_statement, member)

static int parse_prefix(struct words *words, const struct field *field, const char *word,
			void *value)
{
	if (strcasecmp(word, "l2") != 0)
		return tpi_prefix_value.parse(words, field, word, value);
	*(struct tpi_prefix *)value = (struct tpi_prefix){ .version = TPI_L2 };
	return 0;
}

static void print_prefix(struct output *out, const struct field *field, const void *value)
{
	tpi_put_text(out, field, tpi_prefix_text(value).s);
}

static const struct value_type prefix_value = { parse_prefix, print_prefix };

static const struct field fields[] = {
	{ "prefix", &prefix_value, POLICY(prefix), FIELD_POSITIONAL | FIELD_KEY },
	{ "dev", &tpi_device_value, POLICY(dev), FIELD_KEY },
	{ "vrf", &tpi_device_value, POLICY(vrf), FIELD_KEY },
	{ "bypass", &tpi_switch_value, POLICY(bypass), FIELD_SWITCH },
	{},
};

static const struct grammar grammar = { .fields = fields };

static int verify_l2(struct words *words, const struct tpi_policy_statement *policy)
{
	if (!*policy->dev)
		return refuse(words, "'l2' needs 'dev'");
	if (policy->bypass || *policy->tunnel.to.text)
		return refuse(words, "'%s' does not go with 'l2': expected 'segs'",
			      policy->bypass ? "bypass" : "to");
	if (policy->tunnel.probe_ms)
		return refuse(words, "'probe' does not go with 'l2'");
	vec_for_each(item, &policy->tunnel.items)
		if (item->kind == TPI_ITEM_S_CLASS || item->kind == TPI_ITEM_D_CLASS)
			return refuse(words,
				      "a frame has no class: expected 'tlv raw' for a fixed one");
	return 0;
}

static int parse(struct words *words, void *statement)
{
	struct tpi_policy_statement *policy = statement;
	struct clause clauses[] = { { &grammar, policy, 0 },
				    { &tpi_tunnel_grammar, &policy->tunnel, 0 } };

	if (tpi_parse_clauses(words, clauses, 2) || tpi_parse_end(words, clauses, 2))
		return -1;
	if (policy->prefix.version == TPI_L2 && verify_l2(words, policy))
		return -1;
	if (*policy->dev && *policy->vrf)
		return refuse(words, "'vrf' does not go with 'dev': expected one of them");
	if (policy->bypass && clauses[1].given)
		return refuse(words, "'bypass' leaves the prefix to the kernel: expected no path");
	if (policy->bypass)
		return 0;
	policy->tunnel.version = policy->prefix.version;
	return tpi_tunnel_verify(words, &clauses[1]);
}

static void print(struct output *out, const void *statement)
{
	const struct tpi_policy_statement *policy = statement;

	tpi_print_object(out, &grammar, policy);
	if (!policy->bypass)
		tpi_print_object(out, &tpi_tunnel_grammar, &policy->tunnel);
}

static int compare(const void *left, const void *right)
{
	const struct tpi_policy_statement *a = left, *b = right;

	return tpi_prefix_compare(&a->prefix, &b->prefix)
		       ?: strcmp(tpi_policy_serves(a), tpi_policy_serves(b));
}

static void release(void *statement)
{
	struct tpi_policy_statement *policy = statement;

	tpi_tunnel_free(&policy->tunnel);
}

static void disown(void *statement)
{
	struct tpi_policy_statement *policy = statement;

	memset(&policy->tunnel, 0, sizeof(policy->tunnel));
}

const struct statement_type tpi_policy_type = {
	.summary = "policies that steer traffic into SRv6",
	.usage =
		"PREFIX [dev DEV|vrf NAME] segs SID,... [weight N] [backup] [segs SID,... [weight N] [backup]]... [probe TIME] [mode encap|encap.red] [mtu N] [tlv TLV at SID,...|all|auto]... [hop-by-hop TELEMETRY]...\n"
		"PREFIX [dev DEV|vrf NAME] to ROUTER [service ID]... [probe TIME] [mode encap|encap.red] [mtu N] [tlv TLV at ROUTER,...|all|auto]... [hop-by-hop TELEMETRY]...\n"
		"l2 dev DEV segs SID,... [mode encap|encap.red] [mtu N] [tlv TLV at SID,...|all]... [hop-by-hop TELEMETRY]...\n"
		"PREFIX [dev DEV|vrf NAME] bypass",
	.grammar = &grammar,
	.most = TPI_MAX_POLICIES,
	.compare = compare,
	.parse = parse,
	.print = print,
	.release = release,
	.disown = disown,
};
