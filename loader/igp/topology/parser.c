// SPDX-License-Identifier: MIT
/* Adds to a vertex what all three protocols say in the same way. */
#include "loader/igp/topology/parser.h"

#include <string.h>

#include "loader/text.h"

bool tpi_read_well(struct tpi_parser *parser, const struct tpi_reader *in)
{
	parser->topology->bad_values += in->failed;
	return !in->failed;
}

static bool has_namespace(const struct tpi_caps *caps, uint16_t namespace_id)
{
	vec_for_each(ifit, &caps->ifit)
		if (ifit->namespace_id == namespace_id)
			return true;
	return false;
}

static bool read_hbh(struct tpi_caps *caps, struct tpi_reader value)
{
	struct tpi_hbh hbh;

	if (!tpi_decode_hbh(value, &hbh))
		return false;
	if (!caps->has_hbh)
		caps->hbh = hbh;
	caps->has_hbh = true;
	return true;
}

static bool read_ifit(struct tpi_parser *parser, struct tpi_caps *caps, struct tpi_reader value)
{
	struct tpi_ifit ifit;

	if (!value.left || value.left % TPI_IFIT_ENTRY_LEN)
		return false;
	while (caps->ifit.len < TPI_MAX_HEARD_NAMESPACES && tpi_decode_ifit(&value, &ifit))
		if (!has_namespace(caps, ifit.namespace_id))
			parser_append(parser, &caps->ifit, ifit);
	return true;
}

static bool read_service(struct tpi_parser *parser, struct tpi_vertex *vertex,
			 struct tpi_reader value)
{
	struct tpi_service service;

	if (!tpi_decode_service(value, &parser->dialect, &service))
		return false;
	parser_append(parser, &vertex->services, service);
	return true;
}

static bool read_sids(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_reader value)
{
	bool good = value.left;
	struct tpi_sid sid;

	if (value.left % TPI_SID_ENTRY_LEN)
		return false;
	while (value.left)
		if (tpi_decode_sid(&value, &sid))
			parser_append(parser, &vertex->sids, sid);
		else
			good = false;
	return good;
}

void tpi_read_link_value(struct tpi_parser *parser, struct tpi_caps *caps, struct tpi_igp_tlv tlv)
{
	if (tlv.type == parser->dialect.hbh)
		parser->topology->bad_values += !read_hbh(caps, tlv.value);
	else if (tlv.type == parser->dialect.ifit)
		parser->topology->bad_values += !read_ifit(parser, caps, tlv.value);
}

void tpi_read_node_value(struct tpi_parser *parser, struct tpi_vertex *vertex,
			 struct tpi_igp_tlv tlv)
{
	if (tlv.type == parser->dialect.service)
		parser->topology->bad_values += !read_service(parser, vertex, tlv.value);
	else if (tlv.type == parser->dialect.local_sid)
		parser->topology->bad_values += !read_sids(parser, vertex, tlv.value);
	else
		tpi_read_link_value(parser, &vertex->caps, tlv);
}

void tpi_read_hostname(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_reader name)
{
	size_t len = name.left ? strnlen((const char *)name.at, name.left) : 0;
	struct tpi_text text;

	if (vertex->hostname || !len)
		return;
	vertex->hostname = strdup(tpi_text_escape(text.s, sizeof(text.s), name.at, len));
	parser->failed |= !vertex->hostname;
}

struct tpi_prefix tpi_read_prefix(struct tpi_reader *in, uint8_t version, unsigned int len,
				  size_t unit)
{
	struct tpi_prefix prefix = { .version = version, .len = len };

	if (len > (version == 4 ? 32 : 128)) {
		tpi_skip(in, in->left + 1);
		return prefix;
	}
	tpi_read_bytes(in, &prefix.addr, (len + 8 * unit - 1) / (8 * unit) * unit);
	prefix.addr = tpi_addr_masked(&prefix.addr, len);
	return prefix;
}

/* A default route tells nothing about who owns an address. */
void tpi_add_prefix(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_prefix prefix,
		    bool locator)
{
	struct tpi_owned_prefix owned = { prefix, locator };

	if (prefix.len)
		parser_append(parser, &vertex->prefixes, owned);
}

void tpi_add_route(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_igp_route route)
{
	if (route.prefix.version == 6)
		parser_append(parser, &vertex->routes, route);
}

void tpi_add_link(struct tpi_parser *parser, struct tpi_vertex *vertex, struct tpi_igp_link link)
{
	struct tpi_igp_link *place = vec_push(&vertex->links);

	if (place)
		*place = link;
	else
		vec_free(&link.caps.ifit);
	parser->failed |= !place;
}

void tpi_add_vertex(struct tpi_parser *parser, struct tpi_vertex *vertex)
{
	struct tpi_vertex *place = vec_push(&parser->topology->vertices);

	if (place)
		*place = *vertex;
	else
		tpi_vertex_free(vertex);
	parser->failed |= !place;
}

void tpi_vertex_free(struct tpi_vertex *vertex)
{
	vec_for_each(link, &vertex->links)
		vec_free(&link->caps.ifit);
	vec_free(&vertex->links);
	vec_free(&vertex->caps.ifit);
	vec_free(&vertex->sids);
	vec_free(&vertex->services);
	vec_free(&vertex->prefixes);
	vec_free(&vertex->routes);
	vec_free(&vertex->adjacencies);
	vec_free(&vertex->summaries);
	free(vertex->hostname);
	vertex->hostname = NULL;
}
