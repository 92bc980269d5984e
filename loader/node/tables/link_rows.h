/* SPDX-License-Identifier: MIT */
/* The keys under which the data plane finds each link: by port, by VLAN tag and by MAC address. */
#ifndef TPI_TABLES_LINK_ROWS_H
#define TPI_TABLES_LINK_ROWS_H

#include "loader/kernel/host.h"
#include "loader/node/tables/table.h"

/* `links` has the settings of each device, in the host's order. `node` has those of none. */
int tpi_link_rows_add(struct tpi_rows tables[], const struct tpi_host *host,
		      const struct tpi_link *links, const struct tpi_link *node,
		      struct tpi_error *err);

#endif
