// SPDX-License-Identifier: MIT
/* Computes each router's route to a SID: by the longest prefix, the best type, the least cost. */
#include "loader/igp/path/routes.h"

#include <string.h>

#define FAR	     UINT64_MAX
#define TYPE_2_SHIFT 36 /* an external metric of type 2 outweighs any way to its ASBR */

/* A router that offers the prefix to one area. */
struct offer {
	uint32_t area, vertex;
	uint64_t metric;
	uint8_t source;
};

/* What holds for a vertex in the area that is being worked on. */
struct scratch {
	uint64_t distance; /* for those who send through it */
	uint32_t round;	   /* the rest is stale unless this is the current one */
	bool offers;
};

struct job {
	const struct tpi_network *network;
	enum tpi_protocol protocol;
	struct tpi_routes *routes;
	struct scratch *scratch;
	VEC(struct offer) offers; /* of one prefix and one route type */
	VEC(uint32_t) reached;
	struct tpi_heap heap;
	uint32_t round, area;
	uint16_t preference;
	bool failed;
};

static void add_offer(struct job *job, struct offer offer)
{
	if (vec_push(&job->offers))
		job->offers.at[job->offers.len - 1] = offer;
	else
		job->failed = true;
}

static bool is_in(const struct tpi_vertex *router, uint32_t area)
{
	vec_for_each(link, &router->links)
		if (link->usable && link->area == area)
			return true;
	return false;
}

/* ospf6d leaves summaries behind that it learned in another area before the routes had settled. */
static bool is_in_another(const struct tpi_vertex *router, uint32_t area)
{
	vec_for_each(link, &router->links)
		if (link->usable && link->area != area)
			return true;
	return false;
}

/* An external route holds wherever there is one to its ASBR (RFC 2328, 16.4). */
static void add_external(struct job *job, const struct tpi_vertex *asbr,
			 const struct tpi_igp_route *route)
{
	uint64_t metric = (uint64_t)route->metric
			  << (route->type == TPI_EXTERNAL_2 ? TYPE_2_SHIFT : 0);

	vec_for_each(link, &asbr->links)
		add_offer(job, (struct offer){ link->area, tpi_vertex_index(job->network, asbr),
					       metric, route->source });
	if (!asbr->summarised)
		return;
	vec_for_each(border, &job->network->topology.vertices)
		vec_for_each(link, &border->summaries) {
			if (border->protocol != job->protocol ||
			    link->id.neighbour.number != asbr->id.number)
				continue;
			if (is_in(asbr, link->area))
				job->routes->hidden_way |= !is_in_another(border, link->area);
			else
				add_offer(job,
					  (struct offer){ link->area,
							  tpi_vertex_index(job->network, border),
							  metric + link->metric,
							  TPI_FROM_OTHER_AREA });
		}
}

/*
 * A border router summarises no route into the area that it comes from (RFC 2328, 12.4.3). So where
 * the prefix lies inside our areas, a summary tells of a further area, unless we see the router
 * in another.
 */
static bool tells_of_hidden_area(const struct job *job, const struct tpi_claim *summary)
{
	const struct tpi_network *network = job->network;
	const struct tpi_vertex *border = tpi_vertex_at(network, summary->vertex);
	uint32_t area = tpi_route_of(network, summary)->area;
	bool contested = false;

	for_each_claim(claim, &network->routes, &job->routes->sid) {
		const struct tpi_igp_route *route = tpi_route_of(network, claim);

		if (claim->prefix.len != summary->prefix.len || route->type != TPI_INTRA_AREA ||
		    tpi_vertex_at(network, claim->vertex)->protocol != job->protocol)
			continue;
		if (route->area != area && claim->vertex == summary->vertex)
			return false;
		contested |= route->area == area || !area;
	}
	return contested && border->reach == TPI_REACHABLE && !is_in_another(border, area);
}

static bool is_in_area(const struct job *job, const struct tpi_edge *edge)
{
	return edge->receiver->kind == TPI_ADJACENCY && tpi_edge_in_area(edge, job->area);
}

static uint64_t distance_through(const struct job *job, uint32_t vertex)
{
	return job->scratch[vertex].round == job->round ? job->scratch[vertex].distance : FAR;
}

