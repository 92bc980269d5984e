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

/*
 * The statements whose counters are not 0 in the maps of `twin`: [{ "kind", "statement" }]. The
 * caller is inside the node, and also gets its code points.
 */
json_t *tpi_counted_statements(struct tpi_node *node, const struct tpi_node *twin,
			       struct tpi_codepoints *codepoints, struct tpi_error *err);

#endif
