// SPDX-License-Identifier: MIT
/*
 * Finds the cheapest list of segments with A*. A state is a router that has just been a segment,
 * in a layer that tells which services and waypoints are done. A step leads to the next segment,
 * and takes an SPF run to check. The estimate is the cost if a packet could be sent along any links
 * that are not blocked. It is exact unless the path needs steering, so SPF seldom runs.
 */
#include <errno.h>
#include <string.h>

#include "loader/igp/path/request.h"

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

/* The segments that one router has in a row, and the state that they lead to. */
struct stay {
	uint32_t moves; /* digits to the base of MOVES, the first lowest */
	uint8_t count;
	uint8_t against; /* edge marks that rule it out */
	uint32_t next;
};

struct state {
	struct tpi_key cost; /* its major part is 0 until the state is reached, but for the first */
	struct tpi_key due;  /* its place in the queue */
	uint32_t previous;
	uint32_t moves; /* as in a stay */
};

struct search {
	const struct tpi_request *request;
	const struct tpi_vertex *vertices;
	const struct tpi_traits *traits;
	uint32_t count, layers, goal;
	struct tpi_key *estimates; /* of the rest of the way, for each state */
	struct state *states;	   /* and the goal after them */
	struct tpi_heap queue;
	struct tpi_spf spf;
	bool hurried;

	uint32_t layer; /* that is being worked on */

	/* The state that is being expanded, up to a bound on the metric of the whole path. */
	uint32_t from;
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

static struct tpi_key travel(const struct search *s, uint64_t metric, unsigned int segments)
{
	size_t waiting = s->request->wanted->services.len - served_in(s, s->layer);

	return (struct tpi_key){ (metric << METRIC_SHIFT) + segments, metric * waiting };
}

/* Works out a move's segment and the state that it leads to. False if it is not possible. */
static bool make_move(const struct search *s, uint32_t layer, uint32_t vertex, unsigned int move,
		      struct tpi_segment *segment, uint32_t *next)
{
	const struct tpi_request *request = s->request;
	struct tpi_instruction instruction = { .takes = request->everywhere,
					       .last = move & MOVE_END };

