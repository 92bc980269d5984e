/* SPDX-License-Identifier: MIT */
/* A topology as this node sees it: the links that work, who is reachable, and who owns what. */
#ifndef TPI_IGP_TOPOLOGY_GRAPH_H
#define TPI_IGP_TOPOLOGY_GRAPH_H

#include "loader/igp/topology/claims.h"
#include "loader/igp/topology/network.h"
#include "loader/igp/topology/topology.h"

#define TPI_ANY_AREA UINT32_MAX

/*
 * One direction of a link that both ends advertise, or of a summary. The ends are vertex indexes.
 */
struct tpi_edge {
	uint32_t from, to;
	uint32_t metric;
	uint32_t hop_by_hop_room;	     /* the longest such header that is sure to cross it */
	const struct tpi_igp_link *receiver; /* the link as `to` advertises it */
};

/* What a search asks of every vertex that it passes. The vertices are too big to stay cached. */
struct tpi_traits {
	bool lan : 1, no_transit : 1, overloaded : 1, serves : 1, has_adjacencies : 1;
};

/* The ranks of owners. */
enum tpi_ownership {
	TPI_OWNS_SID,
	TPI_OWNS_SERVICE, /* whose SID nothing else describes */
	TPI_OWNS_LOCATOR,
	TPI_OWNS_PREFIX,
};

/* What holds for all routers of one protocol. */
struct tpi_domain {
	bool has_routes;     /* without any, each SID is taken to be routed to its router */
	bool several_areas;  /* or levels, bear on the routes */
	bool hidden_level_1; /* some router is known to be in one that we do not see */
	bool indirect_sids;
};

struct tpi_network {
	struct tpi_topology topology;
	const struct tpi_vertex *self[TPI_PROTOCOLS]; /* NULL where this node is not found */
	bool elsewhere;				      /* `self` was named, and may be any router */
	struct tpi_domain domains[TPI_PROTOCOLS];

	VEC(struct tpi_traits) traits; /* of each vertex */

	/* A vertex's edges run from its entry in `first_out` or `first_in` to the next one's. */
	VEC(struct tpi_edge) edges;
	VEC(uint32_t) first_out, first_in;
	VEC(uint32_t) incoming; /* indexes of `edges`, by their `to` */

	struct tpi_claims owners;
	struct tpi_claims routes;     /* ranked by their type */
	VEC(union tpi_addr) unrouted; /* as in the database, and sorted */
};

/* `config` may be NULL. The network keeps no pointer into it, or into the database. */
struct tpi_network *tpi_network_of(struct tpi_lsdb *db, const struct tpi_config *config,
				   struct tpi_error *err);

/* Installs what a node has learned from all of its sources. */
int tpi_learned_load(const struct tpi_learned *learned, struct tpi_lsdb *db, struct tpi_error *err);

/* The ID of the router that an `igp` statement speaks for, or 0. */
uint64_t tpi_config_router(const struct tpi_config *config, enum tpi_protocol protocol);

/* Takes the router with this name for this node, in each protocol that has one. */
int tpi_network_set_self(struct tpi_network *network, const char *name, struct tpi_error *err);

/* Some routers of one protocol, such as the owners of an anycast SID. */
struct tpi_routers {
	const struct tpi_vertex *at[TPI_MAX_PARALLEL];
	size_t len;
	unsigned int strength; /* of their claim to an address: 4 times its length, and its rank */
};

/*
 * The routers that a system ID, router ID, hostname or IPv6 address names in one protocol. Those
 * that are unreachable count only if all are.
 */
void tpi_network_routers(const struct tpi_network *network, enum tpi_protocol protocol,
			 const char *name, struct tpi_routers *found);

/* The same for one router. Fails with ENOENT if there is none, and with ENOTUNIQ for several. */
const struct tpi_vertex *tpi_network_router(const struct tpi_network *network,
					    enum tpi_protocol protocol, const char *name,
					    struct tpi_error *err);

/* The routers of one protocol with the best claim to an address. */
void tpi_network_owners(const struct tpi_network *network, enum tpi_protocol protocol,
			const union tpi_addr *addr, struct tpi_routers *found);

/* The SID by which a router would process a packet for an address, or NULL. */
const struct tpi_sid *tpi_vertex_match(const struct tpi_vertex *router, const union tpi_addr *addr);

/* How the routes lead to an address, if it is a SID of this router. */
enum tpi_sid_routing tpi_network_routing(const struct tpi_network *network, uint32_t vertex,
					 const union tpi_addr *addr);

/*
 * Whether this node's kernel lacks a route to a SID, which stands in for what OSPFv2 does not tell.
 */
bool tpi_kernel_lacks_route(const struct tpi_network *network, enum tpi_protocol protocol,
			    const union tpi_addr *sid);

/* Whether every router of an area reaches a SID by the shortest path in it to this router. */
bool tpi_sid_is_homed(const struct tpi_network *network, uint32_t vertex,
		      const union tpi_addr *addr, uint32_t area);

/* Fills in `owners`, `routes` and each SID's `routing`. Fails only for want of memory. */
int tpi_network_index(struct tpi_network *network);

/* Fills in the edges and traits. Fails only for want of memory, like the next. */
int tpi_graph_connect(struct tpi_network *network);

/* Sets each vertex's `reach`, from `self`. */
int tpi_graph_explore(struct tpi_network *network);

static inline uint32_t tpi_vertex_index(const struct tpi_network *network,
					const struct tpi_vertex *vertex)
{
	return vertex - network->topology.vertices.at;
}

static inline const struct tpi_vertex *tpi_vertex_at(const struct tpi_network *network,
						     uint32_t index)
{
	return &network->topology.vertices.at[index];
}

static inline const struct tpi_igp_route *tpi_route_of(const struct tpi_network *network,
						       const struct tpi_claim *claim)
{
	return &tpi_vertex_at(network, claim->vertex)->routes.at[claim->item];
}

static inline bool tpi_edge_in_area(const struct tpi_edge *edge, uint32_t area)
{
	return area == TPI_ANY_AREA ||
	       (edge->receiver->area == area && edge->receiver->kind == TPI_ADJACENCY);
}

static inline bool tpi_carries_transit(const struct tpi_network *network, uint32_t index,
				       uint32_t area)
{
	const struct tpi_vertex *vertex = tpi_vertex_at(network, index);

	return !network->traits.at[index].no_transit ||
	       (area != TPI_ANY_AREA &&
		!(vertex->no_transit[vertex->multi_topology] & TPI_LEVEL_BIT(area)));
}

/* The longest Hop-by-Hop header, in bytes, that a link with these values lets through. */
uint32_t tpi_hop_by_hop_room(const struct tpi_hbh *hbh);

/* Whether a router has links in IS-IS's level 2 or OSPF's area 0. */
bool tpi_vertex_in_backbone(const struct tpi_vertex *router);

/* Whether an IS-IS router may be in a level 1 area that we do not see. Only a companion tells. */
static inline bool tpi_may_hide_level_1(const struct tpi_vertex *router)
{
	return router->areas[0].len && !router->level_1_seen &&
	       (router->in_level_1 || !router->companion);
}

/* Whether two may be in the same one, and then prefer it to level 2 between them. */
bool tpi_may_share_level_1(const struct tpi_vertex *a, const struct tpi_vertex *b);

/* The multi-topology ID by which a router routes IPv6. */
uint16_t tpi_vertex_topology(const struct tpi_vertex *vertex);

#endif
