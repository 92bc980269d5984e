// SPDX-License-Identifier: MIT
/* Packs this node's values into as many advertisements as they need. */

#include "loader/bytes.h"
#include "loader/igp/lsdb/packet.h"
#include "loader/igp/origin/series.h"

static void finish_one(struct tpi_originating *job, struct tpi_writer *lsa)
{
	enum tpi_protocol protocol = job->origin->protocol;
	bool isis = protocol == TPI_ISIS;

	job->failed |= lsa->failed;
	job->full |= lsa->bytes.len > UINT16_MAX;
	if (job->failed || job->full)
		return;
	tpi_lsa_stamp(protocol, lsa->bytes.at, lsa->bytes.len, isis ? 1 : OSPF_INITIAL_SEQUENCE,
		      isis ? ISIS_LIFETIME : 0);
	job->failed = tpi_lsdb_install(job->out, protocol, job->origin->area, lsa->bytes.at,
				       lsa->bytes.len, NULL) != TPI_LSA_CHANGED;
}

void tpi_series_add(struct tpi_originating *job, struct tpi_series *series)
{
	struct tpi_writer *lsa = &series->current;

	job->failed |= job->piece.failed || lsa->failed;
	if (!job->failed && lsa->bytes.len > series->head_len &&
	    lsa->bytes.len + job->piece.bytes.len > job->max_len) {
		uint8_t *field = lsa->bytes.at + series->number_at;
		uint64_t next = get_be(field, series->number_len) + 1;

		finish_one(job, lsa);
		job->full |= next >> 8 * series->number_len != 0;
		put_be(field, series->number_len, next);
		lsa->bytes.len = series->head_len;
	}
	tpi_write_bytes(lsa, job->piece.bytes.at, job->piece.bytes.len);
	job->piece.bytes.len = 0;
}

void tpi_series_end(struct tpi_originating *job, struct tpi_series *series, bool even_empty)
{
	if (even_empty || series->current.bytes.len > series->head_len)
		finish_one(job, &series->current);
	vec_free(&series->current.bytes);
}

static union tpi_addr address_of(const struct tpi_config *config)
{
	if (config->nodes.len && !tpi_addr_is_zero(&config->nodes.at[0].source))
		return config->nodes.at[0].source;
	return config->sids.len ? config->sids.at[0].prefix.addr : (union tpi_addr){};
}

int tpi_originate(const struct tpi_origin *origin, const struct tpi_config *config,
		  struct tpi_lsdb *out, struct tpi_error *err)
{
	struct tpi_originating job = {
		.origin = origin,
		.dialect = tpi_dialect_of(origin->protocol, config),
		.address = address_of(config),
		.max_len = origin->max_len ?: tpi_lsa_default_max_len(origin->protocol),
		.out = out,
	};

	if (tpi_values_encode(&job.values, origin->protocol, config, err))
		return -1;
	if (origin->protocol == TPI_ISIS)
		tpi_originate_lsps(&job);
	else
		tpi_originate_lsas(&job);
	tpi_values_free(&job.values);
	vec_free(&job.piece.bytes);
	if (!job.failed && !job.full)
		return (int)job.values.sids_left_out;
	tpi_lsdb_free(out);
	if (job.full)
		return tpi_fail(err, E2BIG, "the node's values do not fit in one router's %s",
				origin->protocol == TPI_ISIS ? "256 LSPs" : "LSAs");
	return tpi_no_memory(err);
}
