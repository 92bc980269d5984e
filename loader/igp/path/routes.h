/* SPDX-License-Identifier: MIT */
/*
 * Every router's route to one SID. With several areas, or with anycast, a packet's way is no
 * shortest path from where it starts: each router on it chooses among the routes that it has.
 */
#ifndef TPI_IGP_PATH_ROUTES_H
#define TPI_IGP_PATH_ROUTES_H

#include "loader/igp/path/request.h"

enum tpi_fate {
	TPI_NO_ROUTE,
	TPI_FORWARDED,
	TPI_DELIVERED,	/* the router has the SID, or the prefix is its own */
	TPI_PASSED_OUT, /* into an area or a protocol that we do not see */
};

/* Over a LAN, a hop has two edges. */
struct tpi_igp_hop {
	uint32_t first_edge, last_edge;
	uint32_t next; /* of the same route, counted from 1 */
};

struct tpi_router_route {
	uint64_t distance;   /* once passed out, what is left of the way */
	uint32_t next_hops;  /* the first in the list, counted from 1 */
	uint16_t preference; /* of the prefix and the route type that gave it */
	uint8_t fate;
	bool summarised; /* it is passed out by a summary, which says that the prefix is there */
};

struct tpi_routes {
	union tpi_addr sid;
	struct tpi_routes *next; /* the caller's, for a list */
	bool hidden_owner;	 /* an OSPF area that we do not see has the SID or its prefix too */
	bool hidden_way;	 /* or it leads to the ASBR */
	VEC(struct tpi_igp_hop) hops;
	struct tpi_router_route of[]; /* each vertex */
};

/* Fails only for want of memory. */
struct tpi_routes *tpi_routes_to(const struct tpi_network *network, enum tpi_protocol protocol,
				 const union tpi_addr *sid);
void tpi_routes_free(struct tpi_routes *routes);

/* What becomes of the packets for a SID, on all equal-cost branches. */
struct tpi_delivery {
	uint64_t distance; /* of the longest branch, like `hops` */
	unsigned int hops;
	uint8_t marks;			 /* BLOCKED from any edge, and UNFIT from the last ones */
	bool lost;			 /* some meet no route, or a loop */
	bool unseen;			 /* some leave the links that we know */
	bool strays;			 /* and may reach an owner there */
	uint32_t ends[TPI_MAX_PARALLEL]; /* the routers that get them */
	size_t end_count;
};

struct tpi_visit {
	uint64_t distance;
	uint32_t round; /* the rest is stale unless this is the current one */
	uint8_t hops;
	bool done;
};

/* The caller gives `visits` a zeroed entry for each vertex. */
struct tpi_walker {
	const struct tpi_request *request;
	struct tpi_visit *visits;
	uint32_t round;
	uint64_t work;
	struct tpi_path *trace; /* if not NULL, it gets the edges */
	bool failed;		/* for want of memory */
};

/* Adds to `delivery` what becomes of the packets that start at `origin`. */
void tpi_walk_routes(struct tpi_walker *walker, const struct tpi_routes *routes, uint32_t origin,
		     struct tpi_delivery *delivery);

#endif