static void reach(struct job *job, uint32_t vertex, uint64_t distance)
{
	struct scratch *scratch = &job->scratch[vertex];

	if (scratch->round != job->round) {
		*scratch = (struct scratch){ FAR, job->round, false };
		if (vec_push(&job->reached))
			job->reached.at[job->reached.len - 1] = vertex;
		else
			job->failed = true;
	}
	if (distance < scratch->distance) {
		scratch->distance = distance;
		heap_push(&job->heap, (struct tpi_key){ distance, 0 }, vertex);
	}
}

/* Dijkstra's algorithm, backwards from the offers. An overloaded router passes nothing on. */
static void spread(struct job *job)
{
	const struct tpi_network *network = job->network;
	struct tpi_heap_entry least;

	while (heap_pop(&job->heap, &least)) {
		if (least.key.major != job->scratch[least.value].distance)
			continue;
		for (uint32_t i = network->first_in.at[least.value];
		     i < network->first_in.at[least.value + 1]; i++) {
			const struct tpi_edge *edge = &network->edges.at[network->incoming.at[i]];

			if (is_in_area(job, edge))
				reach(job, edge->from,
				      tpi_carries_transit(network, edge->from, job->area)
					      ? least.key.major + edge->metric
					      : FAR);
		}
	}
}

/* Takes a next hop if it is as good as those that the router has from this kind of route. */
static void add_next_hop(struct job *job, uint32_t first_edge, uint32_t last_edge,
			 uint64_t distance)
{
	struct tpi_routes *routes = job->routes;
	struct tpi_router_route *route = &routes->of[job->network->edges.at[first_edge].from];

	if (!route->fate || distance < route->distance)
		*route = (struct tpi_router_route){ distance, 0, job->preference,
						    .fate = TPI_FORWARDED };
	if (distance > route->distance)
		return;
	if (!vec_push(&routes->hops)) {
		job->failed = true;
		return;
	}
	routes->hops.at[routes->hops.len - 1] =
		(struct tpi_igp_hop){ first_edge, last_edge, route->next_hops };
	route->next_hops = routes->hops.len;
}

static void add_next_hops(struct job *job, uint32_t router)
{
	const struct tpi_network *network = job->network;
	const uint32_t *first_out = network->first_out.at;

	for (uint32_t e = first_out[router]; e < first_out[router + 1]; e++) {
		const struct tpi_edge *edge = &network->edges.at[e];
		uint64_t rest = distance_through(job, edge->to);

		if (rest == FAR || !is_in_area(job, edge))
			continue;
		if (!network->traits.at[edge->to].lan) {
			add_next_hop(job, e, e, rest + edge->metric);
			continue;
		}
		for (uint32_t last = first_out[edge->to]; last < first_out[edge->to + 1]; last++)
			if (is_in_area(job, &network->edges.at[last]) &&
			    distance_through(job, network->edges.at[last].to) == rest)
				add_next_hop(job, e, last, rest + edge->metric);
	}
}

/* With a prefix inside two areas, ospf6d does not always take the cheaper. So both ways count. */
static void add_further_area(struct job *job, uint32_t router)
{
	struct tpi_router_route *route = &job->routes->of[router], earlier = *route;
	uint32_t *tail = &route->next_hops;

	*route = (struct tpi_router_route){};
	add_next_hops(job, router);
	if (!route->fate) {
		*route = earlier;
		return;
	}
	while (*tail)
		tail = &job->routes->hops.at[*tail - 1].next;
	*tail = earlier.next_hops;
}

/*
 * A router that offers a prefix to an area has its own route elsewhere. One in OSPF's backbone
 * takes summaries from there alone (RFC 2328, 16.2).
 */
static bool takes_route(const struct job *job, uint32_t vertex, enum tpi_igp_route_type type)
{
	const struct tpi_router_route *route = &job->routes->of[vertex];

	if (job->network->traits.at[vertex].lan || job->scratch[vertex].offers ||
	    (route->fate && route->preference != job->preference))
		return false;
	return job->protocol == TPI_ISIS || type != TPI_INTER_AREA || !job->area ||
	       !tpi_vertex_in_backbone(tpi_vertex_at(job->network, vertex));
}

static int compare_offers(const void *left, const void *right)
{
	const struct offer *a = left, *b = right;

	return TPI_ORDER(a->area, b->area);
}

