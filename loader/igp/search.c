// SPDX-License-Identifier: MIT
/*
 * Finds the cheapest list of segments with A*. A state is a router that has just been a segment,
 * in a layer that tells which services and waypoints are done. A step is one leg, which takes a
 * shortest-path run to check. The estimate is the cost if a packet could be sent along any links
 * that are not blocked. It is exact unless the path needs steering, so few legs are ever run.
 */
#include <errno.h>
#include <string.h>

#include "loader/igp/request.h"

/*
 * A cost's major part is the metric and then the segments. Its minor part adds up how far the
 * packet travels before each service, so that a tie goes to the nearer instance.
 */
#define METRIC_SHIFT  16
#define SEGMENTS_MASK ((1 << METRIC_SHIFT) - 1)
#define NEVER	      UINT64_MAX

#define MAX_STATES  (2 << 20)
#define FEWEST_WORK 200000 /* settled vertices, after which any of the cheapest paths will do */
#define MAX_WORK    4000000

/* What a segment does, as bits. With none it only steers. */
enum move {
	MOVE_SERVE = 1 << 0,
	MOVE_TAKE = 1 << 1,
	MOVE_END = 1 << 2,
	MOVES = 1 << 3,
};

struct state {
	struct tpi_key cost; /* its major part is 0 until the state is reached, but for the first */
	struct tpi_key due;  /* its place in the queue */
	uint32_t previous;
	uint8_t move;
};

struct search {
	const struct tpi_request *request;
	const struct tpi_vertex *vertices;
	uint32_t count, layers, goal;
	struct tpi_key *estimates; /* of the rest of the way, for each state */
	struct state *states;	   /* and the goal after them */
	struct tpi_heap queue;
	struct tpi_leg leg;
	bool hurried;

	/* The state that is being expanded, up to a bound on the metric of the whole path. */
	uint32_t from, layer;
	uint64_t bound;
	struct tpi_key beyond; /* the best of what the bound left out */
};

static uint64_t metric_of(struct tpi_key cost)
{
	return cost.major >> METRIC_SHIFT;
}

static size_t served_in(const struct search *s, uint32_t layer)
{
	return layer >> s->request->waypoint_count;
}

static struct tpi_key travel(const struct search *s, uint32_t layer, uint64_t metric,
			     unsigned int segments)
{
	return (struct tpi_key){ (metric << METRIC_SHIFT) + segments,
				 metric *
					 (s->request->wanted->services.len - served_in(s, layer)) };
}

/* Works out a move's segment and the state that it leads to. False if it is not possible. */
static bool make_move(const struct search *s, uint32_t layer, uint32_t vertex, unsigned int move,
		      struct tpi_segment *segment, uint32_t *next)
{
	const struct tpi_request *request = s->request;
	struct tpi_duty duty = { .takes = request->everywhere, .last = move & MOVE_END };

	if (move & MOVE_SERVE) {
		if (served_in(s, layer) == request->wanted->services.len)
			return false;
		duty.service = &request->wanted->services.at[served_in(s, layer)];
		layer += 1U << request->waypoint_count;
	}
	if (move & MOVE_TAKE) {
		int index = tpi_waypoint_at(request, vertex);

		if (index == TPI_NO_WAYPOINT || layer & 1U << index)
			return false;
		duty.takes |= request->waypoints[index].takes;
		layer |= 1U << index;
	}
	if (duty.last && (vertex != request->target.vertex || layer != s->layers - 1))
		return false;
	duty.takes |= duty.last ? request->target.takes : 0;
	*next = duty.last ? s->goal : layer * s->count + vertex;
	*segment = (struct tpi_segment){ vertex, .takes = duty.takes, .serves = duty.service };
	return (move || !s->vertices[vertex].overloaded) &&
	       tpi_choose_sid(request, &s->vertices[vertex], duty, &segment->sid, NULL);
}

/* The moves that are worth trying at a vertex lie below this. */
static unsigned int moves_at(const struct search *s, uint32_t vertex)
{
	if (s->vertices[vertex].id.lan)
		return 0;
	if (vertex == s->request->target.vertex)
		return MOVES;
	if (tpi_waypoint_at(s->request, vertex) != TPI_NO_WAYPOINT)
		return MOVE_END;
	return s->vertices[vertex].services.len ? MOVE_TAKE : MOVE_SERVE;
}

