// SPDX-License-Identifier: MIT
/* What is amiss in the statements themselves, on whichever host they run. */
#include "loader/config/config.h"
#include "loader/review/checks.h"

void tpi_review_emptiness(struct tpi_review *review)
{
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		if (tpi_config_count(review->config, kind))
			return;
	object_to(
		review, "empty", NOTE, NULL,
		say("the configuration is empty, which leaves a node with no SID, policy or guard"),
		say("tpictl apply FILE, or tpictl undo to get the last one back"));
}

static bool permits_any(const struct tpi_config *config)
{
	vec_for_each(rule, &config->rules)
		if (rule->permit)
			return true;
	return false;
}

static void shuts_out_all(struct tpi_review *review, const struct tpi_sid_statement *sid,
			  const char *why, const char *fix)
{
	review->line = sid->line;
	object_to(review, "sid-guard", PROBLEM, NULL,
		  say("this SID drops every packet: %s %s", tpi_sid_text(&sid->prefix).s, why),
		  say("%s", fix));
}

void tpi_review_guards(struct tpi_review *review)
{
	bool permits = permits_any(review->config);

	vec_for_each(sid, &review->config->sids) {
		if (sid->flags & TPI_REQUIRE_HMAC && !review->config->keys.len)
			shuts_out_all(review, sid, "requires an HMAC, and the node has no key",
				      "add an \"hmac\" statement");
		if (sid->flags & TPI_REQUIRE_FIREWALL && !permits)
			shuts_out_all(review, sid, "requires the firewall, and no rule permits",
				      "add a \"firewall\" statement");
	}
}

/* RFC 9800, 4.1: the argument begins after lblen and nflen, and moves up by nflen. */
static void review_lengths(struct tpi_review *review, const struct tpi_sid_statement *sid)
{
	unsigned int len = sid->prefix.len, sum = sid->block_len + sid->csid_len;

	if (len == sum)
		return;
	object_to(
		review, "csid-length", PROBLEM, NULL,
		say("sid %s has %u bits, but its lblen and nflen add up to %u, so the next CSID is not where the node takes it from",
		    tpi_sid_text(&sid->prefix).s, len, sum),
		len > sid->block_len
			? say("write nflen %u, or make it a /%u", len - sid->block_len, sum)
			: say("make it a /%u", sum));
}

void tpi_review_sid(struct tpi_review *review, const void *statement)
{
	const struct tpi_sid_statement *sid = statement;

	if (sid->flags & TPI_REQUIRE_FIREWALL && !(sid->flags & (TPI_FLAVOR_TPI | TPI_TLVS_ALL)))
		shuts_out_all(review, sid, "requires the firewall, and processes no classes",
			      "add \"flavors tpi\" or \"tlvs all\"");
	if (sid->flags & TPI_FLAVOR_NEXT_CSID &&
	    !tpi_behaviour_has(sid->behaviour, TPI_DECAPSULATES))
		review_lengths(review, sid);
}

/* The destinations that the data plane's addr_is_routable() refuses. */
static const struct {
	struct tpi_prefix prefix;
	const char *kind;
} never_steered[] = {
	{ { { .bytes = { 0xff } }, 6, 8 }, "multicast" },
	{ { { .bytes = { 0xfe, 0x80 } }, 6, 10 }, "link-local" },
	{ { { .bytes = { 0 } }, 6, 64 }, "reserved" },
	{ { { .bytes = { 224 } }, 4, 4 }, "multicast" },
	{ { { .bytes = { 169, 254 } }, 4, 16 }, "link-local" },
	{ { { .bytes = { 127 } }, 4, 8 }, "loopback" },
	{ { { .bytes = { 0 } }, 4, 8 }, "reserved" },
	{ { { .bytes = { 255, 255, 255, 255 } }, 4, 32 }, "broadcast" },
};

void tpi_review_prefix(struct tpi_review *review, const void *statement)
{
	const struct tpi_prefix *prefix = &((const struct tpi_policy_statement *)statement)->prefix;

	for (size_t i = 0; i < ARRAY_SIZE(never_steered); i++) {
		const struct tpi_prefix *range = &never_steered[i].prefix;

		if (range->version == prefix->version && range->len <= prefix->len &&
		    tpi_prefix_contains(range, &prefix->addr))
			object_to(review, "policy-prefix", PROBLEM, NULL,
				  say("policy %s matches nothing: no policy steers %s addresses",
				      tpi_prefix_text(prefix).s, never_steered[i].kind),
				  say("delete it, or give it a routable unicast prefix"));
	}
}
