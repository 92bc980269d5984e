// SPDX-License-Identifier: MIT
/* One step of the search: from a segment to each that can follow it. */
#include <string.h>
#include <sys/param.h>

#include "loader/igp/path/search.h"

/* In a hurry, of the states on equally cheap paths the one nearest the end goes first. */
void tpi_enqueue(struct search *s, uint32_t state, struct tpi_key total)
{
	if (s->hurried)
		total = (struct tpi_key){ metric_of(total) << METRIC_SHIFT,
					  metric_of(s->estimates[state]) };
	s->states[state].due = total;
	heap_push(&s->queue, total, state);
}

static struct tpi_key cost_of(const struct search *s, struct arrival arrival, struct stay stay)
{
	struct tpi_key cost;

	stay.count += arrival.by != NULL;
	cost = key_add(s->states[s->from].cost, travel(s, arrival.distance, stay));
	/* An End.X fails with its link, so a tie goes to the End. */
	cost.minor += arrival.by != NULL;
	return cost;
}

/* What the bound leaves out brings the state back later. */
static bool is_within_bound(struct search *s, struct tpi_key total)
{
	if (metric_of(total) <= s->bound)
		return true;
	if (key_less(total, s->beyond))
		s->beyond = total;
	return false;
}

static bool is_dead_end(const struct search *s, uint32_t vertex, struct stay stay)
{
	return s->traits[vertex].overloaded && s->vertices[vertex].routeless &&
	       stay.next != s->goal;
}

/* ---- Following the routes ---- */

static const struct tpi_routes *routes_to(struct search *s, uint32_t vertex,
					  const union tpi_addr *sid)
{
	struct tpi_routes *routes = s->routes[vertex];

	while (routes && !tpi_addr_equal(&routes->sid, sid))
		routes = routes->next;
	if (routes || is_overworked(s))
		return routes;
	routes = tpi_routes_to(s->request->network, tpi_request_protocol(s->request), sid);
	s->failed |= !routes;
	if (routes) {
		routes->next = s->routes[vertex];
		s->routes[vertex] = routes;
		s->walker.work += s->count;
	}
	return routes;
}

/* Sends packets for a SID of `vertex` from wherever the state `from` may have left them. */
static struct tpi_delivery deliver(struct search *s, uint32_t vertex, const union tpi_addr *sid)
{
	const struct tpi_routes *routes = routes_to(s, vertex, sid);
	const struct state *from = &s->states[s->from];
	const uint32_t origin = s->from % s->count, *origins = &origin;
	struct tpi_delivery delivery = { .lost = !routes };
	size_t count = 1;

	if (from->in_group) {
		origins = s->groups.at[s->details[s->from].group - 1].ends;
		count = s->groups.at[s->details[s->from].group - 1].end_count;
	}
	for (size_t i = 0; routes && i < count; i++) {
		tpi_walk_routes(&s->walker, routes, origins[i], &delivery);
		if (from->unfit && routes->of[origins[i]].fate == TPI_DELIVERED)
			delivery.marks |= TPI_EDGE_UNFIT;
	}
	return delivery;
}

/* Whether another owner of an anycast SID would do just what `vertex` does in a stay. */
static bool stands_in(const struct search *s, uint32_t other, uint32_t vertex, struct stay stay)
{
	uint32_t layer = s->layer, next;
	struct tpi_segment ours, theirs;

	for (; stay.count--; stay.moves /= MOVES, layer = next / s->count)
		if (stay.moves & MOVE_TAKE ||
		    !tpi_make_move(s, layer, other, stay.moves % MOVES, &theirs, &next) ||
		    !tpi_make_move(s, layer, vertex, stay.moves % MOVES, &ours, &next) ||
		    !tpi_addr_equal(&ours.sid.prefix.addr, &theirs.sid.prefix.addr) ||
		    ours.sid.flags != theirs.sid.flags || ours.sid.csid_len != theirs.sid.csid_len)
			return false;
	return true;
}

