// SPDX-License-Identifier: MIT
/* Pairs the two ends of each link into edges, and finds who is reachable over them. */
#include "loader/igp/topology/graph.h"

#include <string.h>

#include "loader/bytes.h"
#include "loader/igp/codec/numbers.h"

uint16_t tpi_vertex_topology(const struct tpi_vertex *vertex)
{
	return vertex->multi_topology ? LSP_IPV6_TOPOLOGY : 0;
}

bool tpi_vertex_in_backbone(const struct tpi_vertex *router)
{
	vec_for_each(link, &router->links)
		if (link->usable && link->area == (router->protocol == TPI_ISIS ? 2 : 0))
			return true;
	return false;
}

bool tpi_may_share_level_1(const struct tpi_vertex *a, const struct tpi_vertex *b)
{
	if (a == b || !tpi_may_hide_level_1(a) || !tpi_may_hide_level_1(b))
		return false;
	for (size_t i = 0; i < TPI_MAX_AREA_ADDRESSES; i++)
		for (size_t j = 0; a->areas[i].len && j < TPI_MAX_AREA_ADDRESSES; j++)
			if (!memcmp(&a->areas[i], &b->areas[j], sizeof(a->areas[i])))
				return true;
	return false;
}

/* An unknown action never means drop. Max EH Len matters only where the header is examined. */
uint32_t tpi_hop_by_hop_room(const struct tpi_hbh *hbh)
{
	if (hbh->action == TPI_HBH_DROP || hbh->action == TPI_HBH_PUNT)
		return 0;
	return hbh->action == TPI_HBH_PROCESS ? (hbh->max_len + 1U) * 8 : UINT32_MAX;
}

static int common_bits(uint64_t a, uint64_t b)
{
	return a == b ? 64 : __builtin_clzll(a ^ b);
}

/*
 * How well `back` fits as the other end of `link`; negative if not at all. Among parallel links it
 * is the one with the right identifier, or with the nearest address.
 */
static int fit(const struct tpi_igp_link *link, const struct tpi_igp_link *back)
{
	const struct tpi_link_id *a = &link->id, *b = &back->id;
	int score = 0;

	if (back->kind != TPI_ADJACENCY || back->area != link->area)
		return -1;
	if (a->remote_id && a->remote_id == b->local_id)
		score += 256;
	if (a->addr4 >> 24 && b->addr4 >> 24) /* below 1.0.0.0 it is an interface's index */
		score += common_bits(a->addr4, b->addr4);
	if (!tpi_addr_is_zero(&a->addr6) && !tpi_addr_is_zero(&b->addr6))
		score += common_bits(get_be(&a->addr6, 8), get_be(&b->addr6, 8));
	return score;
}

/* Where several ends fit equally, a packet may arrive by any, so each makes an edge. */
static int connect_link(struct tpi_network *network, const struct tpi_vertex *vertex,
			struct tpi_igp_link *link)
{
	const struct tpi_vertex *far =
		tpi_topology_find(&network->topology, vertex->protocol, link->id.neighbour);
	struct tpi_link_run backs;
	int best = 0;

	if (!far || far == vertex || (far->id.lan && vertex->id.lan))
		return 0;
	backs = tpi_vertex_links_to(far, vertex->id);
	vec_for_each(back, &backs)
		if (fit(link, back) > best)
			best = fit(link, back);
	vec_for_each(back, &backs) {
		struct tpi_edge *edge;

		if (fit(link, back) != best)
			continue;
		edge = vec_push(&network->edges);
		if (!edge)
			return -1;
		/* The search relies on every step between two routers having a cost. */
		*edge = (struct tpi_edge){ tpi_vertex_index(network, vertex),
					   tpi_vertex_index(network, far),
					   vertex->id.lan ? 0 : link->metric ?: 1, far->id.lan ? UINT32_MAX : tpi_hop_by_hop_room(tpi_link_hbh(far, back)), back };
		link->usable = true;
	}
	return 0;
}

/* A summary leads to a router whose own links we do not know. It stands in for the way there. */
static int connect_summary(struct tpi_network *network, const struct tpi_vertex *vertex,
			   const struct tpi_igp_link *link)
{
	const struct tpi_vertex *far =
		tpi_topology_find(&network->topology, vertex->protocol, link->id.neighbour);

	if (!far || far->lists_links == vertex->lists_links)
		return 0;
	if (!vec_push(&network->edges))
		return -1;
	network->edges.at[network->edges.len - 1] =
		(struct tpi_edge){ tpi_vertex_index(network, vertex),
				   tpi_vertex_index(network, far), link->metric ?: 1, 0, link };
	return 0;
}

static bool is_for_link(const struct tpi_end_x_sid *adjacency, const struct tpi_igp_link *link)
{
	const struct tpi_igp_link *own = &adjacency->link;

	return link->usable && own->area == link->area && tpi_link_ids_agree(&own->id, &link->id) &&
	       (own->kind != TPI_ADJACENCY || own->topology != link->topology ||
		own->metric == link->metric);
}

/* An End.X SID that fits several parallel links gets the edges of them all. */
static void connect_adjacency(const struct tpi_vertex *vertex, struct tpi_end_x_sid *adjacency,
			      const uint32_t *first_edges)
{
	struct tpi_link_run run = tpi_vertex_links_to(vertex, adjacency->link.id.neighbour);

	vec_for_each(link, &run) {
		const uint32_t *first = &first_edges[link - vertex->links.at];

		if (!is_for_link(adjacency, link))
			continue;
		if (!adjacency->edges)
			adjacency->first_edge = first[0];
		adjacency->edges = first[1] - adjacency->first_edge;
	}
}

