/* SPDX-License-Identifier: MIT */
/*
 * tpi_sid_routes: the kernel's routes inside a SID's prefix, for the time that there is no mirror.
 */
#ifndef TPI_NODE_TABLES_SID_ROUTES_H
#define TPI_NODE_TABLES_SID_ROUTES_H

#include "loader/node/store/journal.h"
#include "loader/node/tables/bank.h"

/*
 * Plans the table for the bank with these SIDs, unless its journal's head shows that it has it so.
 */
int tpi_sid_routes_plan(struct tpi_node *node, const struct tpi_heap *sids, uint32_t bank,
			struct tpi_journal_head *head, struct tpi_swaps *swaps,
			struct tpi_error *err);

/* Brings the live bank's up to date. */
int tpi_sid_routes_refresh(struct tpi_node *node, struct tpi_journal_head *head,
			   struct tpi_error *err);

#endif