/* Turns SPF's lower bound for an arrival into what the routers do. False if that will not do. */
static bool follow_to_stay(struct search *s, uint32_t vertex, struct stay *stay,
			   struct arrival *arrival)
{
	struct tpi_delivery delivery;
	struct tpi_segment first;
	bool arrives = false;
	uint32_t next;

	tpi_make_move(s, s->layer, vertex, stay->moves % MOVES, &first, &next);
	delivery = deliver(s, vertex, &first.sid.prefix.addr);
	for (size_t i = 0; i < delivery.end_count; i++) {
		uint32_t end = delivery.ends[i];

		arrives |= end == vertex;
		if (end != vertex &&
		    (is_dead_end(s, end, *stay) || !stands_in(s, end, vertex, *stay)))
			return false;
		stay->overloads |= stay->moves & MOVE_SERVE && s->traits[end].overloaded;
	}
	arrival->distance = MAX(arrival->distance, delivery.distance);
	arrival->marks = delivery.marks;
	if (!arrives || delivery.lost || delivery.marks & stay->against)
		return false;
	if (delivery.end_count == 1 || stay->next == s->goal)
		return true;
	if (!s->method.groups)
		return false;
	if (!vec_push(&s->groups)) {
		s->failed = true;
		return false;
	}
	s->groups.at[s->groups.len - 1] = delivery;
	arrival->group = s->groups.len;
	return true;
}

/* ---- Offering states ---- */

static bool improves(const struct search *s, uint32_t state, struct tpi_key cost)
{
	return (cost.major & SEGMENTS_MASK) <= TPI_MAX_SEGMENTS &&
	       (!is_reached(s, state) || key_less(cost, s->states[state].cost));
}

static void offer(struct search *s, uint32_t vertex, struct stay stay)
{
	struct arrival arrival = s->arrival;
	struct tpi_key cost = cost_of(s, arrival, stay), rest = s->estimates[stay.next];

	if (arrival.marks & stay.against || rest.major == NEVER || !improves(s, stay.next, cost) ||
	    is_dead_end(s, vertex, stay))
		return;
	if (s->method.by_routes && !arrival.by) {
		if (!is_within_bound(s, key_add(cost, rest)) ||
		    !follow_to_stay(s, vertex, &stay, &arrival))
			return;
		cost = cost_of(s, arrival, stay);
		if (!improves(s, stay.next, cost))
			return;
	}
	s->states[stay.next] = (struct state){ cost,
					       .previous = s->from,
					       .moves = stay.moves,
					       .stays = stay.count,
					       .unfit = arrival.marks & TPI_EDGE_UNFIT,
					       .by_adjacency = arrival.by,
					       .in_group = arrival.group };
	if (arrival.by || arrival.group)
		s->details[stay.next] = (struct state_detail){ arrival.by, arrival.group };
	if (stay.next == s->goal)
		s->last_vertex = vertex;
	tpi_enqueue(s, stay.next, key_add(cost, rest));
}

static void offer_stays(struct search *s, uint32_t vertex)
{
	struct stay steering = { .count = 1,
				 .against = TPI_EDGE_BLOCKED,
				 .next = s->layer * s->count + vertex };
	struct tpi_segment segment;

	/* Choosing a SID is the dear part, so it comes last. */
	if (s->moves[vertex] && improves(s, steering.next, cost_of(s, s->arrival, steering)) &&
	    tpi_make_move(s, s->layer, vertex, 0, &segment, &steering.next))
		offer(s, vertex, steering);
	if (s->moves[vertex] > MOVE_SERVE)
		tpi_each_stay(s, vertex, (struct stay){}, offer);
}

/* ---- End.X ---- */

/* The link of an End.X SID. */
struct crossing {
	uint32_t to, metric;
	uint8_t marks;
	bool works;
};

static bool cross_edge(const struct search *s, uint32_t index, struct crossing *crossing,
		       struct tpi_path *trace)
{
	const struct tpi_edge *edge = &s->request->network->edges.at[index];

	crossing->to = edge->to;
	crossing->metric = MAX(crossing->metric, edge->metric);
	crossing->marks |= s->request->marks[index];
	crossing->works = !s->traits[edge->to].lan;
	if (trace && vec_push(&trace->edges))
		trace->edges.at[trace->edges.len - 1] = index;
	else if (trace)
		return false;
	return true;
}

