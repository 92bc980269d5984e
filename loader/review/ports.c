// SPDX-License-Identifier: MIT
/* What about an attached device keeps packets from the data plane. */
#include "loader/review/checks.h"

static void review_order(struct tpi_review *review, const struct tpi_device *dev,
			 enum tpi_filter way)
{
	const char *side = way == TPI_INGRESS ? "ingress" : "egress";
	const char *kept =
		way == TPI_EGRESS ? "what the node sends"
		: dev->hides_tags
			? "packets with hidden VLAN tags, which then miss their policies and guards"
			: "what XDP could not finish";

	if (!dev->tc[way].behind)
		return;
	object_to(
		review, "tc-order", PROBLEM, dev->name,
		say("another tool's tc program runs before ours on the %s of %s, and can keep from it %s",
		    side, dev->name, kept),
		!dev->tc[way].blocked
			? say("tpictl attach %s", word(dev->name))
			: say("give the first filter of \"tc filter show dev %s %s\" a priority above 1, then tpictl attach %s",
			      word(dev->name), side, word(dev->name)));
}

static void review_tags(struct tpi_review *review, const struct tpi_device *dev)
{
	const char *name = dev->name;

	if (dev->leaks_tags)
		object_to(
			review, "vlan-promisc", PROBLEM, name,
			say("a capture or another program has made %s promiscuous, and VLAN offload hides tags from XDP, so frames of any VLAN pass for untagged ones",
			    name),
			say("capture with tcpdump -p, or ethtool -K %s rxvlan off", word(name)));
	if (!dev->hides_tags || tpi_is_chosen_by_mac(dev))
		return;
	object_to(
		review, "vlan-offload", PROBLEM, name,
		say("VLAN offload on %s keeps tags out of the frames that XDP sees, so its packets take the slower way through tc, a VLAN's \"hbh\" and \"ifit\" have no effect, and a \"transport\" with a guard or service drops them",
		    name),
		say("ethtool -K %s rxvlan off%s, then tpictl refresh", word(name),
		    dev->kind == TPI_DEVICE_VETH
			    ? ", and ethtool -K PEER txvlan off at the veth's other end"
			    : ""));
}

static void review_buffers(struct tpi_review *review, const struct tpi_device *dev)
{
	if (dev->hides_headers)
		object_to(
			review, "first-buffer", PROBLEM, dev->name,
			say("at an MTU of %u, %s puts no headers in a frame's first buffer, so packets for SIDs and policies are dropped",
			    dev->mtu, dev->name),
			say("ethtool --set-priv-flags %s rx_striding_rq off", word(dev->name)));
}

static void review_master(struct tpi_review *review, const struct tpi_device *dev)
{
	const struct tpi_device *master = tpi_host_opaque_master(review->host, dev);

	if (master && !master->xdp.program)
		object_to(
			review, "master", PROBLEM, dev->name,
			say("%s is a port of %s, which sorts frames in a way that the data plane cannot follow, so they may miss their policies",
			    dev->name, master->name),
			say("tpictl attach %s, and tpictl detach %s", word(master->name),
			    word(dev->name)));
}

void tpi_review_ports(struct tpi_review *review)
{
	vec_for_each(dev, &review->host->devices) {
		if (tpi_host_runs_xdp(review->host, dev))
			review_tags(review, dev);
		if (!dev->xdp.program)
			continue;
		review_buffers(review, dev);
		review_master(review, dev);
		review_order(review, dev, TPI_INGRESS);
		review_order(review, dev, TPI_EGRESS);
	}
}
