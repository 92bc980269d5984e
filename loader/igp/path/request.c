// SPDX-License-Identifier: MIT
/* Resolves a tunnel's names, and judges routers and links by its constraints. */
#include "loader/igp/path/request.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define no_path(why, ...) tpi_fail(why, ENETUNREACH, __VA_ARGS__)

static const struct tpi_vertex *vertex_at(const struct tpi_request *request, uint32_t index)
{
	return &request->network->topology.vertices.at[index];
}

/* The first telemetry item of a set whose option is not served: on `link`, or if NULL at all. */
static const struct tpi_item *unserved(const struct tpi_request *request, uint64_t items,
				       const struct tpi_vertex *router,
				       const struct tpi_igp_link *link)
{
	for (; items; items &= items - 1) {
		const struct tpi_item *item = &request->wanted->items.at[__builtin_ctzll(items)];
		int options = link ? tpi_link_options(router, link, item->namespace_id)
				   : tpi_router_options(router, item->namespace_id);

		if (item->kind == TPI_ITEM_TELEMETRY && (options < 0 || !(options & item->option)))
			return item;
	}
	return NULL;
}

static struct tpi_text option_text(const struct tpi_item *item)
{
	struct tpi_text text = { "altmark" };

	if (item->option != TPI_IFIT_ALTMARK)
		snprintf(text.s, sizeof(text.s), "ioam %s in namespace %u",
			 tpi_name_of(tpi_option_names, item->option), item->namespace_id);
	return text;
}

int tpi_waypoint_at(const struct tpi_request *request, uint32_t vertex)
{
	for (size_t i = 0; i < request->waypoint_count; i++)
		if (request->waypoints[i].vertex == vertex)
			return (int)i;
	return TPI_NO_WAYPOINT;
}

static int check_reachable(const struct tpi_vertex *router, struct tpi_error *why)
{
	if (router->reach == TPI_REACHABLE)
		return 0;
	return no_path(why, "router %s is unreachable", tpi_vertex_name(router).s);
}

/* The first protocol that knows both this node and the destination is the one to use. */
static int resolve_ends(struct tpi_request *request, struct tpi_error *why)
{
	static const enum tpi_protocol order[] = { TPI_ISIS, TPI_OSPFV3, TPI_OSPFV2 };
	const struct tpi_network *network = request->network;
	const struct tpi_vertex *target = NULL, *self = NULL;
	const char *name = request->wanted->to.text;

	for (size_t i = 0; i < ARRAY_SIZE(order) && !(self && target->reach == TPI_REACHABLE);
	     i++) {
		const struct tpi_vertex *router = tpi_network_router(network, order[i], name, why);

		if (!router && why->code != ENOENT)
			return -1;
		if (router && (!self || network->self[order[i]])) {
			target = router;
			self = network->self[order[i]];
		}
	}
	if (!target)
		return -1;
	if (!self)
		return no_path(
			why,
			"this node is not among the %s routers: none owns its source or its SIDs",
			tpi_name_of(tpi_protocol_names, target->protocol));
	if (target == self)
		return no_path(why, "router %s is this node", tpi_vertex_name(target).s);
	request->source = tpi_vertex_index(network, self);
	request->target.vertex = tpi_vertex_index(network, target);
	if (!tpi_addr_parse(&request->last_sid, name) ||
	    !tpi_may_end_at(target, &request->last_sid, request->wanted->version))
		request->last_sid = (union tpi_addr){};
	return check_reachable(target, why);
}

static int add_waypoint(struct tpi_request *request, const char *name, uint64_t item,
			struct tpi_error *why)
{
	const struct tpi_vertex *router = tpi_network_router(
		request->network, vertex_at(request, request->source)->protocol, name, why);
	uint32_t vertex;
	int index;

	if (!router || check_reachable(router, why))
		return -1;
	vertex = tpi_vertex_index(request->network, router);
	if (vertex == request->source)
		return no_path(why, "router %s is the headend, which processes no TLV",
			       tpi_vertex_name(router).s);
	if (vertex == request->target.vertex) {
		request->target.takes |= item;
		return 0;
	}
	index = tpi_waypoint_at(request, vertex);
	if (index == TPI_NO_WAYPOINT && request->waypoint_count == TPI_MAX_PATH_ROUTERS)
		return tpi_fail(why, E2BIG, "a path can name at most %d routers after \"at\"",
				TPI_MAX_PATH_ROUTERS);
	if (index == TPI_NO_WAYPOINT)
		index = (int)request->waypoint_count++;
	request->waypoints[index].vertex = vertex;
	request->waypoints[index].takes |= item;
	return 0;
}

