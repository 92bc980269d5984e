/* SPDX-License-Identifier: MIT */
/* The traffic of each SID, policy and rule. */
#ifndef TPI_NODE_TRAFFIC_H
#define TPI_NODE_TRAFFIC_H

#include <jansson.h>

#include "loader/node/handle/handle.h"

/*
 * Adds "sids", "policies" and "firewall" to the result of tpi_node_stats(). A list of more than
 * `most` entries has only the first `most` that have seen traffic, and "omitted" counts the rest.
 */
int tpi_add_traffic(const struct tpi_node *node, json_t *stats, size_t most, struct tpi_error *err);

#endif
