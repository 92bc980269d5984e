// SPDX-License-Identifier: MIT
/* Packs compressed SIDs into containers (RFC 9800, 6.2), and checks SID depths (RFC 9352, 4). */
#include "loader/policy/segment_list.h"

#include <string.h>

#include "loader/policy/header.h"

/* These compare the destination address with the segment list, or may do so for an HMAC. */
#define NEEDS_WHOLE_ADDRESS (TPI_REQUIRE_HMAC | TPI_REQUIRE_FIREWALL | TPI_TLVS_ALL)

/* The address as the first of these segments gets it. False if they do not fit in one. */
static bool fill_container(const struct tpi_segment *first, const struct tpi_segment *last,
			   union tpi_addr *container)
{
	size_t block = first->sid.block_len / 8, used = block;

	*container = first->sid.prefix.addr;
	for (const struct tpi_segment *segment = first; segment <= last; segment++) {
		const struct tpi_sid *sid = &segment->sid;
		size_t len = sid->csid_len / 8;

		if (!len || sid->block_len != first->sid.block_len ||
		    used + len > sizeof(*container) ||
		    memcmp(&sid->prefix.addr, container, block) != 0)
			return false;
		memcpy(container->bytes + used, sid->prefix.addr.bytes + block, len);
		used += len;
	}
	return true;
}

/* With CSIDs behind it, a SID may look like a longer one, or fall under another route. */
static bool keeps_its_meaning(const struct tpi_network *network, const struct tpi_segment *segment,
			      const union tpi_addr *container)
{
	const union tpi_addr *alone = &segment->sid.prefix.addr;
	const struct tpi_sid *matched =
		tpi_vertex_match(tpi_vertex_at(network, segment->vertex), container);

	if (!matched || !tpi_addr_equal(&matched->prefix.addr, alone) ||
	    tpi_network_routing(network, segment->vertex, container) != segment->sid.routing)
		return false;
	if (segment->sid.routing == TPI_SID_UNICAST &&
	    !network->domains[tpi_vertex_at(network, segment->vertex)->protocol].several_areas)
		return true;
	return tpi_claims_match(&network->routes, container) ==
	       tpi_claims_match(&network->routes, alone);
}

/*
 * A container has one Segments Left, and the first tpi SID in it uses the entry for that. So a
 * selected SID has to come first. TPI Left stays on the last entry, which would select every
 * further tpi SID of its container as well.
 */
static bool may_join(const struct tpi_network *network, const struct tpi_segment *first,
		     const struct tpi_segment *next, const struct tpi_segment *last_selected)
{
	union tpi_addr container;

	if (tpi_segment_is_selected(next) || next->sid.flags & NEEDS_WHOLE_ADDRESS ||
	    (first == last_selected && next->sid.flags & TPI_FLAVOR_TPI))
		return false;
	for (const struct tpi_segment *segment = first; segment < next; segment++)
		if (!fill_container(segment, next, &container) ||
		    !keeps_its_meaning(network, segment, &container))
			return false;
	return true;
}

int tpi_pack_segments(const struct tpi_network *network, struct tpi_path *path,
		      struct tpi_addrs *list)
{
	struct tpi_segment *end = path->segments + path->len;
	const struct tpi_segment *first = NULL, *last_selected = NULL;

	for (const struct tpi_segment *segment = path->segments; segment < end; segment++)
		if (tpi_segment_is_selected(segment))
			last_selected = segment;
	for (struct tpi_segment *segment = path->segments; segment < end; segment++) {
		if (first && may_join(network, first, segment, last_selected)) {
			fill_container(first, segment, &list->at[list->len - 1]);
		} else {
			if (!vec_push(list))
				return -1;
			list->at[list->len - 1] = segment->sid.prefix.addr;
			first = segment;
		}
		segment->container = list->len - 1;
	}
	return 0;
}

/* A router that advertises some depths has 0 for the others. One that advertises none is free. */
static int check_depth(const struct tpi_vertex *router, enum tpi_msd msd, size_t depth,
		       struct tpi_error *why)
{
	static const char *const names[TPI_MSDS] = { [TPI_MSD_SEGMENTS_LEFT] = "Segments Left",
						     [TPI_MSD_END_POP] = "End Pop",
						     [TPI_MSD_H_ENCAPS] = "H.Encaps",
						     [TPI_MSD_END_D] = "End D" };

	if (!router->has_msd || depth <= router->msd[msd])
		return 0;
	return tpi_fail(why, ENETUNREACH,
			"router %s has a Maximum %s of %u, and the path needs %zu",
			tpi_vertex_name(router).s, names[msd], router->msd[msd], depth);
}

int tpi_check_depths(const struct tpi_network *network, const struct tpi_path *path,
		     const struct tpi_tunnel *found, uint32_t *culprit, struct tpi_error *why)
{
	const struct tpi_vertex *source = tpi_vertex_at(network, path->source);
	size_t listed = tpi_listed_segments(found), in_a_row = 0;

	/* Where this data plane encapsulates, what the routing daemon claims for itself is moot. */
	*culprit = path->source;
	if (network->elsewhere && !source->companion &&
	    check_depth(source, TPI_MSD_H_ENCAPS, listed, why))
		return -1;
	for (size_t i = 0; i < path->len; i++) {
		const struct tpi_segment *segment = &path->segments[i];
		const struct tpi_vertex *router = tpi_vertex_at(network, segment->vertex);
		size_t left = found->segments.len - 1 - segment->container;
		bool last = i + 1 == path->len;
		bool pops = last ? segment->sid.flags & TPI_FLAVOR_USP
				 : segment->sid.flags & TPI_FLAVOR_PSP && left == 1 &&
					    segment[1].container != segment->container;

		in_a_row = *culprit == segment->vertex ? in_a_row + 1 : 1;
		*culprit = segment->vertex;
		if (in_a_row > TPI_MAX_LOCAL_SIDS)
			return tpi_fail(why, ENETUNREACH,
					"router %s would have more than %d segments in a row",
					tpi_vertex_name(router).s, TPI_MAX_LOCAL_SIDS);
		if (check_depth(router, TPI_MSD_SEGMENTS_LEFT, left, why) ||
		    (pops && check_depth(router, TPI_MSD_END_POP, listed, why)))
			return -1;
		listed = pops ? 0 : listed;
		if (last && check_depth(router, TPI_MSD_END_D, listed, why))
			return -1;
	}
	return 0;
}
