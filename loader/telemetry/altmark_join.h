/* SPDX-License-Identifier: MIT */
/* The steps of joining slices, which reading and condensing them share. */
#ifndef TPI_TELEMETRY_ALTMARK_JOIN_H
#define TPI_TELEMETRY_ALTMARK_JOIN_H

#include "loader/telemetry/altmark.h"

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* For qsort(). */
int tpi_slices_by_time(const void *a, const void *b);

/* By flow, and then by time. */
void tpi_slices_sort(struct tpi_altmark *counts);

/* How many of the sorted slices, from `first` on, are of one flow. */
size_t tpi_slices_of_flow(const struct tpi_altmark *counts, size_t first);

/*
 * Joins the sorted slices of one flow, and returns the number of periods. `periods` has room for
 * one per slice. `owners` may be NULL, and else gets the index of each slice's period.
 */
size_t tpi_slices_join(struct tpi_period *periods, uint32_t *owners, const struct tpi_block *slices,
		       size_t count);

#endif