/* `first_edges` has room for an entry for each link, and one more. */
static int connect_vertex(struct tpi_network *network, struct tpi_vertex *vertex,
			  uint32_t *first_edges)
{
	first_edges[0] = network->edges.len;
	vec_for_each(link, &vertex->links) {
		if (link->kind == TPI_ADJACENCY && link->topology == tpi_vertex_topology(vertex) &&
		    link->metric != LSP_UNUSABLE_METRIC && connect_link(network, vertex, link))
			return -1;
		first_edges[link - vertex->links.at + 1] = network->edges.len;
	}
	vec_for_each(adjacency, &vertex->adjacencies)
		connect_adjacency(vertex, adjacency, first_edges);
	vec_for_each(link, &vertex->summaries)
		if (connect_summary(network, vertex, link))
			return -1;
	return 0;
}

static void count_areas(struct tpi_network *network)
{
	const struct tpi_igp_link *first[TPI_PROTOCOLS] = {};

	vec_for_each(vertex, &network->topology.vertices)
		vec_for_each(link, &vertex->links) {
			const struct tpi_igp_link **other = &first[vertex->protocol];

			if (link->usable && !*other)
				*other = link;
			else if (link->usable && link->area != (*other)->area)
				network->domains[vertex->protocol].several_areas = true;
		}
	vec_for_each(vertex, &network->topology.vertices)
		if (vertex->in_level_1 && !vertex->level_1_seen)
			network->domains[TPI_ISIS].hidden_level_1 =
				network->domains[TPI_ISIS].several_areas = true;
}

static int index_incoming(struct tpi_network *network)
{
	size_t count = network->topology.vertices.len;
	uint32_t *first = vec_extend(&network->first_in, count + 2);

	if (!first || !vec_extend(&network->incoming, network->edges.len))
		return -1;
	vec_for_each(edge, &network->edges)
		first[edge->to + 2]++;
	for (size_t i = 2; i < count + 2; i++)
		first[i] += first[i - 1];
	vec_for_each(edge, &network->edges)
		network->incoming.at[first[edge->to + 1]++] = edge - network->edges.at;
	return 0;
}

int tpi_graph_connect(struct tpi_network *network)
{
	size_t count = network->topology.vertices.len;
	uint32_t *first = vec_extend(&network->first_out, count + 1);
	struct tpi_traits *traits = vec_extend(&network->traits, count + 1);
	VEC(uint32_t) first_edges = {};
	bool failed = false;

	if (!first || !traits)
		return -1;
	vec_for_each(vertex, &network->topology.vertices) {
		first_edges.len = 0;
		failed |= !vec_extend(&first_edges, vertex->links.len + 1) ||
			  connect_vertex(network, vertex, first_edges.at);
		*++first = network->edges.len;
		*traits++ = (struct tpi_traits){
			.lan = vertex->id.lan,
			.no_transit = vertex->no_transit[vertex->multi_topology] ||
				      tpi_vertex_is_remote(vertex),
			.overloaded = vertex->overloaded,
			.serves = vertex->services.len,
			.has_adjacencies = vertex->adjacencies.len,
		};
	}
	vec_free(&first_edges);
	count_areas(network);
	return failed ? -1 : index_incoming(network);
}

/* A router that has died leaves advertisements behind, which all of its neighbours contradict. */
static bool is_cut_off(const struct tpi_network *network, const struct tpi_vertex *vertex)
{
	bool contradicted = false;

	vec_for_each(link, &vertex->links) {
		const struct tpi_vertex *far =
			tpi_topology_find(&network->topology, vertex->protocol, link->id.neighbour);

		if (link->kind != TPI_ADJACENCY)
			continue;
		if (!far || !far->lists_links || tpi_vertex_links_to(far, vertex->id).len)
			return false;
		contradicted = true;
	}
	return contradicted;
}

static bool has_adjacencies(const struct tpi_network *network, enum tpi_protocol protocol)
{
	vec_for_each(vertex, &network->topology.vertices)
		vec_for_each(link, &vertex->links)
			if (vertex->protocol == protocol && link->kind == TPI_ADJACENCY)
				return true;
	return false;
}

static void flood(struct tpi_network *network, uint32_t start, uint32_t *queue)
{
	struct tpi_vertex *vertices = network->topology.vertices.at;
	size_t len = 0;

	vertices[start].reach = TPI_REACHABLE;
	queue[len++] = start;
	for (size_t i = 0; i < len; i++) {
		uint32_t at = queue[i];

		if (at != start && network->traits.at[at].no_transit)
			continue;
		for (uint32_t e = network->first_out.at[at]; e < network->first_out.at[at + 1];
		     e++) {
			uint32_t next = network->edges.at[e].to;

			if (vertices[next].reach != TPI_REACHABLE)
				queue[len++] = next;
			vertices[next].reach = TPI_REACHABLE;
		}
	}
}

int tpi_graph_explore(struct tpi_network *network)
{
	uint32_t *queue = calloc(network->topology.vertices.len + 1, sizeof(*queue));

	if (!queue)
		return -1;
	for (unsigned int protocol = 0; protocol < TPI_PROTOCOLS; protocol++) {
		const struct tpi_vertex *self = network->self[protocol];
		bool rooted = self && has_adjacencies(network, protocol);

		vec_for_each(vertex, &network->topology.vertices)
			if (vertex->protocol == protocol)
				vertex->reach = rooted || is_cut_off(network, vertex)
							? TPI_UNREACHABLE
							: TPI_REACH_UNKNOWN;
		if (rooted)
			flood(network, tpi_vertex_index(network, self), queue);
	}
	free(queue);
	return 0;
}
