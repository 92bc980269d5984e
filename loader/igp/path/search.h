/* SPDX-License-Identifier: MIT */
/*
 * Finds the cheapest list of segments with A*. A state is the router at which a packet is after a
 * segment, in a layer that tells which services and waypoints are done. A step leads to the next
 * segment, and takes an SPF run to check. The estimate is the cost if a packet could be sent along
 * any links that are not blocked. It is exact unless the path needs steering, so SPF seldom runs.
 */
#ifndef TPI_IGP_PATH_SEARCH_H
#define TPI_IGP_PATH_SEARCH_H

#include "loader/igp/path/routes.h"

/*
 * A cost's major part is the metric and then the segments. Its minor part adds up how far the
 * packet travels before each service, so that a tie goes to the nearer instance.
 */
#define METRIC_SHIFT  16
#define SEGMENTS_MASK ((1 << METRIC_SHIFT) - 1)
#define NEVER	      UINT64_MAX

/* Tolls are added to the metric, and outweigh it. */
#define SEGMENT_TOLL  (UINT64_C(1) << 33)
#define OVERLOAD_TOLL (UINT64_C(1) << 40) /* for each service at an overloaded router */

/* What a segment does, as bits. With none it only steers. */
enum move {
	MOVE_SERVE = 1 << 0,
	MOVE_TAKE = 1 << 1,
	MOVE_END = 1 << 2,
	MOVES = 1 << 3,
};

/* The segments that one router has in a row, and the state that they lead to. */
struct stay {
	uint32_t moves; /* digits to the base of MOVES, the first lowest */
	uint8_t count;
	uint8_t against;   /* edge marks that rule it out */
	uint8_t overloads; /* how many of them pay OVERLOAD_TOLL */
	uint32_t next;
};

/* How a packet comes to the router of a stay. */
struct arrival {
	uint64_t distance;
	uint8_t marks;
	const struct tpi_end_x_sid *by; /* an End.X SID, or NULL if it follows the routes */
	uint32_t group; /* if other routers get some packets, its index in `groups` from 1 */
};

struct state {
	struct tpi_key cost; /* its major part is 0 until the state is reached, but for the first */
	struct tpi_key due;  /* its place in the queue */
	uint32_t previous;
	uint32_t moves : 24; /* as in a stay */
	bool stays : 1;	     /* if not, an End.X has only brought the packet here */
	bool unfit : 1;	     /* the packet came by an edge with that mark */
	bool by_adjacency : 1, in_group : 1;
};

/* What few states have. It lies apart, so that its memory is seldom touched. */
struct state_detail {
	const struct tpi_end_x_sid *by;
	uint32_t group;
};

/* How one run of the search goes about it. */
struct method {
	bool by_routes;	  /* each step follows every router's route, and not one SPF */
	bool in_one_area; /* of several, to which SPF keeps */
	uint32_t area;
	bool steers;
	bool groups; /* an anycast SID's owners may share a segment before the last */
};

struct search {
	const struct tpi_request *request;
	const struct tpi_vertex *vertices;
	const struct tpi_traits *traits;
	struct method method;
	uint32_t count, layers, goal;
	uint64_t segment_cost;
	uint8_t *moves; /* for each vertex, the moves that are worth trying lie below this */
	struct tpi_key *estimates; /* of the rest of the way, for each state */
	struct state *states;	   /* and the goal after them */
	struct state_detail *details;
	uint32_t last_vertex; /* by which the goal was reached */
	struct tpi_heap queue;
	struct tpi_spf spf;
	bool hurried, failed;
	uint64_t most_work;

	/* For `by_routes`. */
	struct tpi_walker walker;
	struct tpi_routes **routes; /* for each vertex, a list of those to its SIDs */
	VEC(struct tpi_delivery) groups;

	uint32_t layer; /* that is being worked on */

	/* The state that is being expanded, up to a bound on the metric of the whole path. */
	uint32_t from;
	uint64_t bound;
	struct tpi_key beyond; /* the best of what the bound left out */
	struct arrival arrival;
};

static inline uint64_t metric_of(struct tpi_key cost)
{
	return cost.major >> METRIC_SHIFT;
}

static inline size_t served_in(const struct search *s, uint32_t layer)
{
	return layer >> s->request->waypoint_count;
}

/* The cost of going so far in the current layer, and of the stay there. */
static inline struct tpi_key travel(const struct search *s, uint64_t metric, struct stay stay)
{
	size_t waiting = s->request->wanted->services.len - served_in(s, s->layer);

	return (struct tpi_key){ ((metric + stay.overloads * OVERLOAD_TOLL) << METRIC_SHIFT) +
					 stay.count * s->segment_cost,
				 metric * waiting };
}

static inline bool is_overworked(const struct search *s)
{
	return s->spf.settled + s->walker.work > s->most_work;
}

/* Whether the method can tell how a packet gets to a SID. */
static inline bool can_reach(const struct search *s, uint32_t vertex, const struct tpi_sid *sid)
{
	if (s->method.in_one_area)
		return tpi_sid_is_homed(s->request->network, vertex, &sid->prefix.addr,
					s->method.area);
	return s->method.by_routes || sid->routing == TPI_SID_UNICAST;
}

static inline bool is_reached(const struct search *s, uint32_t state)
{
	return s->states[state].cost.major || state == s->request->source;
}

/* ---- stay.c ---- */

/* Fills in `moves`. */
void tpi_list_moves(struct search *s);

/* Whether a router may be a segment before the last. */
bool tpi_is_welcome(const struct tpi_request *request, uint32_t vertex);

/* Works out a move's segment and the state that it leads to. False if it is not possible. */
bool tpi_make_move(const struct search *s, uint32_t layer, uint32_t vertex, unsigned int move,
		   struct tpi_segment *segment, uint32_t *next);

/* Calls `found` for each way to go on from `so_far`. Steering is a stay of its own. */
void tpi_each_stay(struct search *s, uint32_t vertex, struct stay so_far,
		   void (*found)(struct search *s, uint32_t vertex, struct stay stay));

/* Fills in `estimates`. */
void tpi_estimate(struct search *s);

/* ---- step.c ---- */

void tpi_enqueue(struct search *s, uint32_t state, struct tpi_key total);

/* Offers the states that lie one step from this one. */
void tpi_expand(struct search *s, uint32_t state);

/* Appends the links and the segments that led to a state. Returns 0 or an errno value. */
int tpi_append_step(struct search *s, uint32_t state, struct tpi_path *path);

#endif
