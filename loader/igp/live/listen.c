// SPDX-License-Identifier: MIT
/* `igp listen`: learns from the flooding that passes a device, in both directions. */
#include "loader/igp/live/feed.h"
#include "loader/igp/lsdb/packet.h"

static void port_changed(struct tpi_feed *feed)
{
	tpi_feed_enter(feed, feed->port.fd < 0 ? TPI_FEED_DOWN : TPI_FEED_UP);
}

static void receive(struct tpi_feed *feed, const struct tpi_frame *frame)
{
	struct tpi_lsdb heard = {};

	tpi_lsdb_feed(&heard, frame);
	vec_for_each(lsa, &heard.all)
		tpi_feed_learn(feed, &(*lsa)->header, (*lsa)->bytes, false);
	feed->status.rejected +=
		heard.counts[TPI_LSA_BAD_LENGTH] + heard.counts[TPI_LSA_BAD_CHECKSUM];
	tpi_lsdb_free(&heard);
}

const struct tpi_feed_kind tpi_listen_feed = {
	.size = sizeof(struct tpi_feed),
	.protocol = TPI_PROTOCOLS,
	.port_changed = port_changed,
	.receive = receive,
	.overhears = true,
};