static int resolve_items(struct tpi_request *request, struct tpi_error *why)
{
	for (uint64_t items = request->items; items; items &= items - 1) {
		const struct tpi_item *item = &request->wanted->items.at[__builtin_ctzll(items)];
		uint64_t bit = items & -items;

		if (!item->hop_by_hop && !item->at_routers.len)
			request->everywhere |= bit;
		vec_for_each(name, &item->at_routers)
			if (add_waypoint(request, name->text, bit, why))
				return -1;
	}
	return 0;
}

static bool offers(const struct tpi_vertex *router, uint32_t id)
{
	vec_for_each(service, &router->services)
		if (service->id == id)
			return true;
	return false;
}

static int check_service(const struct tpi_request *request, const uint32_t *id,
			 struct tpi_error *why)
{
	const struct tpi_tunnel *wanted = request->wanted;
	bool may_end = id == &wanted->services.at[wanted->services.len - 1], explained = false;
	struct tpi_instruction instruction = { id, request->everywhere, false },
			       ending = { id, instruction.takes, true };
	struct tpi_sid sid;

	tpi_error_set(why, ENETUNREACH, "no router offers service %u", *id);
	vec_for_each(router, &request->network->topology.vertices) {
		if (router->protocol != vertex_at(request, request->source)->protocol ||
		    !offers(router, *id))
			continue;
		if (router->reach != TPI_REACHABLE) {
			if (!explained)
				tpi_error_set(why, ENETUNREACH,
					      "router %s offers service %u, but is unreachable",
					      tpi_vertex_name(router).s, *id);
			continue;
		}
		if (tpi_choose_sid(request, router, instruction, &sid, why) ||
		    (may_end && router == vertex_at(request, request->target.vertex) &&
		     tpi_choose_sid(request, router, ending, &sid, NULL)))
			return 0;
		explained = true;
	}
	return -1;
}

/* Whether a SID processes a waypoint's items, on its own or while it serves. */
static int check_sid(const struct tpi_request *request, const struct tpi_waypoint *waypoint,
		     struct tpi_error *why)
{
	const struct tpi_vertex *router = vertex_at(request, waypoint->vertex);
	struct tpi_instruction instruction = { NULL, waypoint->takes | request->everywhere,
					       waypoint == &request->target };
	struct tpi_sid sid;

	if (tpi_choose_sid(request, router, instruction, &sid, why))
		return 0;
	vec_for_each(service, &request->wanted->services) {
		instruction.service = service;
		if (tpi_choose_sid(request, router, instruction, &sid, NULL))
			return 0;
	}
	return -1;
}

/* A link may serve what its router does not, so only the lack of any such link is final. */
static int check_options(const struct tpi_request *request, const struct tpi_waypoint *waypoint,
			 struct tpi_error *why)
{
	const struct tpi_vertex *router = vertex_at(request, waypoint->vertex);
	const struct tpi_item *item = unserved(request, waypoint->takes, router, NULL);

	vec_for_each(link, &router->links)
		if (!unserved(request, waypoint->takes, router, link))
			return 0;
	if (!item)
		return 0;
	return no_path(why, "router %s does not serve %s", tpi_vertex_name(router).s,
		       option_text(item).s);
}

static int check_demands(const struct tpi_request *request, struct tpi_error *why)
{
	const struct tpi_vertex *target = vertex_at(request, request->target.vertex);
	const struct tpi_item *gated = unserved(request, request->items, target, NULL);

	vec_for_each(service, &request->wanted->services)
		if (check_service(request, service, why))
			return -1;
	if (check_sid(request, &request->target, why))
		return -1;
	if (gated)
		return no_path(why, "router %s, the egress, does not serve %s",
			       tpi_vertex_name(target).s, option_text(gated).s);
	for (size_t i = 0; i < request->waypoint_count; i++)
		if (check_options(request, &request->waypoints[i], why) ||
		    check_sid(request, &request->waypoints[i], why))
			return -1;
	return 0;
}

