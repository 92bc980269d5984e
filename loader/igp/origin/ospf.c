// SPDX-License-Identifier: MIT
/* Writes this node's LSAs, for OSPFv2 and OSPFv3. */
#include <string.h>

#include "loader/igp/codec/numbers.h"
#include "loader/igp/origin/series.h"

#define ID_END		 8 /* a series counts in the last three bytes of the Link State ID */
#define MAX_HOSTNAME_LEN 255
#define ROUTER_IS_ASBR	 (0x02 << 24) /* the E bit, in the first word of a Router-LSA */
#define PREFIX_IS_LOCAL	 0x02

static bool is_v2(const struct tpi_originating *job)
{
	return job->origin->protocol == TPI_OSPFV2;
}

static uint32_t options_of(const struct tpi_originating *job)
{
	return job->origin->options
		       ?: LSA_OPTION_EXTERNAL |
				  (is_v2(job) ? 0 : LSA_OPTION_V6 | LSA_OPTION_ROUTER);
}

static enum tpi_scope scope_of(const struct tpi_origin *origin, bool service)
{
	return origin->scope ?: service ? TPI_SCOPE_AS : TPI_SCOPE_AREA;
}

/* Other areas trust an LSA of AS scope only while they have a route to an ASBR (RFC 5250, 5). */
static bool is_asbr(const struct tpi_originating *job)
{
	vec_for_each(value, &job->values.list)
		if (!value->dev[0] && scope_of(job->origin, value->of_service) == TPI_SCOPE_AS)
			return true;
	return false;
}

/* Stamping fills in the age, the sequence number, the checksum and the length. */
static struct tpi_series begin(const struct tpi_originating *job, uint16_t type, uint32_t id)
{
	struct tpi_series series = { {}, OSPF_LSA_HEADER_LEN, ID_END - 3, 3 };

	tpi_write(&series.current, 4, is_v2(job) ? (options_of(job) & 0xff) << 8 | type : type);
	tpi_write(&series.current, 4, id);
	tpi_write(&series.current, 4, job->origin->id);
	tpi_write(&series.current, 8, 0);
	return series;
}

static uint8_t type_of(const struct tpi_link_id *id)
{
	return id->neighbour.lan ? LSA_LINK_TRANSIT : LSA_LINK_POINT_TO_POINT;
}

/* An unnumbered link has its interface's index as Link Data (RFC 2328, 12.4.1.1). */
static void write_v2_link_id(struct tpi_writer *out, const struct tpi_link_id *id)
{
	tpi_write(out, 4, id->neighbour.number);
	tpi_write(out, 4, id->addr4 ?: id->local_id);
}

static void write_v3_link(struct tpi_writer *out, const struct tpi_origin_link *link)
{
	const struct tpi_vertex_id *neighbour = &link->id.neighbour;

	tpi_write(out, 2, type_of(&link->id) << 8);
	tpi_write(out, 2, link->metric ?: LSA_MAX_METRIC);
	tpi_write(out, 4, link->id.local_id);
	tpi_write(out, 4, neighbour->lan ? (uint32_t)neighbour->number : link->id.remote_id);
	tpi_write(out, 4, neighbour->lan ? neighbour->number >> 32 : neighbour->number);
}

/* OSPFv2 has one Router-LSA, however long. */
static void add_v2_router(struct tpi_originating *job, const struct tpi_origin_link *links,
			  size_t count)
{
	struct tpi_series lsa = begin(job, LSA2_ROUTER, job->origin->id);
	struct tpi_writer *out = &lsa.current;
	uint16_t written = 0;

	tpi_write(out, 4, is_asbr(job) ? ROUTER_IS_ASBR : 0);
	for (size_t i = 0; i < count; i++) {
		if (!links[i].metric)
			continue;
		write_v2_link_id(out, &links[i].id);
		tpi_write(out, 2, type_of(&links[i].id) << 8);
		tpi_write(out, 2, links[i].metric);
		written++;
	}
	tpi_write_at(out, OSPF_LSA_HEADER_LEN + 2, 2, written);
	tpi_series_end(job, &lsa, true);
}

static struct tpi_series begin_v3_router(const struct tpi_originating *job, uint16_t type)
{
	struct tpi_series series = begin(job, LSA3_AREA_SCOPE | type, 0);

	/* A border router passes on no route to an ASBR whose R bit is clear. */
	tpi_write(&series.current, 4,
		  options_of(job) | (is_asbr(job) ? ROUTER_IS_ASBR | LSA_OPTION_ROUTER : 0));
	series.head_len += 4;
	return series;
}

static void add_v3_router(struct tpi_originating *job, const struct tpi_origin_link *links,
			  size_t count)
{
	struct tpi_series lsas = begin_v3_router(job, LSA3_ROUTER);

	for (size_t i = 0; i < count; i++)
		if (links[i].metric) {
			write_v3_link(&job->piece, &links[i]);
			tpi_series_add(job, &lsas);
		}
	tpi_series_end(job, &lsas, true);
}

