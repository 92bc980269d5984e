/* SPDX-License-Identifier: MIT */
/* The verb `show`. */
#ifndef TPICTL_SHOW_H
#define TPICTL_SHOW_H

#include "loader/config/model.h"
#include "loader/error.h"

/* Prints the running statements of a kind, or the one that the words name. */
int show_statements(enum tpi_statement_kind kind, int argc, char **argv, struct tpi_error *err);

/* `offload show` with no further word. It closes the node. */
struct tpi_node;
int show_offloaded(struct tpi_node *node, struct tpi_error *err);

#endif
