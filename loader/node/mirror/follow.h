/* SPDX-License-Identifier: MIT */
/* Keeps a node's mirror of the kernel, in a thread of its own, so that nothing else delays it. */
#ifndef TPI_NODE_MIRROR_FOLLOW_H
#define TPI_NODE_MIRROR_FOLLOW_H

#include "loader/node/node.h"

struct tpi_follower;

/* `log` is called in that thread. It fails with EBUSY while another process keeps the mirror. */
struct tpi_follower *tpi_follower_start(struct tpi_node *node, void (*log)(const char *text),
					struct tpi_error *err);

/* Tells it that the configuration, the devices, their addresses or `tunsrc` may have changed. */
int tpi_follower_configure(struct tpi_follower *follower, struct tpi_error *err);

/*
 * Packets ask the kernel again, and the mirror's memory is given back. The node must still be open.
 */
void tpi_follower_stop(struct tpi_follower *follower);

#endif
