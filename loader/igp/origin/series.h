/* SPDX-License-Identifier: MIT */
/* What the originators of LSPs and LSAs share. */
#ifndef TPI_IGP_ORIGIN_SERIES_H
#define TPI_IGP_ORIGIN_SERIES_H

#include "loader/igp/origin/origin.h"

struct tpi_originating {
	const struct tpi_origin *origin;
	struct tpi_dialect dialect;
	struct tpi_values values;
	union tpi_addr address; /* the node's source, or else its first SID, or zero */
	size_t max_len;
	struct tpi_lsdb *out;
	struct tpi_writer piece; /* what has to stay in one advertisement */
	bool failed;		 /* for want of memory */
	bool full;		 /* the protocol's numbers have run out */
};

/* Advertisements that begin alike, and are numbered upwards as each fills up. */
struct tpi_series {
	struct tpi_writer current;
	size_t head_len;	      /* of the beginning that each repeats */
	size_t number_at, number_len; /* the field that counts them */
};

/* Moves `piece` into the series, first finishing the current advertisement if it is too full. */
void tpi_series_add(struct tpi_originating *job, struct tpi_series *series);

/* Finishes the last advertisement, if it has more than the head or `even_empty` is set. */
void tpi_series_end(struct tpi_originating *job, struct tpi_series *series, bool even_empty);

void tpi_originate_lsps(struct tpi_originating *job);
void tpi_originate_lsas(struct tpi_originating *job);

#endif
