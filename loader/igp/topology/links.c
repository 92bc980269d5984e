// SPDX-License-Identifier: MIT
/* Joins what several TLVs say about one link, and tells which values hold on it. */
#include <string.h>

#include "loader/igp/topology/parser.h"

int tpi_vertex_id_compare(struct tpi_vertex_id a, struct tpi_vertex_id b)
{
	return a.lan != b.lan ? a.lan - b.lan : TPI_ORDER(a.number, b.number);
}

static int compare_links(const void *a, const void *b)
{
	const struct tpi_igp_link *x = a, *y = b;

	return tpi_vertex_id_compare(x->id.neighbour, y->id.neighbour)
		       ?: TPI_ORDER(x->kind, y->kind)
		       ?: TPI_ORDER(x->area, y->area) ?: TPI_ORDER(x->topology, y->topology);
}

struct tpi_link_run tpi_vertex_links_to(const struct tpi_vertex *vertex,
					struct tpi_vertex_id neighbour)
{
	struct tpi_igp_link *links = vertex->links.at;
	size_t low = 0, high = vertex->links.len, len = 0;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (tpi_vertex_id_compare(links[middle].id.neighbour, neighbour) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	while (len < TPI_MAX_PARALLEL && low + len < vertex->links.len &&
	       !tpi_vertex_id_compare(links[low + len].id.neighbour, neighbour))
		len++;
	return (struct tpi_link_run){ len ? links + low : NULL, len };
}

const struct tpi_hbh *tpi_link_hbh(const struct tpi_vertex *router, const struct tpi_igp_link *link)
{
	return link && link->caps.has_hbh ? &link->caps.hbh : &router->caps.hbh;
}

uint16_t tpi_link_options(const struct tpi_vertex *router, const struct tpi_igp_link *link,
			  uint16_t namespace_id)
{
	return tpi_caps_options(link && link->caps.ifit.len ? &link->caps : &router->caps,
				namespace_id);
}

int tpi_router_options(const struct tpi_vertex *router, uint16_t namespace_id)
{
	int options = -1;

	if (router->caps.ifit.len)
		return tpi_caps_options(&router->caps, namespace_id);
	vec_for_each(link, &router->links) {
		if (!link->caps.ifit.len)
			return -1;
		options &= tpi_caps_options(&link->caps, namespace_id);
	}
	return options;
}

static bool may_be_equal(uint32_t a, uint32_t b)
{
	return !a || !b || a == b;
}

bool tpi_link_ids_agree(const struct tpi_link_id *a, const struct tpi_link_id *b)
{
	return may_be_equal(a->local_id, b->local_id) && may_be_equal(a->addr4, b->addr4) &&
	       (tpi_addr_is_zero(&a->addr6) || tpi_addr_is_zero(&b->addr6) ||
		tpi_addr_equal(&a->addr6, &b->addr6));
}

/* Whether `record` may be about `link`, which has the same neighbour. */
static bool describes(const struct tpi_igp_link *record, const struct tpi_igp_link *link)
{
	return link->kind < record->kind && link->kind != TPI_ATTRIBUTES &&
	       tpi_link_ids_agree(&record->id, &link->id);
}

/* Keeps what holds whichever of two sets of values a packet meets. */
static void keep_worse(struct tpi_caps *caps, const struct tpi_caps *other)
{
	struct tpi_hbh *hbh = &caps->hbh;

	if (caps->has_hbh && other->has_hbh && other->hbh.action) {
		bool stops = hbh->action == TPI_HBH_DROP || hbh->action == TPI_HBH_PUNT;

		if (hbh->action == other->hbh.action) {
			hbh->services &= other->hbh.services;
			if (other->hbh.max_len < hbh->max_len)
				hbh->max_len = other->hbh.max_len;
		} else if (!stops && other->hbh.action != TPI_HBH_SKIP &&
			   other->hbh.action != TPI_HBH_IGNORE) {
			*hbh = other->hbh;
		}
	}
	if (other->ifit.len)
		vec_for_each(ifit, &caps->ifit)
			ifit->options &= tpi_caps_options(other, ifit->namespace_id);
}

static void fill_in(struct tpi_parser *parser, struct tpi_caps *caps, const struct tpi_caps *from)
{
	if (!caps->has_hbh) {
		caps->has_hbh = from->has_hbh;
		caps->hbh = from->hbh;
	}
	if (!caps->ifit.len)
		vec_for_each(ifit, &from->ifit)
			parser_append(parser, &caps->ifit, *ifit);
}

/* Whether the router has a second link that `record` fits as well as it fits `link`. */
static bool is_ambiguous(struct tpi_link_run run, const struct tpi_igp_link *record,
			 const struct tpi_igp_link *link)
{
	vec_for_each(other, &run)
		if (other != link && describes(record, other) && !compare_links(other, link))
			return true;
	return false;
}

/* A link's own values win over attributes (RFC 5311, 6.4). Among those, the worst hold. */
static void take_attributes(struct tpi_parser *parser, const struct tpi_vertex *vertex,
			    struct tpi_link_run run, struct tpi_igp_link *link)
{
	struct tpi_caps joined = {};

	vec_for_each(record, &run) {
		if (record->kind != TPI_ATTRIBUTES || !describes(record, link))
			continue;
		fill_in(parser, &joined, &record->caps);
		keep_worse(&joined, &record->caps);
		if (is_ambiguous(run, record, link))
			keep_worse(&joined, &vertex->caps);
	}
	fill_in(parser, &link->caps, &joined);
	vec_free(&joined.ifit);
}

/* The same link in another level or topology is the same interface, and so has the same values. */
static void share_values(struct tpi_parser *parser, struct tpi_link_run run,
			 struct tpi_igp_link *link)
{
	struct tpi_igp_link self = { .id = link->id, .kind = TPI_ATTRIBUTES };

	vec_for_each(twin, &run)
		if (describes(&self, twin) && compare_links(twin, link) &&
		    !is_ambiguous(run, &self, twin))
			fill_in(parser, &link->caps, &twin->caps);
}

static bool is_redundant(struct tpi_link_run run, const struct tpi_igp_link *record)
{
	if (record->kind != TPI_ATTRIBUTES && record->kind != TPI_SPARE_ADJACENCY)
		return false;
	vec_for_each(link, &run)
		if (describes(record, link) &&
		    (record->kind == TPI_ATTRIBUTES || record->area == link->area))
			return true;
	return false;
}

void tpi_settle_links(struct tpi_parser *parser, struct tpi_vertex *vertex)
{
	size_t kept = 0;

	if (!vertex->links.len)
		return;
	qsort(vertex->links.at, vertex->links.len, sizeof(*vertex->links.at), compare_links);
	vec_for_each(link, &vertex->links) {
		struct tpi_link_run run = tpi_vertex_links_to(vertex, link->id.neighbour);

		/* For now `usable` marks the records that stay. */
		link->usable = !is_redundant(run, link);
		if (link->kind > TPI_SPARE_ADJACENCY || run.len == 1)
			continue;
		take_attributes(parser, vertex, run, link);
		share_values(parser, run, link);
	}
	vec_for_each(link, &vertex->links) {
		if (!link->usable) {
			vec_free(&link->caps.ifit);
			continue;
		}
		link->usable = false;
		if (link->kind == TPI_SPARE_ADJACENCY)
			link->kind = TPI_ADJACENCY;
		vertex->links.at[kept++] = *link;
	}
	vertex->links.len = kept;
}
