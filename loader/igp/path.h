/* SPDX-License-Identifier: MIT */
/* Computes the segments that meet a tunnel's constraints. */
#ifndef TPI_IGP_PATH_H
#define TPI_IGP_PATH_H

#include "loader/igp/graph.h"

#define TPI_MAX_PATH_SERVICES 16
#define TPI_MAX_PATH_ROUTERS  8 /* named by `at`, the destination aside */

struct tpi_segment {
	uint32_t vertex;
	struct tpi_sid sid;
	uint64_t takes; /* a bit for each of the tunnel's items that it processes */
	bool serves;	/* the next of the tunnel's services */
};

struct tpi_path {
	uint32_t source;
	uint64_t cost;
	struct tpi_segment segments[TPI_MAX_SEGMENTS];
	size_t len;
	VEC(uint32_t) edges; /* of every equal-cost branch */
	unsigned int hops;   /* routers after the source, on the branches that have most */
	bool hurried;	     /* it is the cheapest, but another may need fewer segments */
};

/*
 * Meets all constraints, or fails and names what is missing. After a success the caller frees
 * `path->edges` and `found`, which has segments in place of the constraints.
 */
int tpi_path_find(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		  struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why);

#endif