/* Unless `trace` is NULL it gets the edges, which can fail for want of memory. */
static struct crossing cross(const struct search *s, const struct tpi_end_x_sid *adjacency,
			     struct tpi_path *trace)
{
	const struct tpi_network *network = s->request->network;
	struct crossing crossing = {};
	uint32_t lan;

	for (uint32_t e = adjacency->first_edge; e < adjacency->first_edge + adjacency->edges; e++)
		if (!cross_edge(s, e, &crossing, trace))
			return (struct crossing){};
	if (!adjacency->edges || crossing.works)
		return crossing;
	lan = crossing.to;
	for (uint32_t e = network->first_out.at[lan]; e < network->first_out.at[lan + 1]; e++)
		if (s->vertices[network->edges.at[e].to].id.number == adjacency->neighbour &&
		    !cross_edge(s, e, &crossing, trace))
			return (struct crossing){};
	return crossing;
}

/* The headend's data plane can apply only an End.X SID of its own. */
static bool can_use(const struct search *s, uint32_t vertex, const struct tpi_sid *sid)
{
	return sid && tpi_may_steer(s->request, sid) && can_reach(s, vertex, sid) &&
	       (sid->local || vertex != s->request->source || s->from != vertex);
}

static void offer_adjacency(struct search *s, uint32_t vertex, uint64_t distance,
			    const struct tpi_end_x_sid *adjacency)
{
	struct crossing crossing = cross(s, adjacency, NULL);
	struct stay passing = { .against = TPI_EDGE_BLOCKED,
				.next = s->layer * s->count + crossing.to };
	struct tpi_delivery delivery;

	if (!crossing.works || crossing.marks & TPI_EDGE_BLOCKED ||
	    !can_use(s, vertex, tpi_vertex_sid(&s->vertices[vertex], &adjacency->sid)))
		return;
	s->arrival =
		(struct arrival){ distance + crossing.metric, crossing.marks, .by = adjacency };
	if (s->method.by_routes) {
		struct tpi_key rest = s->estimates[passing.next];

		if (rest.major == NEVER ||
		    !is_within_bound(s, key_add(cost_of(s, s->arrival, passing), rest)))
			return;
		delivery = deliver(s, vertex, &adjacency->sid);
		if (delivery.lost || delivery.marks & TPI_EDGE_BLOCKED || delivery.end_count != 1 ||
		    delivery.ends[0] != vertex)
			return;
		s->arrival.distance = MAX(distance, delivery.distance) + crossing.metric;
	}
	if (!s->request->everywhere && !s->traits[crossing.to].no_transit &&
	    !s->traits[crossing.to].overloaded)
		offer(s, crossing.to, passing);
	offer_stays(s, crossing.to);
}

static void offer_adjacencies(struct search *s, uint32_t vertex, uint64_t distance)
{
	if (s->method.steers && tpi_is_welcome(s->request, vertex))
		vec_for_each(adjacency, &s->vertices[vertex].adjacencies)
			offer_adjacency(s, vertex, distance, adjacency);
}

/* ---- Expanding ---- */

/* Tries each stay at a vertex that SPF has reached, and tells whether to look beyond it. */
static bool visit(void *context, uint32_t vertex)
{
	struct search *s = context;
	const struct tpi_spf_vertex *reached = &s->spf.vertices[vertex];
	struct tpi_traits traits = s->traits[vertex];
	uint32_t here = s->layer * s->count + vertex;
	struct tpi_key passing;

	s->arrival = (struct arrival){ .distance = reached->distance, .marks = reached->flags };
	passing = cost_of(s, s->arrival, (struct stay){});
	offer_stays(s, vertex);
	/* With `at all`, the router needs a segment that processes TLVs before its End.X. */
	if (traits.has_adjacencies && !traits.overloaded && !s->request->everywhere)
		offer_adjacencies(s, vertex, reached->distance);
	if (s->estimates[here].major == NEVER)
		return s->method.by_routes;
	/* Part of a shortest path is one too, so a cheaper segment here makes passing useless. */
	if (!s->method.by_routes && is_reached(s, here) && !key_less(passing, s->states[here].cost))
		return false;
	return is_within_bound(s, key_add(passing, s->estimates[here]));
}

