/* SPDX-License-Identifier: MIT */
/* The running statements, with what the node has counted and compiled for them. */
#ifndef TPI_NODE_INVENTORY_H
#define TPI_NODE_INVENTORY_H

#include <jansson.h>

#include "loader/node/internal.h"

/* Adds "sids", "policies" and "firewall" to the result of tpi_node_stats(). */
int tpi_add_entry_counters(struct tpi_node *node, json_t *stats, struct tpi_error *err);

/* A device's name, whatever its bytes, or null for an empty one. */
json_t *tpi_name_json(const char *name);

#endif