static uint8_t marks_against(unsigned int move)
{
	return TPI_EDGE_BLOCKED | (move & (MOVE_TAKE | MOVE_END) ? TPI_EDGE_UNFIT : 0);
}

/* Offers `rest`, the cost from `vertex` on, to the vertices that have an edge to it. */
static void estimate_arrivals(struct search *s, uint32_t layer, uint32_t vertex, unsigned int move,
			      struct tpi_key rest)
{
	const struct tpi_network *network = s->request->network;
	bool segment = move || (s->request->everywhere && !s->vertices[vertex].id.lan);
	struct tpi_key *estimates = &s->estimates[(size_t)layer * s->count];

	for (uint32_t i = network->first_in.at[vertex]; i < network->first_in.at[vertex + 1]; i++) {
		const struct tpi_edge *edge = &network->edges.at[network->incoming.at[i]];
		struct tpi_key cost = key_add(rest, travel(s, layer, edge->metric, segment));

		if (s->request->marks[network->incoming.at[i]] & marks_against(move) ||
		    !key_less(cost, estimates[edge->from]))
			continue;
		estimates[edge->from] = cost;
		heap_push(&s->queue, cost, edge->from);
	}
}

/* Runs Dijkstra's algorithm backwards, from the segments that lead into later layers. */
static void estimate_layer(struct search *s, uint32_t layer)
{
	struct tpi_key *estimates = &s->estimates[(size_t)layer * s->count];
	struct tpi_segment segment;
	struct tpi_heap_entry least;
	uint32_t next;

	memset(estimates, 0xff, s->count * sizeof(*estimates));
	for (uint32_t vertex = 0; vertex < s->count; vertex++)
		for (unsigned int move = 1, end = moves_at(s, vertex); move < end; move++)
			if (make_move(s, layer, vertex, move, &segment, &next) &&
			    s->estimates[next].major != NEVER)
				estimate_arrivals(s, layer, vertex, move, s->estimates[next]);
	while (heap_pop(&s->queue, &least))
		if (!key_less(estimates[least.value], least.key) &&
		    !s->vertices[least.value].overloaded)
			estimate_arrivals(s, layer, least.value, 0, least.key);
}

/* In a hurry, of the states on equally cheap paths the one nearest the end goes first. */
static void enqueue(struct search *s, uint32_t state, struct tpi_key total)
{
	if (s->hurried)
		total = (struct tpi_key){ metric_of(total) << METRIC_SHIFT,
					  metric_of(s->estimates[state]) };
	s->states[state].due = total;
	heap_push(&s->queue, total, state);
}

static bool is_reached(const struct search *s, uint32_t state)
{
	return s->states[state].cost.major || state == s->request->source;
}

static void offer(struct search *s, uint32_t state, struct tpi_key cost, unsigned int move)
{
	struct tpi_key total = key_add(cost, s->estimates[state]);

	if (s->estimates[state].major == NEVER || (cost.major & SEGMENTS_MASK) > TPI_MAX_SEGMENTS ||
	    (is_reached(s, state) && !key_less(cost, s->states[state].cost)))
		return;
	s->states[state] = (struct state){ cost, .previous = s->from, .move = move };
	enqueue(s, state, total);
}

/* Tries each move at a vertex that the leg has reached, and tells whether to look beyond it. */
static bool visit(void *context, uint32_t vertex)
{
	struct search *s = context;
	const struct tpi_leg_vertex *arrival = &s->leg.vertices[vertex];
	struct tpi_key passing =
		key_add(s->states[s->from].cost, travel(s, s->layer, arrival->distance, 0));
	uint32_t here = s->layer * s->count + vertex, next;
	struct tpi_key total = key_add(passing, s->estimates[here]);
	struct tpi_segment segment;

	for (unsigned int move = 0, end = moves_at(s, vertex); move < end; move++)
		if (!(arrival->flags & marks_against(move)) &&
		    make_move(s, s->layer, vertex, move, &segment, &next))
			offer(s, next, key_add(passing, travel(s, s->layer, 0, 1)), move);

	/* Part of a good leg is a good leg, so a cheaper segment here does all that passing does.
	 */
	if (s->estimates[here].major == NEVER ||
	    (is_reached(s, here) && !key_less(passing, s->states[here].cost)))
		return false;
	if (metric_of(total) <= s->bound)
		return true;
	if (key_less(total, s->beyond))
		s->beyond = total;
	return false;
}

