// SPDX-License-Identifier: MIT
/* Adds to a vertex what all three protocols say in the same way. */
#include "loader/igp/reading.h"

#include <string.h>

#include "loader/text.h"

bool tpi_read_well(struct tpi_reading *reading, const struct tpi_reader *in)
{
	reading->topology->bad_values += in->failed;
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

static bool read_ifit(struct tpi_reading *reading, struct tpi_caps *caps, struct tpi_reader value)
{
	struct tpi_ifit ifit;

	if (!value.left || value.left % TPI_IFIT_ENTRY_LEN)
		return false;
	while (caps->ifit.len < TPI_MAX_HEARD_NAMESPACES && tpi_decode_ifit(&value, &ifit))
		if (!has_namespace(caps, ifit.namespace_id))
			reading_append(reading, &caps->ifit, ifit);
	return true;
}

static bool read_service(struct tpi_reading *reading, struct tpi_vertex *vertex,
			 struct tpi_reader value)
{
	struct tpi_service service;

	if (!tpi_decode_service(value, &reading->dialect, &service))
		return false;
	reading_append(reading, &vertex->services, service);
	return true;
}

static bool read_sids(struct tpi_reading *reading, struct tpi_vertex *vertex,
		      struct tpi_reader value)
{
	bool good = value.left;
	struct tpi_sid sid;

	if (value.left % TPI_SID_ENTRY_LEN)
		return false;
	while (value.left)
		if (tpi_decode_sid(&value, &sid))
			reading_append(reading, &vertex->sids, sid);
		else
			good = false;
	return good;
}

void tpi_read_link_value(struct tpi_reading *reading, struct tpi_caps *caps, struct tpi_igp_tlv tlv)
{
	if (tlv.type == reading->dialect.hbh)
		reading->topology->bad_values += !read_hbh(caps, tlv.value);
	else if (tlv.type == reading->dialect.ifit)
		reading->topology->bad_values += !read_ifit(reading, caps, tlv.value);
}

void tpi_read_node_value(struct tpi_reading *reading, struct tpi_vertex *vertex,
			 struct tpi_igp_tlv tlv)
{
	if (tlv.type == reading->dialect.service)
		reading->topology->bad_values += !read_service(reading, vertex, tlv.value);
	else if (tlv.type == reading->dialect.local_sid)
		reading->topology->bad_values += !read_sids(reading, vertex, tlv.value);
	else
		tpi_read_link_value(reading, &vertex->caps, tlv);
}

void tpi_read_hostname(struct tpi_reading *reading, struct tpi_vertex *vertex,
		       struct tpi_reader name)
{
	size_t len = name.left ? strnlen((const char *)name.at, name.left) : 0;
	struct tpi_text text;

	if (vertex->hostname || !len)
		return;
	vertex->hostname = strdup(tpi_text_escape(text.s, sizeof(text.s), name.at, len));
	reading->failed |= !vertex->hostname;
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
void tpi_add_prefix(struct tpi_reading *reading, struct tpi_vertex *vertex,
		    struct tpi_prefix prefix, bool locator)
{
	struct tpi_owned_prefix owned = { prefix, locator };

	if (prefix.len)
		reading_append(reading, &vertex->prefixes, owned);
}

void tpi_read_end_sid(struct tpi_reading *reading, struct tpi_vertex *vertex,
		      const struct tpi_prefix *locator, struct tpi_reader value)
{
	uint16_t code = tpi_read(&value, 2);
	union tpi_addr addr;

	tpi_read_bytes(&value, &addr, sizeof(addr));
	if (tpi_read_well(reading, &value) && tpi_prefix_contains(locator, &addr))
		reading_append(reading, &vertex->sids, tpi_sid_of(&addr, code));
}

void tpi_add_link(struct tpi_reading *reading, struct tpi_vertex *vertex, struct tpi_igp_link link)
{
	struct tpi_igp_link *place = vec_push(&vertex->links);

	if (place)
		*place = link;
	else
		vec_free(&link.caps.ifit);
	reading->failed |= !place;
}

void tpi_add_vertex(struct tpi_reading *reading, struct tpi_vertex *vertex)
{
	struct tpi_vertex *place = vec_push(&reading->topology->vertices);

	if (place)
		*place = *vertex;
	else
		tpi_vertex_free(vertex);
	reading->failed |= !place;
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
	vec_free(&vertex->beyond);
	free(vertex->hostname);
	vertex->hostname = NULL;
}