/* The bound doubles its distance from the first estimate, so a state comes back seldom. */
void tpi_expand(struct search *s, uint32_t state)
{
	const struct tpi_request *request = s->request;
	uint32_t vertex = state % s->count;

	s->from = state;
	s->layer = state / s->count;
	s->bound = 2 * metric_of(s->states[state].due) - metric_of(s->estimates[request->source]);
	s->beyond.major = s->states[state].due.major = NEVER;
	/* A router can draw an anycast SID to itself by being the segment before it. */
	s->arrival = (struct arrival){};
	if (s->method.by_routes && state != request->source)
		tpi_each_stay(s, vertex, (struct stay){}, offer);
	else if (request->outside && s->layers == 1 && s->moves[vertex] == MOVES)
		offer(s, vertex, (struct stay){ MOVE_END, 1, TPI_EDGE_BLOCKED, .next = s->goal });
	offer_adjacencies(s, vertex, 0);
	tpi_spf_walk(&s->spf, vertex, visit, s);
	if (s->beyond.major != NEVER)
		tpi_enqueue(s, state, s->beyond);
}

/* ---- The path ---- */

/* Appends the way from the state `from` to a segment, and the segment. */
static int append_way(struct search *s, struct tpi_segment segment, struct tpi_path *path)
{
	uint32_t origin = s->from % s->count;
	struct tpi_delivery delivery;

	if (s->method.by_routes) {
		s->walker.trace = path;
		delivery = deliver(s, segment.vertex, &segment.sid.prefix.addr);
		s->walker.trace = NULL;
		path->cost += delivery.distance;
		path->hops += delivery.hops;
		path->unseen |= delivery.unseen;
		path->strays = delivery.strays;
		segment.anycast = delivery.end_count > 1;
	} else if (origin != segment.vertex) {
		s->failed |= tpi_spf_trace(&s->spf, origin, segment.vertex, path) != 0;
	}
	if (!path->len)
		path->first_edges = path->edges.len;
	path->segments[path->len++] = segment;
	return s->failed || s->walker.failed || s->spf.heap.failed ? ENOMEM : 0;
}

static int append_adjacency(struct search *s, const struct tpi_end_x_sid *adjacency,
			    struct tpi_path *path)
{
	uint32_t vertex = s->request->network->edges.at[adjacency->first_edge].from;
	int code = append_way(
		s,
		(struct tpi_segment){
			vertex, .sid = *tpi_vertex_sid(&s->vertices[vertex], &adjacency->sid) },
		path);
	struct crossing crossing = cross(s, adjacency, path);

	path->cost += crossing.metric;
	path->hops++;
	return crossing.works ? code : ENOMEM;
}

int tpi_append_step(struct search *s, uint32_t state, struct tpi_path *path)
{
	const struct state *step = &s->states[state];
	uint32_t vertex = state == s->goal ? s->last_vertex : state % s->count;
	uint32_t at = step->previous, moves = step->moves;
	bool arrived = step->by_adjacency;
	struct tpi_segment segment;
	int code = 0;

	s->from = at;
	if (path->len == TPI_MAX_SEGMENTS)
		return ENETUNREACH;
	if (step->by_adjacency)
		code = append_adjacency(s, s->details[state].by, path);
	for (bool more = step->stays; more && !code; more = moves /= MOVES, arrived = true) {
		if (path->len == TPI_MAX_SEGMENTS)
			return ENETUNREACH;
		tpi_make_move(s, at / s->count, vertex, moves % MOVES, &segment, &at);
		segment.anycast =
			arrived && !step->by_adjacency && path->segments[path->len - 1].anycast;
		path->strays &= segment.sid.routing != TPI_SID_UNICAST;
		if (arrived)
			path->segments[path->len++] = segment;
		else
			code = append_way(s, segment, path);
	}
	return code;
}
