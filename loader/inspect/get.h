/* SPDX-License-Identifier: MIT */
/* What the node would do with a packet. docs/inspecting.md has the keys of the answer. */
#ifndef TPI_INSPECT_GET_H
#define TPI_INSPECT_GET_H

#include <jansson.h>

#include "loader/inspect/query.h"
#include "loader/node/node.h"

json_t *tpi_node_get(struct tpi_node *node, const struct tpi_query *query, struct tpi_error *err);

#endif
