/* SPDX-License-Identifier: MIT */
/* What a link-state database says: routers, LANs and links, with their capabilities. */
#ifndef TPI_IGP_TOPOLOGY_TOPOLOGY_H
#define TPI_IGP_TOPOLOGY_TOPOLOGY_H

#include "loader/igp/codec/values.h"
#include "loader/igp/lsdb/lsdb.h"

/* A router, or the pseudonode or transit network that stands for a LAN. */
struct tpi_vertex_id {
	/*
	 * A system ID or a router ID. For a LAN: in IS-IS the system ID and pseudonode byte, in
	 * OSPFv2 the designated router's address, and in OSPFv3 its router ID and interface ID.
	 */
	uint64_t number;
	bool lan;
};

/* What tells one of a router's links from the others. Each is 0 where it is not known. */
struct tpi_link_id {
	struct tpi_vertex_id neighbour;
	uint32_t local_id, remote_id; /* OSPFv3's interface IDs, or IS-IS's link identifiers */
	uint32_t addr4;		      /* the interface's address; in OSPFv2 the Link Data */
	union tpi_addr addr6;
};

enum tpi_link_kind {
	TPI_ADJACENCY,
	TPI_SPARE_ADJACENCY, /* in a second format; it counts only if the first has no such link */
	TPI_ATTRIBUTES,	     /* values for a link that is advertised elsewhere */
	TPI_VIRTUAL_LINK,
	TPI_INTER_AS_LINK,
	TPI_SUMMARY_LINK, /* the way from a border router to a router of another area, or back */
};

struct tpi_igp_link {
	struct tpi_link_id id;
	struct tpi_caps caps; /* of what this end receives */
	uint32_t metric;
	uint32_t area;
	uint16_t topology; /* IS-IS's multi-topology ID */
	uint8_t kind;
	bool usable; /* for paths: both ends advertise it */
};

struct tpi_owned_prefix {
	struct tpi_prefix prefix;
	bool locator;
};

/* In the order of preference, by RFC 7775, 3.4 and RFC 2328, 11. */
enum tpi_igp_route_type {
	TPI_INTRA_AREA, /* in IS-IS, of level 1 */
	TPI_LEVEL_2,
	TPI_INTER_AREA, /* in IS-IS, leaked down, or the default route of the attached bit */
	TPI_EXTERNAL_1,
	TPI_EXTERNAL_2,
};

enum tpi_route_source {
	TPI_FROM_ROUTER, /* the prefix is the router's own */
	TPI_FROM_OTHER_PROTOCOL,
	TPI_FROM_OTHER_AREA,
};

/* An IPv6 prefix as one router advertises it for routing. */
struct tpi_igp_route {
	struct tpi_prefix prefix;
	uint32_t metric, area;
	uint16_t topology;
	uint8_t type, source;
};

/* An End.X SID. It is among its router's `sids` too. */
struct tpi_end_x_sid {
	union tpi_addr sid;
	struct tpi_igp_link link;   /* without values */
	uint64_t neighbour;	    /* on a LAN, the router that it leads to */
	uint32_t first_edge, edges; /* that stand for the link, once there is a graph */
};

/* Maximum SID Depths (RFC 9352, 4). */
enum tpi_msd {
	TPI_MSD_SEGMENTS_LEFT,
	TPI_MSD_END_POP,
	TPI_MSD_H_ENCAPS,
	TPI_MSD_END_D,
	TPI_MSDS,
};

/* IS-IS has a bit for each level. In OSPF both are alike. */
#define TPI_LEVEL_BIT(area) (1 << ((area) & 1))
#define TPI_BOTH_LEVELS	    3

enum tpi_reach {
	TPI_REACH_UNKNOWN, /* this node is not in the topology; the router's values do count */
	TPI_REACHABLE,
	TPI_UNREACHABLE,
};

#define TPI_MAX_AREA_ADDRESSES 3 /* ISO 10589's maximumAreaAddresses */

struct tpi_area_address {
	uint8_t len, bytes[13];
};

