// SPDX-License-Identifier: MIT
/* Writes this node's LSPs. A companion's are an Extended LSP set (RFC 5311). */
#include <string.h>

#include "loader/igp/codec/numbers.h"
#include "loader/igp/origin/series.h"

#define LSP_NUMBER_AT 19
#define MAX_VALUE_LEN 255
#define NLPID_IPV4    0xcc
#define NLPID_IPV6    0x8e
#define IS_TYPE_L1    1
#define IS_TYPE_L2    3

static void write_header(const struct tpi_origin *origin, struct tpi_writer *out)
{
	tpi_write(out, 1, ISIS_DISCRIMINATOR);
	tpi_write(out, 1, ISIS_LSP_HEADER_LEN);
	tpi_write(out, 2, 0x0100); /* version 1, and system IDs of the usual length */
	tpi_write(out, 1, origin->area == 1 ? ISIS_L1_LSP : ISIS_L2_LSP);
	tpi_write(out, 3, 0x010000); /* version 1 again, and the usual number of areas */
	tpi_write(out, 4, 0);	     /* stamping fills in the length and the lifetime, */
	tpi_write(out, 8, origin->id << 16);
	tpi_write(out, 6, 0); /* and the sequence number and the checksum */
	tpi_write(out, 1, origin->options ?: origin->area == 1 ? IS_TYPE_L1 : IS_TYPE_L2);
}

/* All that belongs in LSP number zero. */
static void write_identity(const struct tpi_originating *job, struct tpi_writer *out)
{
	const struct tpi_origin *origin = job->origin;
	static const uint8_t protocols[] = { NLPID_IPV4, NLPID_IPV6 };
	size_t start = tpi_tlv_open(out, TPI_STYLE_ISIS, LSP_AREAS);

	tpi_write(out, 1, origin->area_address_len);
	tpi_write_bytes(out, origin->area_address, origin->area_address_len);
	tpi_tlv_close(out, TPI_STYLE_ISIS, start);
	tpi_write_tlv(out, TPI_STYLE_ISIS, LSP_PROTOCOLS, protocols, sizeof(protocols));
	if (origin->hostname)
		tpi_write_tlv(out, TPI_STYLE_ISIS, LSP_HOSTNAME, origin->hostname,
			      strnlen(origin->hostname, MAX_VALUE_LEN));
	if (origin->role != TPI_AS_COMPANION)
		return;
	start = tpi_tlv_open(out, TPI_STYLE_ISIS, LSP_ALIAS);
	tpi_write(out, 6, origin->router);
	if (origin->in_level_1 && origin->area == 2)
		tpi_write(out, 3, 2 << 16 | job->dialect.level_1 << 8); /* one empty sub-TLV */
	else
		tpi_write(out, 1, 0);
	tpi_tlv_close(out, TPI_STYLE_ISIS, start);
}

static void write_link_id(const struct tpi_link_id *id, struct tpi_writer *out)
{
	if (id->local_id) {
		tpi_write(out, 2, LSP_LINK_IDS << 8 | 8);
		tpi_write(out, 4, id->local_id);
		tpi_write(out, 4, id->remote_id);
	}
	if (id->addr4) {
		tpi_write(out, 2, LSP_LINK_ADDR4 << 8 | 4);
		tpi_write(out, 4, id->addr4);
	}
	if (!tpi_addr_is_zero(&id->addr6))
		tpi_write_tlv(out, TPI_STYLE_ISIS, LSP_LINK_ADDR6, &id->addr6, sizeof(id->addr6));
}

/* Without a metric it is no adjacency, and goes in a TLV that no SPF reads. */
static void add_link(struct tpi_originating *job, struct tpi_series *lsps,
		     const struct tpi_origin_link *link)
{
	const struct tpi_vertex_id *neighbour = &link->id.neighbour;
	struct tpi_writer *out = &job->piece;
	size_t start = tpi_tlv_open(out, TPI_STYLE_ISIS,
				    link->metric ? LSP_NEIGHBOURS : LSP_NEIGHBOUR_ATTRIBUTES);
	size_t subs;

	tpi_write(out, 7, neighbour->lan ? neighbour->number : neighbour->number << 8);
	tpi_write(out, 3, link->metric ?: LSP_UNUSABLE_METRIC);
	tpi_write(out, 1, 0);
	subs = out->bytes.len;
	write_link_id(&link->id, out);
	if (!tpi_values_write_link(&job->values, link->dev, out) && !link->metric) {
		out->bytes.len = 0;
		return;
	}
	tpi_tlv_close(out, TPI_STYLE_ISIS, subs);
	tpi_tlv_close(out, TPI_STYLE_ISIS, start);
	tpi_series_add(job, lsps);
}

/* With no IPv4 router ID, each of these TLVs names the router by an address (RFC 7981, 2). */
static size_t open_capability(struct tpi_originating *job)
{
	size_t start = tpi_tlv_open(&job->piece, TPI_STYLE_ISIS, LSP_CAPABILITY);

	tpi_write(&job->piece, 5, 0);
	if (!tpi_addr_is_zero(&job->address))
		tpi_write_tlv(&job->piece, TPI_STYLE_ISIS, LSP_CAPABILITY_ADDR6, &job->address,
			      sizeof(job->address));
	return start;
}

static void add_node_values(struct tpi_originating *job, struct tpi_series *lsps)
{
	struct tpi_writer *out = &job->piece;
	size_t start = open_capability(job);

	vec_for_each(value, &job->values.list) {
		if (value->dev[0])
			continue;
		if (out->bytes.len - start + value->len > MAX_VALUE_LEN) {
			tpi_tlv_close(out, TPI_STYLE_ISIS, start);
			tpi_series_add(job, lsps);
			start = open_capability(job);
		}
		tpi_write_bytes(out, job->values.tlvs.bytes.at + value->start, value->len);
	}
	tpi_tlv_close(out, TPI_STYLE_ISIS, start);
	tpi_series_add(job, lsps);
}

void tpi_originate_lsps(struct tpi_originating *job)
{
	const struct tpi_origin *origin = job->origin;
	struct tpi_series lsps = { {}, ISIS_LSP_HEADER_LEN, LSP_NUMBER_AT, 1 };
	struct tpi_origin_link uplink = { .id.neighbour.number = origin->router,
					  .metric = LSP_UNUSABLE_METRIC - 1 };

	write_header(origin, &lsps.current);
	write_identity(job, &lsps.current);
	if (origin->role == TPI_AS_COMPANION)
		add_link(job, &lsps, &uplink);
	vec_for_each(link, &origin->links)
		add_link(job, &lsps, link);
	add_node_values(job, &lsps);
	tpi_series_end(job, &lsps, true);
}
