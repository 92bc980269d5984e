/* SPDX-License-Identifier: MIT */
/* End.AD's table of flows, which takes memory only while the node has such a SID. */
#ifndef TPI_NODE_FLOWS_H
#define TPI_NODE_FLOWS_H

#include "loader/node/handle/handle.h"
#include "loader/node/maps/swap.h"

/* Plans to create the table if `config` needs one and the node has none. */
int tpi_flows_provide(const struct tpi_node *node, const struct tpi_config *config,
		      struct tpi_swaps *swaps, struct tpi_error *err);

/* Gives its memory back if `config`, which is in force, needs none. */
void tpi_flows_trim(const struct tpi_node *node, const struct tpi_config *config);

#endif
