// SPDX-License-Identifier: MIT
/* What a router can do for a path, and the least that the rest of the path then costs. */
#include <string.h>

#include "loader/igp/path/search.h"

void tpi_list_moves(struct search *s)
{
	const struct tpi_request *request = s->request;

	for (uint32_t vertex = 0; vertex < s->count; vertex++)
		s->moves[vertex] = s->traits[vertex].lan      ? 0
				   : s->traits[vertex].serves ? MOVE_TAKE
							      : MOVE_SERVE;
	for (size_t i = 0; i < request->waypoint_count; i++)
		s->moves[request->waypoints[i].vertex] = MOVE_END;
	for (size_t i = 0; i < request->ends.len; i++)
		s->moves[tpi_vertex_index(request->network, request->ends.at[i])] = MOVES;
}

bool tpi_is_welcome(const struct tpi_request *request, uint32_t vertex)
{
	for (size_t i = 0; i < request->shunned_count; i++)
		if (request->shunned[i] == vertex)
			return false;
	return true;
}

/* Whether the method allows a move. An overloaded router is to be drained, so it never steers. */
static bool is_allowed(const struct search *s, uint32_t vertex, unsigned int move)
{
	struct tpi_traits traits = s->traits[vertex];

	if (!(move & MOVE_END) && !tpi_is_welcome(s->request, vertex))
		return false;
	if (!move)
		return s->method.steers && !traits.overloaded && !traits.no_transit;
	/* Only a method that sees every path can tell that no other instance will do. */
	return (s->method.steers && !s->method.in_one_area) ||
	       !(move & MOVE_SERVE && traits.overloaded);
}

bool tpi_make_move(const struct search *s, uint32_t layer, uint32_t vertex, unsigned int move,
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
	if (instruction.last && (s->moves[vertex] != MOVES || layer != s->layers - 1))
		return false;
	instruction.takes |= instruction.last ? request->end_takes : 0;
	*next = instruction.last ? s->goal : layer * s->count + vertex;
	*segment = (struct tpi_segment){ vertex, .takes = instruction.takes,
					 .serves = instruction.service };
	return is_allowed(s, vertex, move) &&
	       tpi_choose_sid(request, &s->vertices[vertex], instruction, &segment->sid, NULL) &&
	       can_reach(s, vertex, &segment->sid);
}

/* NOLINTNEXTLINE(misc-no-recursion): at most TPI_MAX_LOCAL_SIDS deep. */
void tpi_each_stay(struct search *s, uint32_t vertex, struct stay so_far,
		   void (*found)(struct search *s, uint32_t vertex, struct stay stay))
{
	uint32_t layer = so_far.count ? so_far.next / s->count : s->layer;
	struct tpi_segment segment;

	for (unsigned int move = 1; move < s->moves[vertex]; move++) {
		struct stay stay = { .moves = so_far.moves | move << 3 * so_far.count,
				     .count = so_far.count + 1,
				     .against = so_far.against | TPI_EDGE_BLOCKED,
				     .overloads = so_far.overloads };

		if (!tpi_make_move(s, layer, vertex, move, &segment, &stay.next))
			continue;
		if (move & (MOVE_TAKE | MOVE_END))
			stay.against |= TPI_EDGE_UNFIT;
		stay.overloads += move & MOVE_SERVE && s->traits[vertex].overloaded;
		found(s, vertex, stay);
		if (stay.next != s->goal && stay.count < TPI_MAX_LOCAL_SIDS)
			tpi_each_stay(s, vertex, stay, found);
	}
}

static inline void lower_estimate(struct search *s, uint32_t vertex, struct tpi_key cost)
{
	struct tpi_key *estimate = &s->estimates[(size_t)s->layer * s->count + vertex];

	if (key_less(cost, *estimate)) {
		*estimate = cost;
		heap_push(&s->queue, cost, vertex);
	}
}

/* Offers the cost from `vertex` on to the vertices that have an edge to it. */
static void estimate_arrivals(struct search *s, uint32_t vertex, struct stay stay)
{
	const struct tpi_network *network = s->request->network;
	struct tpi_key rest = s->estimates[stay.next], unit = travel(s, 1, (struct stay){});

	if (rest.major == NEVER)
		return;
	rest = key_add(rest, travel(s, 0, stay));
	for (uint32_t i = network->first_in.at[vertex], end = network->first_in.at[vertex + 1];
	     i < end; i++) {
		const struct tpi_edge *edge = &network->edges.at[network->incoming.at[i]];

		if (!(s->request->marks[network->incoming.at[i]] & stay.against))
			lower_estimate(
				s, edge->from,
				key_add(rest, (struct tpi_key){ edge->metric * unit.major,
								edge->metric * unit.minor }));
	}
	/* By routes, a step may also lead to the router at which it starts. */
	if (s->method.by_routes && stay.moves)
		lower_estimate(s, vertex, rest);
}

/* Runs Dijkstra's algorithm backwards, from the segments that lead into later layers. */
static void estimate_layer(struct search *s)
{
	uint32_t first = s->layer * s->count;
	struct tpi_heap_entry least;

	memset(&s->estimates[first], 0xff, s->count * sizeof(*s->estimates));
	for (uint32_t vertex = 0; vertex < s->count; vertex++)
		if (s->moves[vertex] > MOVE_SERVE)
			tpi_each_stay(s, vertex, (struct stay){}, estimate_arrivals);
	while (heap_pop(&s->queue, &least)) {
		struct tpi_traits vertex = s->traits[least.value];
		struct stay passing = { .count = s->request->everywhere && !vertex.lan,
					.against = TPI_EDGE_BLOCKED,
					.next = first + least.value };

		if (!key_less(s->estimates[passing.next], least.key) && !vertex.no_transit)
			estimate_arrivals(s, least.value, passing);
	}
}

void tpi_estimate(struct search *s)
{
	s->queue.entries.len = 0;
	for (s->layer = s->layers; s->layer--;)
		estimate_layer(s);
}
