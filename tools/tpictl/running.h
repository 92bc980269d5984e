/* SPDX-License-Identifier: MIT */
/* The start and the end of a command that works on the running node. */
#ifndef TPICTL_RUNNING_H
#define TPICTL_RUNNING_H

#include "loader/node/node.h"
#include "tools/tpictl/tpictl.h"

/* Refuses any word after the first, and prepares a handle. */
struct tpi_node *running_open(int argc, char **argv, struct tpi_error *err);

/* Prints the node's warnings, closes it, and yields `status`. */
int running_close(struct tpi_node *node, int status);

/* Ends, and prints a result unless it is NULL, which is a failure. */
int running_show(struct tpi_node *node, json_t *result, void (*for_people)(const json_t *result));

#endif
