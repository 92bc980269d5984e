/* SPDX-License-Identifier: MIT */
/* Alternate Marking (RFC 9341): joins the data plane's slices into periods, and compares nodes. */
#ifndef TPI_TELEMETRY_ALTMARK_H
#define TPI_TELEMETRY_ALTMARK_H

#include <jansson.h>

#include "bpf/wire.h"
#include "loader/node/node.h"

/* A flow that has been silent for this long has no open period. */
#define TPI_ALTMARK_QUIET_NS INT64_C(2000000000)

/* What tpi_altmark_condense() leaves at most. */
#define TPI_ALTMARK_MAX_FLOWS  16384
#define TPI_ALTMARK_MAX_SLICES 131072

/* The word that both carriers hold. */
struct tpi_mark {
	uint32_t flow;
	bool colour, delay;
};

static inline struct tpi_mark tpi_mark_parse(uint32_t word)
{
	return (struct tpi_mark){ word >> ALTMARK_FLOW_SHIFT, word & ALTMARK_LOSS,
				  word & ALTMARK_DELAY };
}

/* Packets of one flow and colour: a slice, or a whole period. Times are ns since the epoch. */
struct tpi_block {
	union tpi_addr source;
	uint32_t flow;
	bool colour;
	/*
	 * Older slices of the flow are gone, and these stay only to attract what another node has
	 * counted of them. They are the flow's oldest, and their period is not reported.
	 */
	bool expired;
	uint64_t packets;
	int64_t first, last, mean;
	int64_t marked; /* the first packet with the D bit, or 0 */
};

struct tpi_period {
	struct tpi_block block;
	int64_t settles; /* from then on, no more of its packets are expected at any node */
};

/* What one node has counted. A zeroed one is empty. */
struct tpi_altmark {
	int64_t time;	 /* of the reading */
	int64_t horizon; /* slices before this time may have been evicted */
	VEC(struct tpi_block) slices;
	VEC(struct tpi_period) periods; /* by source, flow and time */
};

/* Reads the node's slices, leaves them in place, and joins them. */
int tpi_altmark_read(struct tpi_altmark *counts, struct tpi_node *node, struct tpi_error *err);

/* Sorts the slices and derives the periods. */
int tpi_altmark_join(struct tpi_altmark *counts, struct tpi_error *err);

/*
 * Sorts the slices and bounds their number, by merging slices of one period and by dropping each
 * flow's oldest periods. It leaves no periods.
 */
int tpi_altmark_condense(struct tpi_altmark *counts, struct tpi_error *err);
void tpi_altmark_free(struct tpi_altmark *counts);

/* Adds `more` to `sum`, which may have no packets yet. */
void tpi_block_add(struct tpi_block *sum, const struct tpi_block *more);

/* Orders by source and flow alone. */
int tpi_block_compare_flows(const struct tpi_block *a, const struct tpi_block *b);

static inline bool tpi_period_is_open(const struct tpi_period *period, int64_t time)
{
	return time < period->settles;
}

static inline bool tpi_period_is_whole(const struct tpi_period *period, int64_t horizon)
{
	return !period->block.expired && period->block.first >= horizon;
}

/* The flows that are still marked at `horizon`, but of which no closed period begins after it. */
size_t tpi_altmark_hidden_flows(const struct tpi_altmark *counts, int64_t horizon);

/* The JSON holds the slices too, so that a saved reading compares as exactly as a live one. */
json_t *tpi_altmark_json(const struct tpi_altmark *counts);
int tpi_altmark_from_json(struct tpi_altmark *counts, const json_t *json, struct tpi_error *err);

/* A list with a row for each period of `upstream`, or NULL when memory runs out. */
json_t *tpi_altmark_compare(const struct tpi_altmark *upstream,
			    const struct tpi_altmark *downstream);

#endif
