// SPDX-License-Identifier: MIT
/* Builds the vertices from a database, and gives each companion's values to its router. */
#include <stdio.h>
#include <string.h>

#include "loader/igp/codec/numbers.h"
#include "loader/igp/topology/parser.h"

/* Sorts a VEC and drops what repeats the element before it, by the second comparison. */
#define sort_unique(vec, order, same)                                                              \
	((vec)->len = sort_unique_array((vec)->at, (vec)->len, sizeof(*(vec)->at), order, same))

typedef int comparison(const void *a, const void *b);

static size_t sort_unique_array(void *array, size_t len, size_t size, comparison *order,
				comparison *same)
{
	char *at = array;
	size_t kept = 1;

	if (len < 2)
		return len;
	qsort(at, len, size, order);
	for (size_t i = 1; i < len; i++)
		if (same(at + (kept - 1) * size, at + i * size))
			memmove(at + kept++ * size, at + i * size, size);
	return kept;
}

static int compare_vertices(const void *a, const void *b)
{
	const struct tpi_vertex *x = a, *y = b;

	return TPI_ORDER(x->protocol, y->protocol) ?: tpi_vertex_id_compare(x->id, y->id);
}

/* A Local SID entry says more than an End SID sub-TLV for the same address, so it comes first. */
static int order_sids(const void *a, const void *b)
{
	const struct tpi_sid *x = a, *y = b;

	return tpi_addr_compare(a, b) ?: y->local - x->local ?: TPI_ORDER(y->flags, x->flags);
}

static int compare_prefixes(const void *a, const void *b)
{
	return tpi_prefix_compare(a, b);
}

static int order_prefixes(const void *a, const void *b)
{
	const struct tpi_owned_prefix *x = a, *y = b;

	return compare_prefixes(a, b) ?: y->locator - x->locator;
}

static int compare_services(const void *a, const void *b)
{
	const struct tpi_service *x = a, *y = b;

	return TPI_ORDER(x->id, y->id)
		       ?: tpi_addr_compare(&x->sid, &y->sid) ?: TPI_ORDER(x->label, y->label);
}

struct tpi_vertex *tpi_topology_find(const struct tpi_topology *topology,
				     enum tpi_protocol protocol, struct tpi_vertex_id id)
{
	struct tpi_vertex *vertices = topology->vertices.at;
	size_t low = 0, high = topology->vertices.len;

	while (low < high) {
		size_t middle = (low + high) / 2;
		int order = TPI_ORDER(protocol, vertices[middle].protocol)
				    ?: tpi_vertex_id_compare(id, vertices[middle].id);

		if (!order)
			return &vertices[middle];
		if (order > 0)
			low = middle + 1;
		else
			high = middle;
	}
	return NULL;
}

const struct tpi_sid *tpi_vertex_sid(const struct tpi_vertex *vertex, const union tpi_addr *addr)
{
	if (!vertex->sids.len)
		return NULL;
	return bsearch(addr, vertex->sids.at, vertex->sids.len, sizeof(*vertex->sids.at),
		       tpi_addr_compare);
}

static void add_empty_router(struct tpi_parser *parser, enum tpi_protocol protocol, uint64_t id)
{
	tpi_add_vertex(parser, &(struct tpi_vertex){ .protocol = protocol, .id.number = id });
}

/* How many of the records have the first one's origin. */
static size_t count_origin(struct tpi_lsa *const *records, size_t left)
{
	const struct tpi_lsa_key *first = &records[0]->header.key;
	size_t count = 1;

	while (count < left && records[count]->header.key.protocol == first->protocol &&
	       records[count]->header.key.origin == first->origin)
		count++;
	return count;
}

static void read_origin(struct tpi_parser *parser, struct tpi_lsa *const *records, size_t count)
{
	const struct tpi_lsa_key *first = &records[0]->header.key, *set = NULL;
	struct tpi_vertex vertex = { .protocol = first->protocol, .id.number = first->origin };
	bool isis = first->protocol == TPI_ISIS, seen = false;

	vertex.id.lan = isis && first->origin & 0xff;
	if (isis && !vertex.id.lan)
		vertex.id.number >>= 8;
	parser->te_id = (struct tpi_te_id){};
	for (size_t i = 0; isis && i < count; i++)
		if (!tpi_lsa_is_withdrawn(&records[i]->header))
			tpi_read_te_id(parser, records[i]);
	for (size_t i = 0; i < count; i++) {
		const struct tpi_lsa_key *key = &records[i]->header.key;

		if (tpi_lsa_is_withdrawn(&records[i]->header))
			continue;
		seen = true;
		if (!key->id)
			set = key;
		/* An LSP counts only beside number zero of its set (ISO 10589, 7.2.5). */
		if (!isis)
			tpi_read_lsa(parser, &vertex, records[i]);
		else if (set && set->area == key->area && set->type == key->type)
			tpi_read_lsp(parser, &vertex, records[i]);
	}
	if (vertex.id.lan || vertex.speaks_for == vertex.id.number)
		vertex.speaks_for = 0;
	if (vertex.speaks_for)
		add_empty_router(parser, vertex.protocol, vertex.speaks_for);
	if (seen && vertex.id.lan)
		add_empty_router(parser, TPI_ISIS, first->origin >> 8);
	if (seen)
		tpi_add_vertex(parser, &vertex);
}

