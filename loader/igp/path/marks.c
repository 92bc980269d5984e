// SPDX-License-Identifier: MIT
/* Judges each link by a request's constraints. */
#include <string.h>

#include "loader/igp/path/request.h"

static bool stops_hop_by_hop(const struct tpi_request *request, const struct tpi_hbh *hbh,
			     struct tpi_error *why)
{
	if (request->hop_by_hop_len <= tpi_hop_by_hop_room(hbh))
		return false;
	if (why && hbh->action == TPI_HBH_PROCESS)
		tpi_error_set(why, ENETUNREACH,
			      "its Max EH Len is %u, and the Hop-by-Hop header needs %zu",
			      hbh->max_len, request->hop_by_hop_len / 8 - 1);
	else if (why)
		tpi_error_set(why, ENETUNREACH, "its Hop-by-Hop action is %s",
			      tpi_name_of(tpi_hbh_action_names, hbh->action));
	return true;
}

static bool lacks(const struct tpi_request *request, const struct tpi_edge *edge, uint64_t items,
		  struct tpi_error *why)
{
	const struct tpi_vertex *router = tpi_vertex_at(request->network, edge->to);
	const struct tpi_item *item = tpi_unserved_item(request, items, router, edge->receiver);

	if (item && why)
		tpi_error_set(why, ENETUNREACH, "router %s does not serve %s there",
			      tpi_vertex_name(router).s, tpi_option_text(item).s);
	return item;
}

uint8_t tpi_edge_objection(const struct tpi_request *request, const struct tpi_edge *edge,
			   struct tpi_error *why)
{
	const struct tpi_vertex *router = tpi_vertex_at(request->network, edge->to);
	struct tpi_waypoint end = { edge->to, 0 };
	int index = tpi_waypoint_at(request, edge->to);
	bool last = tpi_is_end(request, edge->to);

	if (router->id.lan)
		return 0;
	if (index != TPI_NO_WAYPOINT)
		end.takes = request->waypoints[index].takes;
	end.takes |= last ? request->end_takes : 0;
	if (edge->receiver->kind == TPI_SUMMARY_LINK && tpi_needs_every_link(request)) {
		if (why)
			tpi_error_set(why, ENETUNREACH,
				      "it crosses an area whose links this node does not know");
		return TPI_EDGE_BLOCKED;
	}
	if (stops_hop_by_hop(request, tpi_link_hbh(router, edge->receiver), why) ||
	    lacks(request, edge, request->everywhere, why) ||
	    (request->everywhere && tpi_check_sid(request, &end, last, why)))
		return TPI_EDGE_BLOCKED;
	return lacks(request, edge, end.takes, why) ? TPI_EDGE_UNFIT : 0;
}

static void mark_arrivals(const struct tpi_request *request, uint32_t vertex)
{
	const struct tpi_network *network = request->network;

	for (uint32_t i = network->first_in.at[vertex]; i < network->first_in.at[vertex + 1]; i++) {
		uint32_t edge = network->incoming.at[i];

		request->marks[edge] = tpi_edge_objection(request, &network->edges.at[edge], NULL);
	}
}

/* With no TLV for every router, only those that are named can object to more than the header. */
void tpi_request_mark(const struct tpi_request *request)
{
	const struct tpi_network *network = request->network;

	memset(request->marks, 0, network->edges.len);
	if (request->everywhere) {
		for (uint32_t vertex = 0; vertex < network->topology.vertices.len; vertex++)
			mark_arrivals(request, vertex);
		return;
	}
	for (size_t e = 0; request->hop_by_hop_len && e < network->edges.len; e++)
		if (request->hop_by_hop_len > network->edges.at[e].hop_by_hop_room)
			request->marks[e] = TPI_EDGE_BLOCKED;
	for (size_t i = 0; i < request->ends.len; i++)
		mark_arrivals(request, tpi_vertex_index(network, request->ends.at[i]));
	for (size_t i = 0; i < request->waypoint_count; i++)
		mark_arrivals(request, request->waypoints[i].vertex);
}

/* Through ospfd's API, a node advertises its SIDs but nothing about its links. */
static bool may_hide_link_values(const struct tpi_vertex *router)
{
	return router->sids.len && !router->companion;
}

/* IPv6 follows another protocol's routes then, and so may take any link. */
int tpi_request_check_sight(const struct tpi_request *request, struct tpi_error *why)
{
	const char *blind = "OSPFv2 does not tell how IPv6 is routed";

	if (tpi_request_protocol(request) != TPI_OSPFV2)
		return 0;
	vec_for_each(edge, &request->network->edges) {
		const struct tpi_vertex *router = tpi_vertex_at(request->network, edge->to);

		if (router->protocol != TPI_OSPFV2 || router->reach != TPI_REACHABLE ||
		    edge->to == request->source)
			continue;
		if (request->marks[edge - request->network->edges.at] == TPI_EDGE_UNFIT ||
		    stops_hop_by_hop(request, tpi_link_hbh(router, edge->receiver), NULL)) {
			tpi_edge_objection(request, edge, why);
			tpi_error_prefix(
				why, "%s, so it may take the link from %s to %s", blind,
				tpi_vertex_name(tpi_vertex_at(request->network, edge->from)).s,
				tpi_vertex_name(router).s);
			return -1;
		}
		if (request->hop_by_hop_len && may_hide_link_values(router))
			return no_path(
				why,
				"%s, and router %s has no companion to advertise its links' Hop-by-Hop actions",
				blind, tpi_vertex_name(router).s);
	}
	return 0;
}
