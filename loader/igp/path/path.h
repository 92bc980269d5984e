/* SPDX-License-Identifier: MIT */
/* The segments that meet a tunnel's constraints. */
#ifndef TPI_IGP_PATH_PATH_H
#define TPI_IGP_PATH_PATH_H

#include "loader/igp/topology/graph.h"

#define TPI_MAX_PATH_SERVICES 16
#define TPI_MAX_PATH_ROUTERS  8 /* named by `at`, the destination aside */

struct tpi_segment {
	uint32_t vertex;
	struct tpi_sid sid;
	uint64_t takes;	   /* a bit for each of the tunnel's items that it processes */
	bool serves;	   /* the next of the tunnel's services */
	bool anycast;	   /* other routers with this SID get some of the packets */
	uint8_t container; /* its place in the segment list, which compressed SIDs share */
};

struct tpi_path {
	uint32_t source;
	uint64_t cost;
	struct tpi_segment segments[TPI_MAX_SEGMENTS];
	size_t len;
	VEC(uint32_t) edges; /* of every equal-cost branch */
	size_t first_edges;  /* how many of them lead to the first segment */
	unsigned int hops;   /* routers after the source, on the branches that have most */
	bool hurried;	     /* it is the cheapest, but another may need fewer segments */
	bool unseen;	     /* part of it lies in an area whose links we do not know */
	bool strays;	     /* the last SID may lead to an owner that we do not know */
	const char *caveat;  /* what it cannot promise, or NULL */
};

/* {"protocol", "from", "to", "cost", "segments": [{"sid", "router", ...}], "links"} */
json_t *tpi_path_json(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		      const struct tpi_path *path);

#endif
