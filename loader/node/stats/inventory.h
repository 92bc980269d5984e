/* SPDX-License-Identifier: MIT */
/* The running statements, with what the node has counted and compiled for them. */
#ifndef TPI_NODE_INVENTORY_H
#define TPI_NODE_INVENTORY_H

#include <jansson.h>

#include "loader/node/handle/handle.h"

/* Sets "packets" and "bytes". It fails only for want of memory. */
int tpi_set_total(json_t *row, const struct tpi_counter *total);

/* A device's name, whatever its bytes, or null for an empty one. */
json_t *tpi_name_json(const char *name);

#endif
