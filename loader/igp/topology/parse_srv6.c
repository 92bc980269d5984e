// SPDX-License-Identifier: MIT
/* Reads the SIDs and SID depths of RFC 9352 and RFC 9513. */
#include "loader/igp/topology/parser.h"

/* FRR 10.3 gives its uA SIDs this code, which IANA has for End with NEXT-CSID and PSP. */
#define FRR_END_X_NEXT_CSID 44

/*
 * The CSID is the node's part and the function (RFC 9800, 3). FRR gives a uN the function length of
 * its locator, although only the node's part is shifted out, so a function of zero does not count.
 */
static void read_structure(struct tpi_sid *sid, struct tpi_reader value)
{
	unsigned int block = tpi_read(&value, 1), node = tpi_read(&value, 1),
		     function = tpi_read(&value, 1);
	union tpi_addr locator, whole;

	if (value.left != 1 || !(sid->flags & TPI_FLAVOR_NEXT_CSID) || !block ||
	    (block | node | function) % 8 || block + node + function > 128)
		return;
	locator = tpi_addr_masked(&sid->prefix.addr, block + node);
	whole = tpi_addr_masked(&sid->prefix.addr, block + node + function);
	if (!tpi_addr_equal(&whole, &sid->prefix.addr))
		return;
	sid->csid_len = node + (tpi_addr_equal(&locator, &whole) ? 0 : function);
	sid->block_len = sid->csid_len ? block : 0;
}

bool tpi_read_sid(struct tpi_parser *parser, struct tpi_sid_syntax syntax, uint16_t code,
		  struct tpi_reader value, struct tpi_sid *sid)
{
	struct tpi_igp_tlv sub;
	union tpi_addr addr;

	tpi_read_bytes(&value, &addr, sizeof(addr));
	if (!tpi_read_well(parser, &value))
		return false;
	*sid = tpi_sid_of(&addr, code);
	if (syntax.style == TPI_STYLE_ISIS)
		value = tpi_read_part(&value, tpi_read(&value, 1));
	while (tpi_read_tlv(&value, syntax.style, &sub))
		if (sub.type == syntax.structure)
			read_structure(sid, sub.value);
	return true;
}

void tpi_read_end_sid(struct tpi_parser *parser, struct tpi_vertex *vertex,
		      struct tpi_sid_syntax syntax, const struct tpi_prefix *locator,
		      struct tpi_reader value)
{
	uint16_t code = tpi_read(&value, 2);
	struct tpi_sid sid;

	if (tpi_read_sid(parser, syntax, code, value, &sid) &&
	    tpi_prefix_contains(locator, &sid.prefix.addr))
		parser_append(parser, &vertex->sids, sid);
}

void tpi_add_adjacency(struct tpi_parser *parser, struct tpi_vertex *vertex,
		       struct tpi_end_x_sid adjacency, struct tpi_sid sid)
{
	if (sid.code == FRR_END_X_NEXT_CSID) {
		sid.behaviour = TPI_END_X;
		sid.flags = TPI_FLAVOR_NEXT_CSID;
	}
	if (sid.behaviour != TPI_END_X || vertex->id.lan)
		return;
	adjacency.sid = sid.prefix.addr;
	adjacency.link.caps = (struct tpi_caps){};
	parser_append(parser, &vertex->sids, sid);
	parser_append(parser, &vertex->adjacencies, adjacency);
}

void tpi_add_msd(struct tpi_vertex *vertex, enum tpi_msd msd, uint8_t depth)
{
	if (!(vertex->has_msd & 1 << msd) || depth < vertex->msd[msd])
		vertex->msd[msd] = depth;
	vertex->has_msd |= 1 << msd;
}

void tpi_read_msd(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_reader value)
{
	static const uint8_t types[TPI_MSDS] = { [TPI_MSD_SEGMENTS_LEFT] = 41,
						 [TPI_MSD_END_POP] = 42,
						 [TPI_MSD_H_ENCAPS] = 44,
						 [TPI_MSD_END_D] = 45 };

	while (value.left) {
		uint8_t type = tpi_read(&value, 1), depth = tpi_read(&value, 1);

		for (int msd = 0; msd < TPI_MSDS; msd++)
			if (type == types[msd] && !value.failed)
				tpi_add_msd(vertex, msd, depth);
	}
	tpi_read_well(parser, &value);
}
