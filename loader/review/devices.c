// SPDX-License-Identifier: MIT
/* Statements that act where packets arrive, and name a device where none will. */
#include "loader/kernel/route.h"
#include "loader/review/checks.h"

static void require_attached(struct tpi_review *review, const char *name, const char *statement)
{
	const struct tpi_device *dev = tpi_host_named(review->host, name);
	const struct tpi_device *port = dev ? tpi_host_port(review->host, dev) : NULL;

	if (!dev || dev->kind == TPI_DEVICE_VRF || tpi_host_is_served(review->host, dev))
		return;
	object_to(review, "unattached", PROBLEM, dev->name,
		  say("%s is not attached, so its \"%s\" statement has no effect", name, statement),
		  say("tpictl attach %s", word(port->name)));
}

/* Only a policy takes a VRF to mean its links. */
static void require_link(struct tpi_review *review, const char *name, const char *statement)
{
	const struct tpi_device *dev = tpi_host_named(review->host, name);

	if (dev && dev->kind == TPI_DEVICE_VRF)
		object_to(
			review, "vrf-device", PROBLEM, dev->name,
			say("%s is a VRF, and its \"%s\" statement does not act on what its links receive",
			    name, statement),
			say("name the VRF's links in its place"));
	require_attached(review, name, statement);
}

void tpi_review_link(struct tpi_review *review, const void *statement)
{
	const struct tpi_link_statement *link = statement;

	if (link->external || link->attach)
		require_link(review, link->dev, "link");
}

void tpi_review_hbh(struct tpi_review *review, const void *statement)
{
	require_link(review, ((const struct tpi_hbh_statement *)statement)->dev, "hbh");
}

void tpi_review_proxy(struct tpi_review *review, const void *statement)
{
	require_link(review, ((const struct tpi_sid_statement *)statement)->iif, "sid");
}

/* On a router with one link, packets do leave by the way that they came. */
static bool has_other_link(const struct tpi_host *host, const struct tpi_device *link)
{
	vec_for_each(dev, &host->devices)
		if (dev != link && dev->ethernet && dev->flags & IFF_UP &&
		    dev != tpi_host_port(host, link))
			return true;
	return false;
}

/* In `ip route`, `dev` is the way out. Here it is the way in. */
static bool names_way_out(struct tpi_review *review, const struct tpi_policy_statement *policy)
{
	const struct tpi_device *dev = tpi_host_named(review->host, policy->dev);
	struct tpi_route_answer route;

	return dev && policy->tunnel.segments.len &&
	       tpi_route_get(review->routes, policy->tunnel.segments.at, 6, &route) &&
	       route.ifindex == dev->ifindex && has_other_link(review->host, dev);
}

void tpi_review_policy_link(struct tpi_review *review, const void *statement)
{
	const struct tpi_policy_statement *policy = statement;

	if (names_way_out(review, policy))
		object_to(
			review, "policy-dev", PROBLEM, policy->dev,
			say("policy %s steers only what %s receives, but %s is the way out to its first segment",
			    tpi_prefix_text(&policy->prefix).s, policy->dev, policy->dev),
			say("leave \"dev\" out, or name the link by which the packets arrive"));
	else
		require_attached(review, policy->dev, "policy");
}