/* Gives a route to each router that has none yet and hears one of the offers. */
static void settle_offers(struct job *job, enum tpi_igp_route_type type, bool is_default)
{
	const struct offer *offer = job->offers.at, *end;

	if (!job->offers.len)
		return;
	end = offer + job->offers.len;
	qsort(job->offers.at, job->offers.len, sizeof(*offer), compare_offers);
	job->preference++;
	vec_for_each(own, &job->offers)
		if (own->source != TPI_FROM_OTHER_AREA && !job->routes->of[own->vertex].fate)
			job->routes->of[own->vertex].fate =
				own->source == TPI_FROM_ROUTER ? TPI_DELIVERED : TPI_PASSED_OUT;
	while (offer < end) {
		job->round++;
		job->reached.len = 0;
		for (job->area = offer->area; offer < end && offer->area == job->area; offer++) {
			reach(job, offer->vertex, offer->metric);
			job->scratch[offer->vertex].offers = true;
		}
		spread(job);
		vec_for_each(vertex, &job->reached)
			if (takes_route(job, *vertex, type))
				(job->protocol != TPI_ISIS && type == TPI_INTRA_AREA
					 ? add_further_area
					 : add_next_hops)(job, *vertex);
	}
	vec_for_each(summary, &job->offers)
		if (!job->routes->of[summary->vertex].fate)
			job->routes->of[summary->vertex] =
				(struct tpi_router_route){ summary->metric & UINT32_MAX,
							   .fate = TPI_PASSED_OUT,
							   .summarised = !is_default };
	job->offers.len = 0;
}

/* The claims come by length and then by type, which is the order in which routers prefer them. */
static void settle_prefixes(struct job *job)
{
	const struct tpi_network *network = job->network;
	const struct tpi_claim *last = NULL, *longest = NULL;

	for_each_claim(claim, &network->routes, &job->routes->sid) {
		const struct tpi_vertex *router = tpi_vertex_at(network, claim->vertex);
		const struct tpi_igp_route *route = tpi_route_of(network, claim);

		if (router->protocol != job->protocol)
			continue;
		if (last && (last->prefix.len != claim->prefix.len || last->rank != claim->rank))
			settle_offers(job, last->rank, !last->prefix.len);
		last = claim;
		longest = longest ?: claim;
		if (job->protocol != TPI_ISIS && route->type == TPI_INTER_AREA &&
		    claim->prefix.len == longest->prefix.len)
			job->routes->hidden_owner |= tells_of_hidden_area(job, claim);
		if (route->type >= TPI_EXTERNAL_1)
			add_external(job, router, route);
		else
			add_offer(job, (struct offer){ route->area, claim->vertex, route->metric,
						       route->source });
	}
	if (last)
		settle_offers(job, last->rank, !last->prefix.len);
}

static void compute(struct job *job)
{
	const struct tpi_network *network = job->network;
	bool has_routes = network->domains[job->protocol].has_routes;

	/* A router looks for its own SIDs before it looks for a route. */
	for_each_claim(claim, &network->owners, &job->routes->sid) {
		const struct tpi_vertex *owner = tpi_vertex_at(network, claim->vertex);

		if (claim->rank > TPI_OWNS_SERVICE || owner->protocol != job->protocol)
			continue;
		job->routes->hidden_owner |=
			tpi_vertex_is_remote(owner) && owner->reach == TPI_REACHABLE;
		job->routes->of[claim->vertex].fate = TPI_DELIVERED;
		if (!has_routes)
			add_offer(job, (struct offer){ TPI_ANY_AREA, claim->vertex, 0,
						       TPI_FROM_ROUTER });
	}
	settle_offers(job, TPI_INTRA_AREA, false);
	settle_prefixes(job);
}

struct tpi_routes *tpi_routes_to(const struct tpi_network *network, enum tpi_protocol protocol,
				 const union tpi_addr *sid)
{
	size_t count = network->topology.vertices.len;
	struct job job = {
		.network = network,
		.protocol = protocol,
		.routes = calloc(1, sizeof(*job.routes) + count * sizeof(*job.routes->of)),
		.scratch = calloc(count, sizeof(*job.scratch)),
	};

	if (job.routes && job.scratch) {
		job.routes->sid = *sid;
		compute(&job);
	}
	if (!job.scratch || job.failed || job.heap.failed) {
		tpi_routes_free(job.routes);
		job.routes = NULL;
	}
	free(job.scratch);
	vec_free(&job.offers);
	vec_free(&job.reached);
	vec_free(&job.heap.entries);
	return job.routes;
}

void tpi_routes_free(struct tpi_routes *routes)
{
	if (routes)
		vec_free(&routes->hops);
	free(routes);
}
