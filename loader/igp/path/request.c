// SPDX-License-Identifier: MIT
/* Resolves a tunnel's names, and judges routers by its constraints. */
#include "loader/igp/path/request.h"

#include <stdio.h>
#include <string.h>

const struct tpi_item *tpi_unserved_item(const struct tpi_request *request, uint64_t items,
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

struct tpi_text tpi_option_text(const struct tpi_item *item)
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

static int add_waypoint(struct tpi_request *request, const char *name, uint64_t item,
			struct tpi_error *why)
{
	const struct tpi_vertex *router;
	uint32_t vertex;
	int index;

	if (!strcasecmp(name, request->wanted->to.text)) {
		request->end_takes |= item;
		return 0;
	}
	router = tpi_network_router(request->network, tpi_request_protocol(request), name, why);
	if (!router)
		return -1;
	if (router->reach != TPI_REACHABLE)
		return no_path(why, "router %s %s", tpi_vertex_name(router).s,
			       tpi_unreachable_text(router));
	vertex = tpi_vertex_index(request->network, router);
	if (vertex == request->source)
		return no_path(why, "router %s is the headend, which processes no TLV",
			       tpi_vertex_name(router).s);
	if (request->ends.len == 1 && !request->outside && tpi_is_end(request, vertex)) {
		request->end_takes |= item;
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
		if (!offers(router, *id) || router->protocol != tpi_request_protocol(request))
			continue;
		if (router->reach != TPI_REACHABLE) {
			if (!explained)
				tpi_error_set(why, ENETUNREACH,
					      "router %s offers service %u, but %s",
					      tpi_vertex_name(router).s, *id,
					      tpi_unreachable_text(router));
			continue;
		}
		if (tpi_choose_sid(request, router, instruction, &sid, why) ||
		    (may_end && tpi_is_end(request, tpi_vertex_index(request->network, router)) &&
		     tpi_choose_sid(request, router, ending, &sid, NULL)))
			return 0;
		explained = true;
	}
	return -1;
}

int tpi_check_sid(const struct tpi_request *request, const struct tpi_waypoint *waypoint, bool last,
		  struct tpi_error *why)
{
	const struct tpi_vertex *router = tpi_vertex_at(request->network, waypoint->vertex);
	struct tpi_instruction instruction = { NULL, waypoint->takes | request->everywhere, last };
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

static int out_of_sight(const char *name, struct tpi_error *why)
{
	return no_path(
		why, "%s lies outside the areas that this node knows, so what it serves is unknown",
		name);
}

/* A link may serve what its router does not, so only the lack of any such link is final. */
static int check_options(const struct tpi_request *request, const struct tpi_waypoint *waypoint,
			 struct tpi_error *why)
{
	const struct tpi_vertex *router = tpi_vertex_at(request->network, waypoint->vertex);
	const struct tpi_item *item = tpi_unserved_item(request, waypoint->takes, router, NULL);

	vec_for_each(link, &router->links)
		if (!tpi_unserved_item(request, waypoint->takes, router, link))
			return 0;
	if (!item)
		return 0;
	if (tpi_vertex_is_remote(router))
		return out_of_sight(tpi_vertex_name(router).s, why);
	return no_path(why, "router %s does not serve %s", tpi_vertex_name(router).s,
		       tpi_option_text(item).s);
}

static int check_gate(const struct tpi_request *request, struct tpi_error *why)
{
	if (request->outside && (request->end_takes || request->everywhere ||
				 tpi_items_of_kind(request, TPI_ITEM_TELEMETRY)))
		return out_of_sight(request->wanted->to.text, why);
	for (size_t i = 0; i < request->ends.len; i++) {
		const struct tpi_item *item =
			tpi_unserved_item(request, request->items, request->ends.at[i], NULL);

		if (item && tpi_vertex_is_remote(request->ends.at[i]))
			return out_of_sight(tpi_vertex_name(request->ends.at[i]).s, why);
		if (item)
			return no_path(why, "router %s, the egress, does not serve %s",
				       tpi_vertex_name(request->ends.at[i]).s,
				       tpi_option_text(item).s);
	}
	return 0;
}

static int check_last_sid(const struct tpi_request *request, struct tpi_error *why)
{
	for (size_t i = 0; i < request->ends.len; i++) {
		struct tpi_waypoint end = { tpi_vertex_index(request->network, request->ends.at[i]),
					    request->end_takes };

		if (request->outside || !tpi_check_sid(request, &end, true, why))
			return 0;
	}
	return -1;
}

static int check_demands(const struct tpi_request *request, struct tpi_error *why)
{
	vec_for_each(service, &request->wanted->services)
		if (check_service(request, service, why))
			return -1;
	if (check_last_sid(request, why) || check_gate(request, why))
		return -1;
	for (size_t i = 0; i < request->waypoint_count; i++)
		if (check_options(request, &request->waypoints[i], why) ||
		    tpi_check_sid(request, &request->waypoints[i], false, why))
			return -1;
	return 0;
}

int tpi_request_resolve(struct tpi_request *request, struct tpi_error *why)
{
	const struct tpi_tunnel *wanted = request->wanted;

	if (wanted->services.len > TPI_MAX_PATH_SERVICES)
		return tpi_fail(why, E2BIG, "a path can have at most %d services",
				TPI_MAX_PATH_SERVICES);
	if (tpi_request_find_ends(request, why) || resolve_items(request, why))
		return -1;
	request->keeps_srh = request->end_takes || request->everywhere ||
			     tpi_items_of_kind(request, TPI_ITEM_HMAC);
	for (size_t i = 0; wanted->services.len && i < request->ends.len; i++)
		request->keeps_srh |=
			offers(request->ends.at[i], wanted->services.at[wanted->services.len - 1]);
	return check_demands(request, why);
}
