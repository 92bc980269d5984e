// SPDX-License-Identifier: MIT
/* Probes come back to the node's source address, where a SID would get them first. */
#include "loader/config/config.h"
#include "loader/kernel/lookup.h"
#include "loader/review/checks.h"

/* A probe that stops short of the last segment ends with two segments that are the source. */
static bool passes_probes(const struct tpi_sid_statement *sid)
{
	return sid->behaviour == TPI_END &&
	       !(sid->flags & (TPI_FLAVOR_PSP | TPI_FLAVOR_USP | TPI_TLVS_ALL | TPI_REQUIRE_HMAC |
			       TPI_REQUIRE_FIREWALL));
}

static bool is_address(const union tpi_addr *addr)
{
	struct tpi_found_route route;
	struct tpi_error ignored;

	return !tpi_route_lookup(&(struct tpi_lookup){ .destination = { *addr, 6, 128 } }, &route,
				 &ignored) &&
	       route.is_local;
}

void tpi_review_probe_source(struct tpi_review *review)
{
	const struct tpi_node_statement *node = review->config->nodes.at;
	const struct tpi_sid_statement *sid = tpi_config_sid_of(review->config, &node->source);
	struct tpi_text source = tpi_addr_text(&node->source);

	review->line = node->line;
	if (!sid)
		return;
	if (tpi_addr_equal(&sid->prefix.addr, &node->source) && !passes_probes(sid))
		object_to(
			review, "probe-source", PROBLEM, NULL,
			say("probes come back to the source %s, which is a SID that does not pass them as they are",
			    source.s),
			say("make \"node source\" an address of the node that is no SID"));
	else if (!is_address(&node->source))
		object_to(
			review, "probe-source", PROBLEM, NULL,
			say("probes come back to the source %s, and sid %s takes them because that is no address of the node",
			    source.s, tpi_sid_text(&sid->prefix).s),
			say("ip address add %s dev lo", source.s));
}

void tpi_review_probes(struct tpi_review *review)
{
	vec_for_each(policy, &review->config->policies)
		if (policy->tunnel.probe_ms || tpi_tunnel_automatic(&policy->tunnel)) {
			tpi_review_probe_source(review);
			return;
		}
}
