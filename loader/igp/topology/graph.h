/* SPDX-License-Identifier: MIT */
/* A topology as this node sees it: the links that work, who is reachable, and who owns what. */
#ifndef TPI_IGP_TOPOLOGY_GRAPH_H
#define TPI_IGP_TOPOLOGY_GRAPH_H

#include "loader/igp/topology/network.h"
#include "loader/igp/topology/topology.h"

/* One direction of a link that both ends advertise. The ends are indexes of vertices. */
struct tpi_edge {
	uint32_t from, to;
	uint32_t metric;
	const struct tpi_igp_link *receiver; /* the link as `to` advertises it */
};

/* What a search asks of every vertex that it passes. The vertices are too big to stay cached. */
struct tpi_traits {
	bool lan : 1, overloaded : 1, serves : 1;
};

struct tpi_owner {
	struct tpi_prefix prefix;
	uint8_t rank; /* of claims to one prefix: a SID first, then a locator, then a route */
	uint32_t vertex;
};

struct tpi_network {
	struct tpi_topology topology;
	const struct tpi_vertex *self[TPI_PROTOCOLS]; /* NULL where this node is not found */

	VEC(struct tpi_traits) traits; /* of each vertex */

	/* A vertex's edges run from its entry in `first_out` or `first_in` to the next one's. */
	VEC(struct tpi_edge) edges;
	VEC(uint32_t) first_out, first_in;
	VEC(uint32_t) incoming; /* indexes of `edges`, by their `to` */

	VEC(struct tpi_owner) owners; /* sorted */
	bool owned_lengths[129];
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

/*
 * The router that a system ID, router ID, hostname or IPv6 address names in one protocol. Fails
 * with ENOENT if there is none, and with ENOTUNIQ if there are several.
 */
const struct tpi_vertex *tpi_network_router(const struct tpi_network *network,
					    enum tpi_protocol protocol, const char *name,
					    struct tpi_error *err);

/* Fills in the edges and traits. Fails only for want of memory, like the next. */
int tpi_graph_connect(struct tpi_network *network);

/* Sets each vertex's `reach`, from `self`. */
int tpi_graph_explore(struct tpi_network *network);

static inline uint32_t tpi_vertex_index(const struct tpi_network *network,
					const struct tpi_vertex *vertex)
{
	return vertex - network->topology.vertices.at;
}

#endif
