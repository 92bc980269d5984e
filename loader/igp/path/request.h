/* SPDX-License-Identifier: MIT */
/* A tunnel's constraints in terms of the graph, and the stages that turn them into a path. */
#ifndef TPI_IGP_PATH_REQUEST_H
#define TPI_IGP_PATH_REQUEST_H

#include <errno.h>

#include "loader/igp/path/heap.h"
#include "loader/igp/path/path.h"

#define TPI_NO_WAYPOINT (-1)
#define TPI_MAX_SHUNNED 8

#define no_path(why, ...) tpi_fail(why, ENETUNREACH, __VA_ARGS__)

/* A router that has to be a segment, to process some items. */
struct tpi_waypoint {
	uint32_t vertex;
	uint64_t takes;
};

enum tpi_edge_mark {
	TPI_EDGE_BLOCKED = 1 << 0, /* the packet must not cross it */
	TPI_EDGE_UNFIT = 1 << 1,   /* its end cannot process its own items from it */
};

/* Sets of items have a bit for each of the tunnel's. */
struct tpi_request {
	const struct tpi_network *network;
	const struct tpi_tunnel *wanted;
	uint64_t items;	     /* those that are not given up */
	uint64_t everywhere; /* `at all`: if there is one, every router on the way is a segment */
	uint32_t source;
	struct tpi_routers ends; /* the destination, or all owners of an anycast address */
	bool outside; /* the destination is in another area, and `ends` are the ways out to it */
	uint64_t end_takes;	 /* the items that the destination processes */
	union tpi_addr last_sid; /* if `to` names one that can end the tunnel; else zero */
	struct tpi_waypoint waypoints[TPI_MAX_PATH_ROUTERS];
	size_t waypoint_count;
	bool keeps_srh;	       /* the target may need the SRH, which rules PSP out */
	size_t hop_by_hop_len; /* in bytes; 0 with no such header */
	uint8_t *marks;	       /* for each edge */
	const char *caveat;    /* for the path */

	/* For a further search, after a path was too deep for a router. */
	bool fewest_segments;		   /* come before the lowest metric */
	uint32_t shunned[TPI_MAX_SHUNNED]; /* routers that may only be the last segment */
	size_t shunned_count;
};

static inline bool tpi_is_end(const struct tpi_request *request, uint32_t vertex)
{
	for (size_t i = 0; i < request->ends.len; i++)
		if (request->ends.at[i] == tpi_vertex_at(request->network, vertex))
			return true;
	return false;
}

static inline enum tpi_protocol tpi_request_protocol(const struct tpi_request *request)
{
	return tpi_vertex_at(request->network, request->source)->protocol;
}

/* Whether a constraint bears on every link, so that the path has to stay where we know them. */
static inline bool tpi_needs_every_link(const struct tpi_request *request)
{
	return request->hop_by_hop_len || request->everywhere;
}

/* A border router that is cut off in our areas may still be reached through another. */
static inline const char *tpi_unreachable_text(const struct tpi_vertex *router)
{
	return router->border ? "is unreachable in the areas that this node knows"
			      : "is unreachable";
}

/* Fills in `source`, `ends`, `outside` and `last_sid`. */
int tpi_request_find_ends(struct tpi_request *request, struct tpi_error *why);

/* "router NAME", or the address that `to` gave if that is no one router's. */
struct tpi_text tpi_destination_text(const struct tpi_request *request);

/* Resolves the names, and fails on what no choice of links could mend. It allocates nothing. */
int tpi_request_resolve(struct tpi_request *request, struct tpi_error *why);

/* The first telemetry item of a set whose option is not served: on `link`, or if NULL at all. */
const struct tpi_item *tpi_unserved_item(const struct tpi_request *request, uint64_t items,
					 const struct tpi_vertex *router,
					 const struct tpi_igp_link *link);
struct tpi_text tpi_option_text(const struct tpi_item *item);

/* Fails unless a SID processes a waypoint's items, on its own or while it serves. */
int tpi_check_sid(const struct tpi_request *request, const struct tpi_waypoint *waypoint, bool last,
		  struct tpi_error *why);

/* Fills in `marks`. */
void tpi_request_mark(const struct tpi_request *request);

/* Fails if the marks matter, but the protocol does not tell which links the packets take. */
int tpi_request_check_sight(const struct tpi_request *request, struct tpi_error *why);

/* The marks that an edge deserves. Unless `why` is NULL, it gets the reason. */
uint8_t tpi_edge_objection(const struct tpi_request *request, const struct tpi_edge *edge,
			   struct tpi_error *why);

int tpi_waypoint_at(const struct tpi_request *request, uint32_t vertex);

/* What a segment is to do (RFC 8402, 2). With nothing set, it only steers. */
struct tpi_instruction {
	const uint32_t *service; /* or NULL */
	uint64_t takes;
	bool last;
};

/*
 * Picks a router's best SID for an instruction. If it has none, `why` gets the reason unless it is
 * NULL.
 */
bool tpi_choose_sid(const struct tpi_request *request, const struct tpi_vertex *router,
		    struct tpi_instruction instruction, struct tpi_sid *chosen,
		    struct tpi_error *why);

/* Whether an End.X SID asks for nothing that a segment which only steers does not bring. */
bool tpi_may_steer(const struct tpi_request *request, const struct tpi_sid *sid);

/*
 * False if the address is the router's own, lies apart from its SIDs, or is a SID that is known not
 * to decapsulate `version`.
 */
bool tpi_may_end_at(const struct tpi_vertex *router, const union tpi_addr *addr, uint8_t version);

/* Those of the request's items that are of one kind. */
uint64_t tpi_items_of_kind(const struct tpi_request *request, enum tpi_item_kind kind);

/* ---- SPF: the IGP's shortest paths from one segment to the next ---- */

struct tpi_spf_vertex {
	uint64_t distance;
	uint32_t round; /* the rest is stale unless this is the current one */
	uint16_t hops;
	uint8_t flags; /* the low bits are the tpi_edge_marks of the paths that arrive */
};

struct tpi_spf {
	const struct tpi_request *request;
	struct tpi_spf_vertex *vertices;
	bool heedless; /* of the marks: it then finds lower bounds */
	uint32_t area; /* to which it keeps, or TPI_ANY_AREA */
	struct tpi_heap heap;
	uint32_t round, origin;
	uint64_t settled; /* in all rounds: the measure of a search's work */
};

/*
 * Calls `visit`, nearest first, for the vertices to which no shortest path is blocked. It goes on
 * beyond those for which `visit` returns true.
 */
void tpi_spf_walk(struct tpi_spf *spf, uint32_t origin,
		  bool (*visit)(void *context, uint32_t vertex), void *context);

/*
 * Adds to a path the cost, the hops and the edges between two segments. Fails only for want of
 * memory.
 */
int tpi_spf_trace(struct tpi_spf *spf, uint32_t origin, uint32_t end, struct tpi_path *path);

/* ---- The search ---- */

/* Fails with ENETUNREACH if there is no path, and leaves nothing to free. */
int tpi_search(const struct tpi_request *request, struct tpi_path *path, struct tpi_error *why);

/* Puts in `why` the constraint that made the search fail. It overwrites `marks`. */
void tpi_search_explain(const struct tpi_request *request, struct tpi_error *why);

#endif