/* The bound doubles its distance from the first estimate, so a state comes back only a few times.
 */
static void expand(struct search *s, uint32_t state)
{
	s->from = state;
	s->layer = state / s->count;
	s->bound =
		2 * metric_of(s->states[state].due) - metric_of(s->estimates[s->request->source]);
	s->beyond.major = s->states[state].due.major = NEVER;
	tpi_leg_walk(&s->leg, state % s->count, visit, s);
	if (s->beyond.major != NEVER)
		enqueue(s, state, s->beyond);
}

/* False if the work ran out first. */
static bool run(struct search *s, uint64_t work)
{
	uint32_t start = s->request->source;
	struct tpi_heap_entry least;

	s->queue.entries.len = 0;
	if (s->estimates[start].major != NEVER)
		enqueue(s, start, s->estimates[start]);
	while (heap_pop(&s->queue, &least)) {
		if (is_reached(s, s->goal) && !key_less(least.key, s->states[s->goal].due))
			break;
		if (s->leg.settled > work)
			return false;
		if (!memcmp(&least.key, &s->states[least.value].due, sizeof(least.key)))
			expand(s, least.value);
	}
	return true;
}

static int extract(struct search *s, struct tpi_path *path)
{
	uint32_t from = s->request->source, next;
	struct tpi_segment backwards[TPI_MAX_SEGMENTS];
	size_t len = 0;

	for (uint32_t state = s->goal; state != from; state = s->states[state].previous) {
		uint32_t vertex = state == s->goal ? s->request->target.vertex : state % s->count;

		if (len == TPI_MAX_SEGMENTS)
			return ENETUNREACH;
		make_move(s, s->states[state].previous / s->count, vertex, s->states[state].move,
			  &backwards[len++], &next);
	}
	*path = (struct tpi_path){ .source = from, .len = len, .hurried = s->hurried };
	for (size_t i = 0; i < len; i++) {
		path->segments[i] = backwards[len - 1 - i];
		if (tpi_leg_trace(&s->leg, from, path->segments[i].vertex, path) ||
		    s->leg.heap.failed) {
			vec_free(&path->edges);
			return ENOMEM;
		}
		from = path->segments[i].vertex;
	}
	return 0;
}

/* Returns 0 or an errno value. */
static int solve(struct search *s, struct tpi_path *path)
{
	if (!s->estimates || !s->states || !s->leg.vertices)
		return ENOMEM;
	for (uint32_t layer = s->layers; layer--;)
		estimate_layer(s, layer);
	if (!run(s, FEWEST_WORK)) {
		s->hurried = true;
		memset(s->states, 0, (s->goal + 1) * sizeof(*s->states));
		if (!run(s, MAX_WORK))
			return E2BIG;
	}
	if (s->queue.failed || s->leg.heap.failed)
		return ENOMEM;
	return is_reached(s, s->goal) ? extract(s, path) : ENETUNREACH;
}

int tpi_search(const struct tpi_request *request, struct tpi_path *path, struct tpi_error *why)
{
	struct search s = {
		.request = request,
		.vertices = request->network->topology.vertices.at,
		.count = request->network->topology.vertices.len,
		.layers = (request->wanted->services.len + 1) << request->waypoint_count,
		.leg.request = request,
	};
	int code = E2BIG;

	if ((uint64_t)s.layers * s.count <= MAX_STATES) {
		s.goal = s.layers * s.count;
		s.estimates = calloc(s.goal + 1, sizeof(*s.estimates));
		s.states = calloc(s.goal + 1, sizeof(*s.states));
		s.leg.vertices = calloc(s.count, sizeof(*s.leg.vertices));
		code = solve(&s, path);
	}
	free(s.estimates);
	free(s.states);
	free(s.leg.vertices);
	vec_free(&s.queue.entries);
	vec_free(&s.leg.heap.entries);
	if (code == ENETUNREACH)
		return tpi_fail(why, code, "no path to router %s fits in %d segments",
				tpi_vertex_name(&s.vertices[request->target.vertex]).s,
				TPI_MAX_SEGMENTS);
	if (code == E2BIG)
		return tpi_fail(why, code,
				"the constraints are too many for a network of this size");
	return code ? tpi_fail(why, code, "out of memory") : 0;
}
