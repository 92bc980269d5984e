/* SPDX-License-Identifier: MIT */
/* Makes a segment list of a path's SIDs, and holds it against what the routers can take. */
#ifndef TPI_POLICY_SEGMENT_LIST_H
#define TPI_POLICY_SEGMENT_LIST_H

#include "loader/igp/path/path.h"

/* Whether the TPI TLV has an entry for a segment. A firewall needs one for the classes. */
static inline bool tpi_segment_is_selected(const struct tpi_segment *segment)
{
	return segment->takes || (segment->serves && segment->sid.flags & TPI_REQUIRE_FIREWALL);
}

/* Fills in the empty `list`, and each segment's `container`. Fails only for want of memory. */
int tpi_pack_segments(const struct tpi_network *network, struct tpi_path *path,
		      struct tpi_addrs *list);

/* Fails if `found` is deeper than a router allows. `culprit` then gets the router. */
int tpi_check_depths(const struct tpi_network *network, const struct tpi_path *path,
		     const struct tpi_tunnel *found, uint32_t *culprit, struct tpi_error *why);

#endif