/* Moves the values, and the links of one kind or of all, to a vertex whose own values win. */
static void absorb(struct tpi_parser *parser, struct tpi_vertex *into, struct tpi_vertex *from,
		   bool all_links)
{
	struct tpi_caps none = {};

	if (!into->caps.has_hbh) {
		into->caps.has_hbh = from->caps.has_hbh;
		into->caps.hbh = from->caps.hbh;
	}
	if (!into->caps.ifit.len) {
		into->caps.ifit = from->caps.ifit;
		from->caps = none;
	}
	if (!into->hostname) {
		into->hostname = from->hostname;
		from->hostname = NULL;
	}
	vec_for_each(sid, &from->sids)
		parser_append(parser, &into->sids, *sid);
	vec_for_each(service, &from->services)
		parser_append(parser, &into->services, *service);
	vec_for_each(prefix, &from->prefixes)
		parser_append(parser, &into->prefixes, *prefix);
	vec_for_each(route, &from->routes)
		parser_append(parser, &into->routes, *route);
	vec_for_each(adjacency, &from->adjacencies)
		parser_append(parser, &into->adjacencies, *adjacency);
	for (int msd = 0; msd < TPI_MSDS; msd++)
		if (from->has_msd & 1 << msd)
			tpi_add_msd(into, msd, from->msd[msd]);
	vec_for_each(link, &from->links)
		if (all_links || link->kind == TPI_ATTRIBUTES) {
			tpi_add_link(parser, into, *link);
			link->caps = none;
		}
}

/* Of vertices with one ID, the one that has something to say comes first. */
static int order_vertices(const void *a, const void *b)
{
	const struct tpi_vertex *x = a, *y = b;

	return compare_vertices(a, b)
		       ?: y->lists_links - x->lists_links
		       ?: TPI_ORDER(y->speaks_for, x->speaks_for)
		       ?: y->overloaded - x->overloaded ?: TPI_ORDER(y->summaries.len, x->summaries.len);
}

static void join_twins(struct tpi_parser *parser)
{
	struct tpi_topology *topology = parser->topology;
	struct tpi_vertex *at = topology->vertices.at;
	size_t kept = 0;

	if (!topology->vertices.len)
		return;
	qsort(at, topology->vertices.len, sizeof(*at), order_vertices);
	vec_for_each(vertex, &topology->vertices)
		if (kept && !compare_vertices(&at[kept - 1], vertex)) {
			absorb(parser, &at[kept - 1], vertex, true);
			tpi_vertex_free(vertex);
		} else {
			at[kept++] = *vertex;
		}
	topology->vertices.len = kept;
}

/* Whether a vertex advertises its adjacencies, and none of them leads to `other`. */
static bool disowns(const struct tpi_vertex *vertex, const struct tpi_vertex *other)
{
	vec_for_each(link, &vertex->links)
		if (link->kind <= TPI_SPARE_ADJACENCY &&
		    !tpi_vertex_id_compare(link->id.neighbour, other->id))
			return false;
	return vertex->lists_links;
}

static void drop_links_to_companions(const struct tpi_topology *topology, struct tpi_vertex *router)
{
	size_t kept = 0;

	vec_for_each(link, &router->links) {
		const struct tpi_vertex *far =
			tpi_topology_find(topology, router->protocol, link->id.neighbour);

		if (far && far->speaks_for)
			vec_free(&link->caps.ifit);
		else
			router->links.at[kept++] = *link;
	}
	router->links.len = kept;
}

static void mark_summarised(const struct tpi_topology *topology)
{
	vec_for_each(border, &topology->vertices)
		vec_for_each(link, &border->summaries) {
			struct tpi_vertex *far =
				tpi_topology_find(topology, border->protocol, link->id.neighbour);

			if (far)
				far->summarised = true;
		}
}