	if (move & MOVE_SERVE) {
		if (served_in(s, layer) == request->wanted->services.len)
			return false;
		instruction.service = &request->wanted->services.at[served_in(s, layer)];
		layer += 1U << request->waypoint_count;
	}
	if (move & MOVE_TAKE) {
		int index = tpi_waypoint_at(request, vertex);

		if (index == TPI_NO_WAYPOINT || layer & 1U << index)
			return false;
		instruction.takes |= request->waypoints[index].takes;
		layer |= 1U << index;
	}
	if (instruction.last && (vertex != request->target.vertex || layer != s->layers - 1))
		return false;
	instruction.takes |= instruction.last ? request->target.takes : 0;
	*next = instruction.last ? s->goal : layer * s->count + vertex;
	*segment = (struct tpi_segment){ vertex, .takes = instruction.takes,
					 .serves = instruction.service };
	return (move || !s->traits[vertex].overloaded) &&
	       tpi_choose_sid(request, &s->vertices[vertex], instruction, &segment->sid, NULL);
}

/* The moves that are worth trying at a vertex lie below this. */
static unsigned int moves_at(const struct search *s, uint32_t vertex)
{
	if (s->traits[vertex].lan)
		return 0;
	if (vertex == s->request->target.vertex)
		return MOVES;
	if (tpi_waypoint_at(s->request, vertex) != TPI_NO_WAYPOINT)
		return MOVE_END;
	return s->traits[vertex].serves ? MOVE_TAKE : MOVE_SERVE;
}

/* Calls `found` for each way to go on from `so_far`. Steering is a stay of its own. */
/* NOLINTNEXTLINE(misc-no-recursion): at most TPI_MAX_LOCAL_SIDS deep. */
static void each_stay(struct search *s, uint32_t vertex, struct stay so_far,
		      void (*found)(struct search *s, uint32_t vertex, struct stay stay))
{
	uint32_t layer = so_far.count ? so_far.next / s->count : s->layer;
	struct tpi_segment segment;

	for (unsigned int move = 1, end = moves_at(s, vertex); move < end; move++) {
		struct stay stay = { .moves = so_far.moves | move << 3 * so_far.count,
				     .count = so_far.count + 1,
				     .against = so_far.against | TPI_EDGE_BLOCKED };

		if (!make_move(s, layer, vertex, move, &segment, &stay.next))
			continue;
		if (move & (MOVE_TAKE | MOVE_END))
			stay.against |= TPI_EDGE_UNFIT;
		found(s, vertex, stay);
		if (stay.next != s->goal && stay.count < TPI_MAX_LOCAL_SIDS)
			each_stay(s, vertex, stay, found);
	}
}

/* Offers the cost from `vertex` on to the vertices that have an edge to it. */
static void estimate_arrivals(struct search *s, uint32_t vertex, struct stay stay)
{
	const struct tpi_network *network = s->request->network;
	struct tpi_key *estimates = &s->estimates[(size_t)s->layer * s->count];
	struct tpi_key rest = s->estimates[stay.next];

	if (rest.major == NEVER)
		return;
	for (uint32_t i = network->first_in.at[vertex]; i < network->first_in.at[vertex + 1]; i++) {
		const struct tpi_edge *edge = &network->edges.at[network->incoming.at[i]];
		struct tpi_key cost = key_add(rest, travel(s, edge->metric, stay.count));

		if (s->request->marks[network->incoming.at[i]] & stay.against ||
		    !key_less(cost, estimates[edge->from]))
			continue;
		estimates[edge->from] = cost;
		heap_push(&s->queue, cost, edge->from);
	}
}

/* Runs Dijkstra's algorithm backwards, from the segments that lead into later layers. */
static void estimate_layer(struct search *s)
{
	uint32_t first = s->layer * s->count;
	struct tpi_heap_entry least;

	memset(&s->estimates[first], 0xff, s->count * sizeof(*s->estimates));
	for (uint32_t vertex = 0; vertex < s->count; vertex++)
		each_stay(s, vertex, (struct stay){}, estimate_arrivals);
	while (heap_pop(&s->queue, &least)) {
		struct tpi_traits vertex = s->traits[least.value];
		struct stay passing = { .count = s->request->everywhere && !vertex.lan,
					.against = TPI_EDGE_BLOCKED,
					.next = first + least.value };

		if (!key_less(s->estimates[passing.next], least.key) && !vertex.overloaded)
			estimate_arrivals(s, least.value, passing);
	}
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

/* The cost of SPF's arrival at a vertex, with so many segments there. */
static struct tpi_key cost_at(const struct search *s, uint32_t vertex, unsigned int segments)
{
	return key_add(s->states[s->from].cost,
		       travel(s, s->spf.vertices[vertex].distance, segments));
}

static void offer(struct search *s, uint32_t vertex, struct stay stay)
{
	struct tpi_key cost = cost_at(s, vertex, stay.count), rest = s->estimates[stay.next];

	if (s->spf.vertices[vertex].flags & stay.against || rest.major == NEVER ||
	    (cost.major & SEGMENTS_MASK) > TPI_MAX_SEGMENTS ||
	    (is_reached(s, stay.next) && !key_less(cost, s->states[stay.next].cost)))
		return;
	s->states[stay.next] = (struct state){ cost, .previous = s->from, .moves = stay.moves };
	enqueue(s, stay.next, key_add(cost, rest));
}

/* Tries each stay at a vertex that SPF has reached, and tells whether to look beyond it. */
static bool visit(void *context, uint32_t vertex)
{
	struct search *s = context;
	uint32_t here = s->layer * s->count + vertex;
	struct tpi_key passing = cost_at(s, vertex, 0),
		       total = key_add(passing, s->estimates[here]);
	struct stay steering = { .count = 1 };
	struct tpi_segment segment;

	if (moves_at(s, vertex) && make_move(s, s->layer, vertex, 0, &segment, &steering.next))
		offer(s, vertex, steering);
	each_stay(s, vertex, (struct stay){}, offer);

	/* Part of a good shortest path is a good one, so a cheaper segment here makes passing
	 * useless. */
	if (s->estimates[here].major == NEVER ||
	    (is_reached(s, here) && !key_less(passing, s->states[here].cost)))
		return false;
	if (metric_of(total) <= s->bound)
		return true;
	if (key_less(total, s->beyond))
		s->beyond = total;
	return false;
}

/* The bound doubles its distance from the first estimate, so a state comes back seldom. */
static void expand(struct search *s, uint32_t state)
{
	s->from = state;
	s->layer = state / s->count;
	s->bound =
		2 * metric_of(s->states[state].due) - metric_of(s->estimates[s->request->source]);
	s->beyond.major = s->states[state].due.major = NEVER;
	tpi_spf_walk(&s->spf, state % s->count, visit, s);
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
		if (s->spf.settled > work)
			return false;
		if (!memcmp(&least.key, &s->states[least.value].due, sizeof(least.key)))
			expand(s, least.value);
	}
	return true;
}

/* Appends the links and the segments that led to a state. Returns 0 or an errno value. */
static int append_stay(struct search *s, uint32_t state, struct tpi_path *path)
{
	uint32_t vertex = state == s->goal ? s->request->target.vertex : state % s->count;
	uint32_t at = s->states[state].previous, moves = s->states[state].moves;

	if (tpi_spf_trace(&s->spf, at % s->count, vertex, path) || s->spf.heap.failed)
		return ENOMEM;
	do {
		if (path->len == TPI_MAX_SEGMENTS)
			return ENETUNREACH;
		make_move(s, at / s->count, vertex, moves % MOVES, &path->segments[path->len++],
			  &at);
		moves /= MOVES;
	} while (moves);
	return 0;
}

static int extract(struct search *s, struct tpi_path *path)
{
	uint32_t backwards[TPI_MAX_SEGMENTS], state = s->goal;
	size_t len = 0;
	int code;

	for (; state != s->request->source && len < TPI_MAX_SEGMENTS;
	     state = s->states[state].previous)
		backwards[len++] = state;
	code = state == s->request->source ? 0 : ENETUNREACH;
	*path = (struct tpi_path){ .source = state, .hurried = s->hurried };
	while (len && !code)
		code = append_stay(s, backwards[--len], path);
	if (code)
		vec_free(&path->edges);
	return code;
}

/* Returns 0 or an errno value. */
static int solve(struct search *s, struct tpi_path *path)
{
	if (!s->estimates || !s->states || !s->spf.vertices)
		return ENOMEM;
	for (s->layer = s->layers; s->layer--;)
		estimate_layer(s);
	if (!run(s, FEWEST_WORK)) {
		s->hurried = true;
		memset(s->states, 0, (s->goal + 1) * sizeof(*s->states));
		if (!run(s, MAX_WORK))
			return E2BIG;
	}
	if (s->queue.failed || s->spf.heap.failed)
		return ENOMEM;
	return is_reached(s, s->goal) ? extract(s, path) : ENETUNREACH;
}

int tpi_search(const struct tpi_request *request, struct tpi_path *path, struct tpi_error *why)
{
	struct search s = {
		.request = request,
		.vertices = request->network->topology.vertices.at,
		.traits = request->network->traits.at,
		.count = request->network->topology.vertices.len,
		.layers = (request->wanted->services.len + 1) << request->waypoint_count,
		.spf.request = request,
	};
	int code = E2BIG;

	if ((uint64_t)s.layers * s.count <= MAX_STATES) {
		s.goal = s.layers * s.count;
		s.estimates = calloc(s.goal + 1, sizeof(*s.estimates));
		s.states = calloc(s.goal + 1, sizeof(*s.states));
		s.spf.vertices = calloc(s.count, sizeof(*s.spf.vertices));
		code = solve(&s, path);
	}
	free(s.estimates);
	free(s.states);
	free(s.spf.vertices);
	vec_free(&s.queue.entries);
	vec_free(&s.spf.heap.entries);
	if (code == ENETUNREACH)
		return tpi_fail(why, code, "no path to router %s fits in %d segments",
				tpi_vertex_name(&s.vertices[request->target.vertex]).s,
				TPI_MAX_SEGMENTS);
	if (code == E2BIG)
		return tpi_fail(why, code,
				"the constraints are too many for a network of this size");
	return code ? tpi_no_memory(why) : 0;
}
