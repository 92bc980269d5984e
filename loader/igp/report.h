/* SPDX-License-Identifier: MIT */
/* The network and its paths as JSON. */
#ifndef TPI_IGP_REPORT_H
#define TPI_IGP_REPORT_H

#include <jansson.h>

#include "loader/igp/path.h"

json_t *tpi_router_json(const struct tpi_network *network, const struct tpi_vertex *router);

/* A list of all routers. */
json_t *tpi_network_json(const struct tpi_network *network);

/* {"protocol", "from", "to", "cost", "segments": [{"sid", "router", ...}], "links"} */
json_t *tpi_path_json(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		      const struct tpi_path *path);

#endif
