/* SPDX-License-Identifier: MIT */
/* The archiver, which moves a node's finished AltMark slices from the data plane into its store. */
#ifndef TPI_TELEMETRY_SLICES_H
#define TPI_TELEMETRY_SLICES_H

#include "loader/telemetry/altmark.h"

#define TPI_ARCHIVER_TICK_MS 100

struct tpi_archiver;

/* It has its own handle on the node, so any one thread may use it. A node has one at most. */
struct tpi_archiver *tpi_archiver_open(struct tpi_error *err);

/*
 * Is due every TPI_ARCHIVER_TICK_MS, and may take as long again. After a failure, nothing is lost.
 */
int tpi_archiver_tick(struct tpi_archiver *archiver, struct tpi_error *err);

/* Gives the tables' memory back. What has been kept stays with the node. */
void tpi_archiver_close(struct tpi_archiver *archiver);

#endif