/* The way to a companion ends at its router. From a remote router, it leads back as well. */
static void settle_summaries(struct tpi_parser *parser, struct tpi_vertex *border)
{
	for (size_t i = 0; border->lists_links && i < border->summaries.len; i++) {
		struct tpi_igp_link *link = &border->summaries.at[i], back;
		struct tpi_vertex *far =
			tpi_topology_find(parser->topology, border->protocol, link->id.neighbour);

		if (far && far->speaks_for) {
			link->id.neighbour.number = far->speaks_for;
			link->metric -= link->metric > LSA_MAX_METRIC ? LSA_MAX_METRIC : 0;
			far = tpi_topology_find(parser->topology, border->protocol,
						link->id.neighbour);
		}
		if (!far || far->lists_links)
			continue;
		back = *link;
		back.id.neighbour = border->id;
		far->summarised = true;
		parser_append(parser, &far->summaries, back);
	}
}

/*
 * A companion's advertisements outlive it, so they count only while its adjacency stands. From
 * another area, that shows in the summaries.
 */
static void attribute_companions(struct tpi_parser *parser)
{
	struct tpi_topology *topology = parser->topology;
	size_t kept = 0;

	mark_summarised(topology);
	vec_for_each(companion, &topology->vertices) {
		struct tpi_vertex_id id = { .number = companion->speaks_for };
		struct tpi_vertex *router =
			id.number ? tpi_topology_find(topology, companion->protocol, id) : NULL;

		if (!router || router->speaks_for || disowns(router, companion) ||
		    disowns(companion, router) ||
		    (tpi_vertex_is_remote(router) && !companion->summarised))
			continue;
		absorb(parser, router, companion, false);
		router->companion = companion->id.number;
		router->in_level_1 |= companion->in_level_1;
	}
	vec_for_each(vertex, &topology->vertices) {
		settle_summaries(parser, vertex);
		drop_links_to_companions(topology, vertex);
	}
	vec_for_each(vertex, &topology->vertices)
		if (vertex->speaks_for)
			tpi_vertex_free(vertex);
		else
			topology->vertices.at[kept++] = *vertex;
	topology->vertices.len = kept;
}

int tpi_topology_read(struct tpi_topology *topology, struct tpi_lsdb *db,
		      const struct tpi_config *config, struct tpi_error *err)
{
	struct tpi_parser parser = { .topology = topology };
	struct tpi_dialect dialects[TPI_PROTOCOLS];

	*topology = (struct tpi_topology){};
	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++)
		dialects[protocol] = tpi_dialect_of(protocol, config);
	tpi_lsdb_sort(db);
	for (size_t done = 0, count; done < db->all.len; done += count) {
		count = count_origin(db->all.at + done, db->all.len - done);
		parser.dialect = dialects[db->all.at[done]->header.key.protocol];
		read_origin(&parser, db->all.at + done, count);
	}
	join_twins(&parser);
	attribute_companions(&parser);
	vec_for_each(vertex, &topology->vertices) {
		tpi_settle_links(&parser, vertex);
		vec_for_each(link, &vertex->links)
			vertex->multi_topology |=
				link->kind == TPI_ADJACENCY && link->topology == LSP_IPV6_TOPOLOGY;
		sort_unique(&vertex->sids, order_sids, tpi_addr_compare);
		sort_unique(&vertex->services, compare_services, compare_services);
		sort_unique(&vertex->prefixes, order_prefixes, compare_prefixes);
	}
	if (!parser.failed)
		return 0;
	tpi_topology_free(topology);
	return tpi_no_memory(err);
}

void tpi_topology_free(struct tpi_topology *topology)
{
	vec_for_each(vertex, &topology->vertices)
		tpi_vertex_free(vertex);
	vec_free(&topology->vertices);
}

struct tpi_text tpi_vertex_id_text(enum tpi_protocol protocol, struct tpi_vertex_id id)
{
	struct tpi_text text;

	if (!id.lan)
		return tpi_router_id_text(protocol, id.number);
	if (protocol == TPI_ISIS)
		snprintf(text.s, sizeof(text.s), "%.14s.%02x",
			 tpi_router_id_text(protocol, id.number >> 8).s, (uint8_t)id.number);
	else if (protocol == TPI_OSPFV2)
		snprintf(text.s, sizeof(text.s), "%.15s:lan",
			 tpi_router_id_text(protocol, id.number).s);
	else
		snprintf(text.s, sizeof(text.s), "%.15s:%u",
			 tpi_router_id_text(protocol, id.number >> 32).s, (uint32_t)id.number);
	return text;
}

struct tpi_text tpi_vertex_name(const struct tpi_vertex *vertex)
{
	struct tpi_text text;

	if (!vertex->hostname)
		return tpi_vertex_id_text(vertex->protocol, vertex->id);
	snprintf(text.s, sizeof(text.s), "%s", vertex->hostname);
	return text;
}
