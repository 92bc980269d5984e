/* SPDX-License-Identifier: MIT */
/* The two tables that mirror the kernel: tpi_links and tpi_locals. */
#ifndef TPI_NODE_LINKS_H
#define TPI_NODE_LINKS_H

#include "loader/node/store/journal.h"
#include "loader/node/tables/table.h"

/* Plans both tables for a bank, unless `*digest` shows that it has them so. Updates `*digest`. */
int tpi_links_plan(struct tpi_node *node, const struct tpi_config *config,
		   const struct tpi_bindings *bindings, uint32_t bank, uint64_t *digest,
		   struct tpi_swaps *swaps, struct tpi_error *err);

/* Brings the live bank's up to date. */
int tpi_links_refresh(struct tpi_node *node, struct tpi_error *err);

/* A device as the live bank has it. */
bool tpi_links_lookup(const struct tpi_node *node, uint32_t ifindex, struct tpi_link *link);

#endif
