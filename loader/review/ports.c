// SPDX-License-Identifier: MIT
/* What about an attached device keeps packets from the data plane. */
#include "loader/review/checks.h"

static void review_order(struct tpi_review *review, const struct tpi_device *dev,
			 enum tpi_filter way)
{
	const char *side = way == TPI_INGRESS ? "ingress" : "egress";

	if (!dev->tc[way].behind)
		return;
	object_to(
		review, "tc-order", PROBLEM, dev->name,
		say("another tool's tc program runs before ours on the %s of %s, and can keep from it %s",
		    side, dev->name,
		    way == TPI_INGRESS ? "what XDP could not finish" : "what the node sends"),
		dev->tc[way].tcx
			? say("tpictl attach %s", word(dev->name))
			: say("give the filters of \"tc filter show dev %s %s\" priorities above ours, then tpictl refresh",
			      word(dev->name), side));
}

void tpi_review_ports(struct tpi_review *review)
{
	vec_for_each(dev, &review->host->devices) {
		if (!dev->xdp.program)
			continue;
		review_order(review, dev, TPI_INGRESS);
		review_order(review, dev, TPI_EGRESS);
	}
}
