// SPDX-License-Identifier: MIT
/* Finds the two ends of a path: this node, and the routers that `to` stands for. */
#include <stdio.h>

#include "loader/igp/path/request.h"

/* What `to` stands for in one protocol. */
struct destination {
	struct tpi_routers routers;
	const struct tpi_igp_route *route; /* if they only pass on a prefix that covers it */
};

/* A backbone router has no route that we lack, so its default route leads nowhere. */
static bool leads_out(const struct tpi_vertex *router, const struct tpi_igp_route *route)
{
	if (router->reach != TPI_REACHABLE || route->source == TPI_FROM_ROUTER)
		return false;
	return route->prefix.len ||
	       (route->source == TPI_FROM_OTHER_AREA && !tpi_vertex_in_backbone(router));
}

/*
 * Looks for the routers that pass on the longest prefix for an address, if no owner's is as long.
 */
static void find_ways_out(const struct tpi_network *network, enum tpi_protocol protocol,
			  const union tpi_addr *addr, struct destination *to)
{
	struct tpi_routers *routers = &to->routers;
	int least = routers->len ? (int)(routers->strength >> 2) + 1 : 0;

	for_each_claim(claim, &network->routes, addr) {
		const struct tpi_vertex *router = tpi_vertex_at(network, claim->vertex);

		if (claim->prefix.len < least)
			break;
		if (router->protocol != protocol ||
		    !leads_out(router, tpi_route_of(network, claim)))
			continue;
		if (!to->route)
			routers->len = 0;
		if (routers->len < ARRAY_SIZE(routers->at))
			routers->at[routers->len++] = router;
		to->route = tpi_route_of(network, claim);
		least = claim->prefix.len;
	}
}

/* A name has to be unique, but an address may be anycast. */
static int find_destination(const struct tpi_network *network, enum tpi_protocol protocol,
			    const char *name, struct destination *to, struct tpi_error *why)
{
	union tpi_addr addr;

	to->route = NULL;
	tpi_network_routers(network, protocol, name, &to->routers);
	if (tpi_addr_parse(&addr, name))
		find_ways_out(network, protocol, &addr, to);
	else if (to->routers.len > 1)
		return tpi_network_router(network, protocol, name, why) ? 0 : -1;
	return 0;
}

/* The best protocol knows this node, reaches the destination, and sees the destination itself. */
static int merit_of(const struct tpi_network *network, const struct destination *to)
{
	const struct tpi_vertex *first = to->routers.at[0];

	if (!to->routers.len)
		return 0;
	if (!network->self[first->protocol])
		return 1;
	return first->reach != TPI_REACHABLE ? 2 : to->route ? 3 : 4;
}

static bool all_may_end_at(const struct tpi_request *request, const union tpi_addr *addr)
{
	if (request->wanted->joins_route)
		return true;
	for (size_t i = 0; !request->outside && i < request->ends.len; i++)
		if (!tpi_may_end_at(request->ends.at[i], addr, request->wanted->version))
			return false;
	return true;
}

int tpi_request_find_ends(struct tpi_request *request, struct tpi_error *why)
{
	static const enum tpi_protocol order[] = { TPI_ISIS, TPI_OSPFV3, TPI_OSPFV2 };
	const struct tpi_network *network = request->network;
	const char *name = request->wanted->to.text;
	const struct tpi_vertex *self, *first;
	struct destination best = {}, to = {};

	for (size_t i = 0; i < ARRAY_SIZE(order) && merit_of(network, &best) < 4; i++) {
		if (find_destination(network, order[i], name, &to, why))
			return -1;
		if (merit_of(network, &to) > merit_of(network, &best))
			best = to;
	}
	if (!best.routers.len)
		return tpi_fail(why, ENOENT, "no router \"%s\" is known", name);
	first = best.routers.at[0];
	self = network->self[first->protocol];
	if (!self)
		return no_path(
			why,
			"this node is not among the %s routers: none owns its source or its SIDs",
			tpi_name_of(tpi_protocol_names, first->protocol));
	request->source = tpi_vertex_index(network, self);
	request->ends = best.routers;
	request->outside = best.route;
	if (!request->outside && tpi_is_end(request, request->source))
		return no_path(why, "router %s is this node", tpi_vertex_name(self).s);
	if (first->reach != TPI_REACHABLE)
		return no_path(why, "router %s %s", tpi_vertex_name(first).s,
			       tpi_unreachable_text(first));
	if (!tpi_addr_parse(&request->last_sid, name) ||
	    !all_may_end_at(request, &request->last_sid))
		request->last_sid = (union tpi_addr){};
	if (best.route && !best.route->prefix.len)
		request->caveat =
			"only a default route leads to the destination, which may not exist";
	return 0;
}

struct tpi_text tpi_destination_text(const struct tpi_request *request)
{
	struct tpi_text text;

	if (request->outside || request->ends.len > 1)
		snprintf(text.s, sizeof(text.s), "%s", request->wanted->to.text);
	else
		snprintf(text.s, sizeof(text.s), "router %.120s",
			 tpi_vertex_name(request->ends.at[0]).s);
	return text;
}
