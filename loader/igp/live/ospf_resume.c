// SPDX-License-Identifier: MIT
/*
 * The companion's OSPF: going on with the adjacency of an earlier run. During a new database
 * exchange the router would stop listing us, and so the network would stop using our values. None
 * is needed: the node has kept the database, and the router repeats what nobody has acknowledged.
 */
#include <sys/param.h>

#include "loader/igp/live/ospf.h"

#define ROUTER_LSA_V2  0x0001
#define ROUTER_LSA_V3  0x2001
#define POINT_TO_POINT 1
#define METRIC_LEN_V2  4 /* of a further type of service */

/* RFC 2328, A.4.2, and RFC 5340, A.4.3. Yields 0 for a link of another type. */
static uint32_t read_neighbour(const struct ospf *ospf, struct tpi_reader *in)
{
	uint32_t neighbour;
	uint8_t type;

	if (is_v2(ospf)) {
		neighbour = tpi_read(in, 8) >> 32;
		type = tpi_read(in, 1);
		tpi_skip(in, tpi_read(in, 1) * METRIC_LEN_V2 + 2);
	} else {
		type = tpi_read(in, 1);
		tpi_skip(in, 11);
		neighbour = tpi_read(in, 4);
	}
	return type == POINT_TO_POINT ? neighbour : 0;
}

/* A router's LSA has a link to a neighbour only while their adjacency is Full. */
bool tpi_ospf_is_listed(const struct ospf *ospf)
{
	const struct tpi_feed *feed = &ospf->companion.feed;

	vec_for_each(lsa, &feed->db.all) {
		const struct tpi_lsa_header *header = &(*lsa)->header;
		struct tpi_reader in = tpi_reader_of((*lsa)->bytes, header->len);

		if (header->key.origin != feed->status.router ||
		    header->key.area != feed->status.statement.area ||
		    header->key.type != (is_v2(ospf) ? ROUTER_LSA_V2 : ROUTER_LSA_V3) ||
		    tpi_lsa_is_withdrawn(header))
			continue;
		for (tpi_skip(&in, OSPF_LSA_HEADER_LEN + 4); in.left && !in.failed;)
			if (read_neighbour(ospf, &in) == ospf->companion.id)
				return true;
	}
	return false;
}

/* What is held may also have come from a companion in another area. */
static bool is_in_scope(const struct ospf *ospf, const struct tpi_lsa *lsa)
{
	const struct tpi_feed *feed = &ospf->companion.feed;
	uint32_t area = feed->status.statement.area;
	struct tpi_lsa_header here;

	tpi_lsa_parse_header(&here, feed->kind->protocol, area, lsa->bytes, lsa->header.len);
	if (here.key.area != area)
		return our_options(ospf) & OPTION_EXTERNAL;
	return lsa->header.key.area == area;
}

/*
 * Asks for each LSA again. If the router is not Full after all, or lacks one of them, it starts an
 * exchange itself (RFC 2328, 10.7).
 */
void tpi_ospf_resume(struct ospf *ospf)
{
	struct tpi_companion *companion = &ospf->companion;
	const struct tpi_port *port = &companion->feed.port;

	tpi_companion_enter(companion, TPI_FEED_LOADING);
	ospf->two_way = ospf->resumed = true;
	ospf->mtu = MAX(MIN(port->mtu, port->peer_mtu ?: port->mtu), TPI_MIN_MTU);
	vec_for_each(lsa, &companion->feed.db.all)
		if (is_in_scope(ospf, *lsa))
			tpi_companion_request(companion, &(*lsa)->header.key);
	tpi_companion_listing_done(companion);
}
