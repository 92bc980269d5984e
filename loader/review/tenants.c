// SPDX-License-Identifier: MIT
/* Statements that let one tenant's packets reach another. */
#include "loader/review/checks.h"

/* The VRF of a link whose packets the data plane sees, or NULL. */
static const struct tpi_device *tenant_of(const struct tpi_host *host, const struct tpi_device *dev)
{
	const struct tpi_device *vrf = dev->master ? tpi_host_vrf_of(host, dev) : NULL;

	return vrf && tpi_host_is_served(host, dev) ? vrf : NULL;
}

void tpi_review_policy_vrfs(struct tpi_review *review, const void *statement)
{
	const struct tpi_policy_statement *policy = statement;
	const struct tpi_device *first = NULL;

	if (*tpi_policy_serves(policy) || policy->bypass || review->host->vrfs.len < 2)
		return;
	vec_for_each(dev, &review->host->devices) {
		const struct tpi_device *vrf = tenant_of(review->host, dev);

		first = first ?: vrf;
		if (!vrf || vrf == first)
			continue;
		object_to(review, "policy-vrf", PROBLEM, NULL,
			  say("policy %s serves every link, so the VRFs %s and %s share its tunnel",
			      tpi_prefix_text(&policy->prefix).s, first->name, vrf->name),
			  say("add \"vrf NAME\" to it, or \"vrf default\""));
		return;
	}
}

/* The VRF that a SID sends its packets into, or NULL. */
static const struct tpi_device *vrf_behind(const struct tpi_host *host,
					   const struct tpi_sid_statement *sid)
{
	const struct tpi_device *dev =
		*sid->dev ? tpi_host_named(host, sid->dev)
			  : tpi_host_device(host, tpi_host_vrf(host, sid->table));

	return dev ? tpi_host_vrf_of(host, dev) : NULL;
}

static bool is_external(const struct tpi_config *config, const struct tpi_device *dev)
{
	struct tpi_link link = {};

	tpi_config_link(config, dev->name, &link);
	return link.flags & TPI_LINK_EXTERNAL;
}

/* A SID is the node's on every link, whichever VRF that is in. */
void tpi_review_tenant_links(struct tpi_review *review)
{
	vec_for_each(dev, &review->host->devices) {
		const struct tpi_device *own = tenant_of(review->host, dev);

		if (!own || is_external(review->config, dev))
			continue;
		vec_for_each(sid, &review->config->sids) {
			const struct tpi_device *other = vrf_behind(review->host, sid);

			if (!other || other == own)
				continue;
			review->line = sid->line;
			object_to(
				review, "tenant-sid", PROBLEM, dev->name,
				say("%s is in the VRF %s, and can send into %s through the SID %s",
				    dev->name, own->name, other->name,
				    tpi_prefix_text(&sid->prefix).s),
				say("add \"link %s external\"", dev->name));
			break;
		}
	}
}