int tpi_request_resolve(struct tpi_request *request, struct tpi_error *why)
{
	const struct tpi_tunnel *wanted = request->wanted;

	if (wanted->services.len > TPI_MAX_PATH_SERVICES)
		return tpi_fail(why, E2BIG, "a path can have at most %d services",
				TPI_MAX_PATH_SERVICES);
	if (resolve_ends(request, why) || resolve_items(request, why))
		return -1;
	request->keeps_srh =
		request->target.takes || request->everywhere ||
		tpi_items_of_kind(request, TPI_ITEM_HMAC) ||
		(wanted->services.len && offers(vertex_at(request, request->target.vertex),
						wanted->services.at[wanted->services.len - 1]));
	return check_demands(request, why);
}

/* An unknown action never means drop. Max EH Len matters only where the header is examined. */
static bool stops_hop_by_hop(const struct tpi_request *request, const struct tpi_hbh *hbh,
			     struct tpi_error *why)
{
	size_t limit = (hbh->max_len + 1) * 8;

	if (!request->hop_by_hop_len)
		return false;
	if (hbh->action == TPI_HBH_DROP || hbh->action == TPI_HBH_PUNT) {
		if (why)
			tpi_error_set(why, ENETUNREACH, "its Hop-by-Hop action is %s",
				      tpi_name_of(tpi_hbh_action_names, hbh->action));
		return true;
	}
	if (hbh->action != TPI_HBH_PROCESS || request->hop_by_hop_len <= limit)
		return false;
	if (why)
		tpi_error_set(why, ENETUNREACH,
			      "its Max EH Len is %u, and the Hop-by-Hop header needs %zu",
			      hbh->max_len, request->hop_by_hop_len / 8 - 1);
	return true;
}

static bool lacks(const struct tpi_request *request, const struct tpi_edge *edge, uint64_t items,
		  struct tpi_error *why)
{
	const struct tpi_vertex *router = vertex_at(request, edge->to);
	const struct tpi_item *item = unserved(request, items, router, edge->receiver);

	if (item && why)
		tpi_error_set(why, ENETUNREACH, "router %s does not serve %s there",
			      tpi_vertex_name(router).s, option_text(item).s);
	return item;
}

uint8_t tpi_edge_objection(const struct tpi_request *request, const struct tpi_edge *edge,
			   struct tpi_error *why)
{
	const struct tpi_vertex *router = vertex_at(request, edge->to);
	struct tpi_waypoint passing = { edge->to, 0 };
	int index = tpi_waypoint_at(request, edge->to);
	const struct tpi_waypoint *end = edge->to == request->target.vertex ? &request->target
					 : index == TPI_NO_WAYPOINT	    ? &passing
								    : &request->waypoints[index];

	if (router->id.lan)
		return 0;
	if (stops_hop_by_hop(request, tpi_link_hbh(router, edge->receiver), why) ||
	    lacks(request, edge, request->everywhere, why) ||
	    (request->everywhere && check_sid(request, end, why)))
		return TPI_EDGE_BLOCKED;
	return lacks(request, edge, end->takes, why) ? TPI_EDGE_UNFIT : 0;
}

static void mark_arrivals(const struct tpi_request *request, uint32_t vertex)
{
	const struct tpi_network *network = request->network;

	for (uint32_t i = network->first_in.at[vertex]; i < network->first_in.at[vertex + 1]; i++) {
		uint32_t edge = network->incoming.at[i];

		request->marks[edge] = tpi_edge_objection(request, &network->edges.at[edge], NULL);
	}
}

/* With nothing for every router to handle, only the routers that are named can object. */
void tpi_request_mark(const struct tpi_request *request)
{
	const struct tpi_network *network = request->network;

	memset(request->marks, 0, network->edges.len);
	if (request->hop_by_hop_len || request->everywhere) {
		for (uint32_t vertex = 0; vertex < network->topology.vertices.len; vertex++)
			mark_arrivals(request, vertex);
		return;
	}
	mark_arrivals(request, request->target.vertex);
	for (size_t i = 0; i < request->waypoint_count; i++)
		mark_arrivals(request, request->waypoints[i].vertex);
}
