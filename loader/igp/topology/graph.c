// SPDX-License-Identifier: MIT
/* Pairs the two ends of each link into edges, and finds who is reachable over them. */
#include "loader/igp/topology/graph.h"

#include "loader/bytes.h"
#include "loader/igp/codec/numbers.h"

/* A router that has a topology for IPv6 (RFC 5120) routes SIDs by it. */
static uint16_t topology_of(const struct tpi_vertex *vertex)
{
	vec_for_each(link, &vertex->links)
		if (link->kind == TPI_ADJACENCY && link->topology == LSP_IPV6_TOPOLOGY)
			return LSP_IPV6_TOPOLOGY;
	return 0;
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
					   vertex->id.lan ? 0 : link->metric ?: 1, back };
		link->usable = true;
	}
	return 0;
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

	if (!first || !traits)
		return -1;
	vec_for_each(vertex, &network->topology.vertices) {
		uint16_t topology = topology_of(vertex);

		vec_for_each(link, &vertex->links)
			if (link->kind == TPI_ADJACENCY && link->topology == topology &&
			    link->metric != LSP_UNUSABLE_METRIC &&
			    connect_link(network, vertex, link))
				return -1;
		*++first = network->edges.len;
		*traits++ = (struct tpi_traits){ vertex->id.lan, vertex->overloaded,
						 vertex->services.len };
	}
	return index_incoming(network);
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

static void reach_beyond(const struct tpi_topology *topology, const struct tpi_vertex *border)
{
	vec_for_each(id, &border->beyond) {
		struct tpi_vertex *router = tpi_topology_find(topology, border->protocol,
							      (struct tpi_vertex_id){ *id, false });

		/* One that has links of its own here is judged by those. */
		if (router && !router->lists_links)
			router->reach = TPI_REACHABLE;
	}
}

static void flood(struct tpi_network *network, uint32_t start, uint32_t *queue)
{
	struct tpi_vertex *vertices = network->topology.vertices.at;
	size_t len = 0;

	vertices[start].reach = TPI_REACHABLE;
	queue[len++] = start;
	for (size_t i = 0; i < len; i++) {
		uint32_t at = queue[i];

		if (at != start && vertices[at].overloaded)
			continue;
		reach_beyond(&network->topology, &vertices[at]);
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
