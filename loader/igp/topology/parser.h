/* SPDX-License-Identifier: MIT */
/* What the parsers of LSPs and LSAs share while they build a topology. */
#ifndef TPI_IGP_TOPOLOGY_PARSER_H
#define TPI_IGP_TOPOLOGY_PARSER_H

#include "loader/igp/topology/topology.h"

/* Of one node's or link's IFIT namespaces, the rest are ignored. */
#define TPI_MAX_HEARD_NAMESPACES 256

/* What names an IS-IS router in a Router Capability TLV. Each is 0 where it is not known. */
struct tpi_te_id {
	uint32_t addr4;
	union tpi_addr addr6;
};

struct tpi_parser {
	struct tpi_topology *topology;
	struct tpi_dialect dialect;
	struct tpi_te_id te_id; /* of the router that is being read */
	bool failed;		/* for want of memory */
};

/* Appends a copy of `element` to a VEC. */
#define parser_append(parser, vec, element)                                                        \
	((void)(vec_push(vec) ? ((vec)->at[(vec)->len - 1] = (element), 0)                         \
			      : ((parser)->failed = true)))

/* Fills in `te_id`. It has to see all of a router's LSPs before tpi_read_lsp() sees one. */
void tpi_read_te_id(struct tpi_parser *parser, const struct tpi_lsa *lsp);

/* Each adds to `vertex` what one live advertisement of its own says. */
void tpi_read_lsp(struct tpi_parser *parser, struct tpi_vertex *vertex, const struct tpi_lsa *lsp);
void tpi_read_lsa(struct tpi_parser *parser, struct tpi_vertex *vertex, const struct tpi_lsa *lsa);

/* These take one of our TLVs, and pass over any other. Of two values, the first holds. */
void tpi_read_link_value(struct tpi_parser *parser, struct tpi_caps *caps, struct tpi_igp_tlv tlv);
void tpi_read_node_value(struct tpi_parser *parser, struct tpi_vertex *vertex,
			 struct tpi_igp_tlv tlv);

void tpi_read_hostname(struct tpi_parser *parser, struct tpi_vertex *vertex,
		       struct tpi_reader name);

/* Reads a prefix of `len` bits that takes up a multiple of `unit` bytes. A bad one fails `in`. */
struct tpi_prefix tpi_read_prefix(struct tpi_reader *in, uint8_t version, unsigned int len,
				  size_t unit);
void tpi_add_prefix(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_prefix prefix,
		    bool locator);
void tpi_add_route(struct tpi_parser *parser, struct tpi_vertex *vertex,
		   struct tpi_igp_route route);

/* How a protocol writes what follows a SID (RFC 9352, 9 and RFC 9513, 10). */
struct tpi_sid_syntax {
	enum tpi_tlv_style style;
	uint16_t structure; /* the type of the SID Structure */
};

/* Reads a SID and its sub-TLVs. False if they are malformed. */
bool tpi_read_sid(struct tpi_parser *parser, struct tpi_sid_syntax syntax, uint16_t code,
		  struct tpi_reader value, struct tpi_sid *sid);

/* An End SID sub-TLV from its behaviour on, which is the same in RFC 9352 and RFC 9513. */
void tpi_read_end_sid(struct tpi_parser *parser, struct tpi_vertex *vertex,
		      struct tpi_sid_syntax syntax, const struct tpi_prefix *locator,
		      struct tpi_reader value);

/* Adds a SID from an End.X sub-TLV. The caller has filled in `link` and `neighbour`. */
void tpi_add_adjacency(struct tpi_parser *parser, struct tpi_vertex *vertex,
		       struct tpi_end_x_sid adjacency, struct tpi_sid sid);

/* Takes a Node MSD or a Link MSD. Of several values for one depth, the lowest holds. */
void tpi_read_msd(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_reader value);
void tpi_add_msd(struct tpi_vertex *vertex, enum tpi_msd msd, uint8_t depth);

/* Takes over the memory of a link, or of a vertex. */
void tpi_add_link(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_igp_link link);
void tpi_add_vertex(struct tpi_parser *parser, struct tpi_vertex *vertex);
void tpi_vertex_free(struct tpi_vertex *vertex);

/* Counts a reader that met a wrong length, and tells whether it did not. */
bool tpi_read_well(struct tpi_parser *parser, const struct tpi_reader *in);

/* Sorts a vertex's links, and moves attributes to the adjacencies that they are about. */
void tpi_settle_links(struct tpi_parser *parser, struct tpi_vertex *vertex);
int tpi_vertex_id_compare(struct tpi_vertex_id a, struct tpi_vertex_id b);

#endif