struct tpi_vertex {
	enum tpi_protocol protocol;
	struct tpi_vertex_id id;
	char *hostname; /* safe to show, or NULL */
	struct tpi_caps caps;
	VEC(struct tpi_igp_link) links; /* sorted by neighbour */
	VEC(struct tpi_sid) sids;	/* sorted, like the next two */
	VEC(struct tpi_service) services;
	VEC(struct tpi_owned_prefix) prefixes;
	VEC(struct tpi_igp_route) routes;
	VEC(struct tpi_end_x_sid) adjacencies;
	VEC(struct tpi_igp_link) summaries; /* to routers of other areas */
	uint64_t companion;		    /* the ID of the one that speaks for it, or 0 */
	uint64_t speaks_for;		    /* while parsing: not 0 if this is a companion */
	enum tpi_reach reach;
	struct tpi_area_address
		areas[TPI_MAX_AREA_ADDRESSES]; /* of level 2's LSP; the unused are empty */
	uint8_t msd[TPI_MSDS];
	uint8_t has_msd;       /* a bit for each that is advertised */
	uint8_t no_transit[2]; /* level bits, for the standard topology and for IPv6's own */
	bool multi_topology;   /* it routes IPv6 by a topology of its own (RFC 5120) */
	bool lists_links;      /* the advertisement that has its adjacencies is there */
	bool in_level_1;       /* its companion says so in level 2 */
	bool level_1_seen;     /* we have its LSP of that level */
	bool summarised;       /* a border router has a route to it */
	bool border;	       /* in OSPF, it has links in several areas */
	bool overloaded;       /* in some level or topology, it asks to be spared */
	bool routeless;	       /* it has left IPv6 routing, and sends nothing on */
};

/* Whether all that we know of a router comes from outside its area. */
static inline bool tpi_vertex_is_remote(const struct tpi_vertex *vertex)
{
	return vertex->summarised && !vertex->lists_links;
}

/* Companions are not in it: their values are their routers'. */
struct tpi_topology {
	VEC(struct tpi_vertex) vertices; /* by protocol, routers first, by ID */
	uint64_t bad_values;		 /* TLVs that were ignored for their length */
};

/* `config` gives the code points, and may be NULL. After a failure there is nothing to free. */
int tpi_topology_read(struct tpi_topology *topology, struct tpi_lsdb *db,
		      const struct tpi_config *config, struct tpi_error *err);
void tpi_topology_free(struct tpi_topology *topology);

struct tpi_vertex *tpi_topology_find(const struct tpi_topology *topology,
				     enum tpi_protocol protocol, struct tpi_vertex_id id);

/* A run of a vertex's links. */
struct tpi_link_run {
	struct tpi_igp_link *at;
	size_t len;
};

/* Of parallel links to one neighbour, only the first TPI_MAX_PARALLEL count. */
#define TPI_MAX_PARALLEL 64
struct tpi_link_run tpi_vertex_links_to(const struct tpi_vertex *vertex,
					struct tpi_vertex_id neighbour);

const struct tpi_sid *tpi_vertex_sid(const struct tpi_vertex *vertex, const union tpi_addr *addr);

/* Whether two IDs with one neighbour may name the same link. */
bool tpi_link_ids_agree(const struct tpi_link_id *a, const struct tpi_link_id *b);

/* The values that hold on a link: its own, or else its router's. `link` may be NULL. */
const struct tpi_hbh *tpi_link_hbh(const struct tpi_vertex *router,
				   const struct tpi_igp_link *link);
uint16_t tpi_link_options(const struct tpi_vertex *router, const struct tpi_igp_link *link,
			  uint16_t namespace_id);

/* What a router serves by its own word, or else on all of its links; -1 if it does not say. */
int tpi_router_options(const struct tpi_vertex *router, uint16_t namespace_id);

struct tpi_text tpi_vertex_id_text(enum tpi_protocol protocol, struct tpi_vertex_id id);

/* Its hostname, or else its ID. */
struct tpi_text tpi_vertex_name(const struct tpi_vertex *vertex);

#endif
