// SPDX-License-Identifier: MIT
/* Follows the IGP's shortest paths, on all equal-cost branches at once. */
#include "loader/igp/path/request.h"

#define WANTED	(1 << 2) /* some shortest path comes from a vertex that `visit` let through */
#define SETTLED (1 << 3)
#define TRACED	(1 << 4)

static bool is_hopeful(uint8_t flags)
{
	return (flags & (WANTED | TPI_EDGE_BLOCKED)) == WANTED;
}

static bool carries_transit(const struct tpi_spf *spf, uint32_t vertex)
{
	return vertex == spf->origin ||
	       tpi_carries_transit(spf->request->network, vertex, spf->area);
}

/* Returns the change in the number of hopeful vertices. */
static int relax(struct tpi_spf *spf, const struct tpi_edge *edge, uint8_t flags)
{
	bool router = !spf->request->network->traits.at[edge->to].lan;
	const struct tpi_spf_vertex *from = &spf->vertices[edge->from];
	struct tpi_spf_vertex *to = &spf->vertices[edge->to];
	struct tpi_spf_vertex offer = { from->distance + edge->metric, spf->round,
					from->hops + router, flags };
	bool known = to->round == spf->round, was_hopeful = known && is_hopeful(to->flags);

	if (!known || offer.distance < to->distance) {
		*to = offer;
		/* A LAN goes first, as the routers behind it are no farther away. */
		heap_push(&spf->heap, (struct tpi_key){ offer.distance, router }, edge->to);
	} else if (offer.distance == to->distance && !(to->flags & SETTLED)) {
		to->flags |= flags;
		to->hops = offer.hops > to->hops ? offer.hops : to->hops;
	}
	return is_hopeful(to->flags) - was_hopeful;
}

/* Blocked vertices spread too: a path through one spoils whatever it reaches at equal cost. */
static int spread(struct tpi_spf *spf, uint32_t vertex, uint8_t flags)
{
	const struct tpi_request *request = spf->request;
	const struct tpi_network *network = request->network;
	uint8_t heeded = spf->heedless ? 0 : UINT8_MAX;
	int hopeful = 0;

	if (!carries_transit(spf, vertex))
		return 0;
	if (request->everywhere && vertex != spf->origin && !network->traits.at[vertex].lan)
		flags |= TPI_EDGE_BLOCKED & heeded;
	for (uint32_t e = network->first_out.at[vertex]; e < network->first_out.at[vertex + 1]; e++)
		if (tpi_edge_in_area(&network->edges.at[e], spf->area))
			hopeful += relax(spf, &network->edges.at[e],
					 flags | (request->marks[e] & heeded));
	return hopeful;
}

void tpi_spf_walk(struct tpi_spf *spf, uint32_t origin,
		  bool (*visit)(void *context, uint32_t vertex), void *context)
{
	struct tpi_heap_entry next;
	int hopeful;

	spf->origin = origin;
	spf->heap.entries.len = 0;
	spf->vertices[origin] = (struct tpi_spf_vertex){ .round = ++spf->round, .flags = SETTLED };
	hopeful = spread(spf, origin, WANTED);
	while (hopeful && heap_pop(&spf->heap, &next)) {
		struct tpi_spf_vertex *vertex = &spf->vertices[next.value];
		uint8_t flags = vertex->flags & TPI_EDGE_BLOCKED;

		if (vertex->flags & SETTLED)
			continue;
		vertex->flags |= SETTLED;
		spf->settled++;
		if (is_hopeful(vertex->flags)) {
			hopeful--;
			flags |= visit(context, next.value) ? WANTED : 0;
		}
		hopeful += spread(spf, next.value, flags);
	}
}

struct goal {
	uint32_t end;
	bool arrived;
};

static bool until_the_end(void *context, uint32_t vertex)
{
	struct goal *goal = context;

	goal->arrived |= vertex == goal->end;
	return !goal->arrived;
}

static int trace_arrivals(struct tpi_spf *spf, uint32_t vertex, struct tpi_path *path)
{
	const struct tpi_network *network = spf->request->network;

	if (spf->vertices[vertex].flags & TRACED)
		return 0;
	spf->vertices[vertex].flags |= TRACED;
	for (uint32_t i = network->first_in.at[vertex]; i < network->first_in.at[vertex + 1]; i++) {
		const struct tpi_edge *edge = &network->edges.at[network->incoming.at[i]];
		const struct tpi_spf_vertex *from = &spf->vertices[edge->from];

		if (from->round != spf->round || !tpi_edge_in_area(edge, spf->area) ||
		    !carries_transit(spf, edge->from) ||
		    from->distance + edge->metric != spf->vertices[vertex].distance)
			continue;
		if (!vec_push(&path->edges))
			return -1;
		path->edges.at[path->edges.len - 1] = network->incoming.at[i];
	}
	return 0;
}

int tpi_spf_trace(struct tpi_spf *spf, uint32_t origin, uint32_t end, struct tpi_path *path)
{
	const struct tpi_edge *edges = spf->request->network->edges.at;
	size_t done = path->edges.len;

	tpi_spf_walk(spf, origin, until_the_end, &(struct goal){ .end = end });
	path->cost += spf->vertices[end].distance;
	path->hops += spf->vertices[end].hops;
	if (trace_arrivals(spf, end, path))
		return -1;
	for (; done < path->edges.len; done++)
		if (trace_arrivals(spf, edges[path->edges.at[done]].from, path))
			return -1;
	return 0;
}
