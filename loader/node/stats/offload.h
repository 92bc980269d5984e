/* SPDX-License-Identifier: MIT */
/* The kernel's SRv6 routes, as the running mirror has them. */
#ifndef TPI_NODE_STATS_OFFLOAD_H
#define TPI_NODE_STATS_OFFLOAD_H

#include <jansson.h>

#include "loader/node/node.h"

/*
 * [{ "table", "prefix", "state": "offloaded"|"no-path"|"kernel", "reason", "packets", "bytes",
 *    "action", "paths": [{ "action", and a SID's words or what tpi_compiled_json() tells }] }]
 *
 * While nothing is offloaded the list is empty, and the node has a warning that says why.
 */
json_t *tpi_node_offloaded(struct tpi_node *node, struct tpi_error *err);

/*
 * Appends the offloaded SIDs of the main table to config->sids, but for those that it has. They own
 * no memory. It fails with EAGAIN while the mirror is not ready.
 */
int tpi_node_offloaded_sids(struct tpi_node *node, struct tpi_config *config,
			    struct tpi_error *err);

#endif