/* The node's address, by which it finds itself in the topology. */
static void add_v3_address(struct tpi_originating *job)
{
	struct tpi_series lsa = begin(job, LSA3_AREA_SCOPE | LSA3_PREFIXES, 0);

	tpi_write(&lsa.current, 2, 1);
	tpi_write(&lsa.current, 2, LSA3_AREA_SCOPE | LSA3_ROUTER);
	tpi_write(&lsa.current, 8, job->origin->id);
	tpi_write(&lsa.current, 4, 128U << 24 | PREFIX_IS_LOCAL << 16);
	tpi_write_bytes(&lsa.current, &job->address, sizeof(job->address));
	tpi_series_end(job, &lsa, true);
}

/* Makes the piece an Extended Link TLV or a Router-Link TLV, if the link has values. */
static bool write_link_values(struct tpi_originating *job, const struct tpi_origin_link *link)
{
	struct tpi_writer *out = &job->piece;
	size_t start = tpi_tlv_open(out, TPI_STYLE_OSPF, LSA_TLV_LINK);

	if (is_v2(job)) {
		tpi_write(out, 4, type_of(&link->id) << 24);
		write_v2_link_id(out, &link->id);
	} else {
		write_v3_link(out, link);
	}
	if (!tpi_values_write_link(&job->values, link->dev, out)) {
		out->bytes.len = 0;
		return false;
	}
	tpi_tlv_close(out, TPI_STYLE_OSPF, start);
	return true;
}

/* An Extended Link LSA holds one link (RFC 7684, 3.1). */
static void add_v2_link_values(struct tpi_originating *job)
{
	uint32_t id = LSA2_EXTENDED_LINK << 24;

	vec_for_each(link, &job->origin->links)
		if (write_link_values(job, link)) {
			struct tpi_series lsa = begin(job, LSA2_OPAQUE_AREA, id++);

			tpi_series_add(job, &lsa);
			tpi_series_end(job, &lsa, true);
		}
}

static void add_v3_link_values(struct tpi_originating *job)
{
	struct tpi_series lsas = begin_v3_router(job, LSA3_FLOOD_UNKNOWN | LSA3_E_ROUTER);

	vec_for_each(link, &job->origin->links)
		if (write_link_values(job, link))
			tpi_series_add(job, &lsas);
	tpi_series_end(job, &lsas, false);
}

/* Each of a companion's instances says whom it speaks for, as they may arrive one by one. */
static struct tpi_series begin_information(const struct tpi_originating *job, bool whole_as)
{
	uint16_t v3_type = LSA3_FLOOD_UNKNOWN | LSA3_INFORMATION |
			   (whole_as ? LSA3_AS_SCOPE : LSA3_AREA_SCOPE);
	uint16_t v2_type = whole_as ? LSA2_OPAQUE_AS : LSA2_OPAQUE_AREA;
	struct tpi_series series =
		is_v2(job) ? begin(job, v2_type, LSA2_INFORMATION << 24) : begin(job, v3_type, 0);

	if (job->origin->role == TPI_AS_COMPANION) {
		size_t start =
			tpi_tlv_open(&series.current, TPI_STYLE_OSPF, job->dialect.companion);

		tpi_write(&series.current, 4, job->origin->router);
		tpi_tlv_close(&series.current, TPI_STYLE_OSPF, start);
		series.head_len = series.current.bytes.len;
	}
	return series;
}

static void add_information(struct tpi_originating *job, enum tpi_scope scope)
{
	const struct tpi_origin *origin = job->origin;
	struct tpi_series lsas = begin_information(job, scope == TPI_SCOPE_AS);

	if (origin->hostname && scope_of(origin, false) == scope)
		tpi_write_tlv(&lsas.current, TPI_STYLE_OSPF, LSA_TLV_HOSTNAME, origin->hostname,
			      strnlen(origin->hostname, MAX_HOSTNAME_LEN));
	vec_for_each(value, &job->values.list) {
		if (value->dev[0] || scope_of(origin, value->of_service) != scope)
			continue;
		tpi_write_bytes(&job->piece, job->values.tlvs.bytes.at + value->start, value->len);
		tpi_series_add(job, &lsas);
	}
	tpi_series_end(job, &lsas, false);
}

void tpi_originate_lsas(struct tpi_originating *job)
{
	const struct tpi_origin *origin = job->origin;
	struct tpi_origin_link uplink = { .id = origin->uplink, .metric = LSA_MAX_METRIC };
	bool companion = origin->role == TPI_AS_COMPANION;

	uplink.id.neighbour = (struct tpi_vertex_id){ .number = origin->router };
	if (origin->role != TPI_AS_INFORMATION) {
		(is_v2(job) ? add_v2_router : add_v3_router)(job,
							     companion ? &uplink : origin->links.at,
							     companion ? 1 : origin->links.len);
		(is_v2(job) ? add_v2_link_values : add_v3_link_values)(job);
	}
	if (origin->role == TPI_AS_ROUTER && !is_v2(job) && !tpi_addr_is_zero(&job->address))
		add_v3_address(job);
	add_information(job, TPI_SCOPE_AREA);
	add_information(job, TPI_SCOPE_AS);
}
