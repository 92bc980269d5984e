// SPDX-License-Identifier: MIT
/* Follows the packets for a SID from router to router. */
#include <sys/param.h>

#include "loader/igp/path/routes.h"

#define MAX_HOPS UINT8_MAX

struct walk {
	struct tpi_walker *walker;
	const struct tpi_routes *routes;
	struct tpi_delivery *delivery;
};

static void add_end(struct tpi_delivery *delivery, uint32_t vertex)
{
	for (size_t i = 0; i < delivery->end_count; i++)
		if (delivery->ends[i] == vertex)
			return;
	if (delivery->end_count < ARRAY_SIZE(delivery->ends))
		delivery->ends[delivery->end_count++] = vertex;
	else
		delivery->lost = true;
}

/*
 * Out of sight, a packet may reach any owner of the SID, though one in sight only if it has a route
 * back. The destination outside has no known owner, and the way out stands for it.
 */
static void pass_out(const struct walk *walk, uint32_t vertex, bool may_return)
{
	const struct tpi_request *request = walk->walker->request;
	struct tpi_routers owners;
	bool owned = false;

	if (request->outside && tpi_addr_equal(&walk->routes->sid, &request->last_sid)) {
		if (tpi_vertex_is_remote(tpi_vertex_at(request->network, vertex)))
			vertex = tpi_vertex_index(request->network, request->ends.at[0]);
		add_end(walk->delivery, vertex);
		return;
	}
	tpi_network_owners(request->network, tpi_request_protocol(request), &walk->routes->sid,
			   &owners);
	for (size_t i = 0; i < owners.len; i++)
		if (owners.at[i]->reach == TPI_REACHABLE &&
		    (may_return || tpi_vertex_is_remote(owners.at[i]))) {
			add_end(walk->delivery, tpi_vertex_index(request->network, owners.at[i]));
			owned = true;
		}
	walk->delivery->lost |= !owned;
}

/* A router prefers a route of level 1, so it sends by that to an owner with which it shares one. */
static void pass_into_level_1(const struct walk *walk, uint32_t vertex)
{
	const struct tpi_network *network = walk->walker->request->network;
	const struct tpi_vertex *router = tpi_vertex_at(network, vertex);
	struct tpi_routers owners;

	if (!network->domains[TPI_ISIS].hidden_level_1 || !tpi_may_hide_level_1(router))
		return;
	tpi_network_owners(network, TPI_ISIS, &walk->routes->sid, &owners);
	for (size_t i = 0; i < owners.len; i++)
		if ((router->in_level_1 || owners.at[i]->in_level_1) &&
		    tpi_may_share_level_1(router, owners.at[i])) {
			walk->delivery->unseen = true;
			add_end(walk->delivery, tpi_vertex_index(network, owners.at[i]));
		}
}

/* Nothing tells which border routers are in that area, nor reliably which route each prefers. */
static void pass_into_hidden_area(const struct walk *walk, uint32_t vertex)
{
	const struct tpi_request *request = walk->walker->request;
	struct tpi_routers owners;

	if (!(walk->routes->hidden_owner || walk->routes->hidden_way) ||
	    !tpi_vertex_at(request->network, vertex)->border)
		return;
	walk->delivery->unseen = true;
	walk->delivery->strays |= walk->routes->hidden_owner;
	if (request->outside && tpi_addr_equal(&walk->routes->sid, &request->last_sid))
		return;
	tpi_network_owners(request->network, tpi_request_protocol(request), &walk->routes->sid,
			   &owners);
	for (size_t i = 0; i < owners.len; i++) {
		const struct tpi_vertex *owner = owners.at[i];
		uint32_t end = tpi_vertex_index(request->network, owner);

		if (owner->reach == TPI_REACHABLE &&
		    (owner->border || tpi_vertex_is_remote(owner)) &&
		    tpi_network_routing(request->network, end, &walk->routes->sid) !=
			    TPI_SID_UNROUTED)
			add_end(walk->delivery, end);
	}
}

static void cross(const struct walk *walk, uint32_t edge)
{
	struct tpi_walker *walker = walk->walker;
	bool last =
		walk->routes->of[walker->request->network->edges.at[edge].to].fate == TPI_DELIVERED;
	struct tpi_path *trace = walker->trace;

	walk->delivery->marks |=
		walker->request->marks[edge] & (last ? UINT8_MAX : TPI_EDGE_BLOCKED);
	if (trace && vec_push(&trace->edges))
		trace->edges.at[trace->edges.len - 1] = edge;
	else
		walker->failed |= trace != NULL;
}

/* NOLINTNEXTLINE(misc-no-recursion): at most MAX_HOPS deep. */
static struct tpi_visit visit(const struct walk *walk, uint32_t vertex, unsigned int depth)
{
	struct tpi_walker *walker = walk->walker;
	const struct tpi_edge *edges = walker->request->network->edges.at;
	const struct tpi_router_route *route = &walk->routes->of[vertex];
	struct tpi_visit *here = &walker->visits[vertex];

	if (here->round == walker->round || depth == MAX_HOPS) {
		walk->delivery->lost |= depth == MAX_HOPS || !here->done;
		return *here;
	}
	*here = (struct tpi_visit){ .round = walker->round };
	walker->work++;
	walk->delivery->lost |= route->fate == TPI_NO_ROUTE;
	if (route->fate == TPI_DELIVERED)
		add_end(walk->delivery, vertex);
	if (route->fate == TPI_PASSED_OUT) {
		here->distance = route->distance;
		walk->delivery->unseen = true;
		pass_out(walk, vertex, route->summarised);
	}
	if (route->fate == TPI_FORWARDED) {
		pass_into_level_1(walk, vertex);
		pass_into_hidden_area(walk, vertex);
	}
	for (uint32_t i = route->next_hops; i; i = walk->routes->hops.at[i - 1].next) {
		const struct tpi_igp_hop *hop = &walk->routes->hops.at[i - 1];
		struct tpi_visit rest = visit(walk, edges[hop->last_edge].to, depth + 1);

		if (hop->first_edge != hop->last_edge)
			cross(walk, hop->first_edge);
		cross(walk, hop->last_edge);
		here->distance = MAX(here->distance, rest.distance + edges[hop->first_edge].metric);
		here->hops = MAX(here->hops, rest.hops + 1);
	}
	here->done = true;
	return *here;
}

void tpi_walk_routes(struct tpi_walker *walker, const struct tpi_routes *routes, uint32_t origin,
		     struct tpi_delivery *delivery)
{
	const struct tpi_request *request = walker->request;
	const struct walk walk = { walker, routes, delivery };
	bool remote = tpi_vertex_is_remote(tpi_vertex_at(request->network, origin));
	struct tpi_visit way;

	if (routes->of[origin].fate != TPI_DELIVERED &&
	    (remote || tpi_request_protocol(request) == TPI_OSPFV2)) {
		delivery->unseen |= remote;
		pass_out(&walk, origin, true);
	} else {
		walker->round++;
		way = visit(&walk, origin, 0);
		delivery->distance = MAX(delivery->distance, way.distance);
		delivery->hops = MAX(delivery->hops, way.hops);
	}
	if ((delivery->unseen && tpi_needs_every_link(request)) ||
	    (request->everywhere && delivery->hops > 1))
		delivery->marks |= TPI_EDGE_BLOCKED;
}
