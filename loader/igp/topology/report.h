/* SPDX-License-Identifier: MIT */
/* The network as JSON. */
#ifndef TPI_IGP_TOPOLOGY_REPORT_H
#define TPI_IGP_TOPOLOGY_REPORT_H

#include <jansson.h>

#include "loader/igp/topology/graph.h"

json_t *tpi_router_json(const struct tpi_network *network, const struct tpi_vertex *router);

/* A list of all routers. */
json_t *tpi_network_json(const struct tpi_network *network);

#endif
