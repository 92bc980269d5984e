/* SPDX-License-Identifier: MIT */
/* What a migration reads from a node of layout version 1, beyond what all versions share. */
#ifndef TPI_NODE_LAYOUT1_H
#define TPI_NODE_LAYOUT1_H

#include "loader/node/store/bindings.h"

struct tpi_layout1;

/* The result holds the maps that it needs, so it outlasts the handle's move to other ones. */
struct tpi_layout1 *tpi_layout1_open(const struct tpi_node *node, struct tpi_error *err);
void tpi_layout1_close(struct tpi_layout1 *old);

const struct tpi_bindings *tpi_layout1_bindings(const struct tpi_layout1 *old);

/* What the node has counted so far for one of its SIDs, policies or rules. */
int tpi_layout1_total(const struct tpi_layout1 *old, enum tpi_statement_kind kind,
		      const void *statement, struct tpi_counter *total, struct tpi_error *err);

#endif
