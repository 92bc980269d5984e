/* SPDX-License-Identifier: MIT */
/* What the node has learned from the IGP, as its store keeps it. */
#ifndef TPI_NODE_LEARNED_H
#define TPI_NODE_LEARNED_H

#include "loader/node/handle/handle.h"

int tpi_learned_read(const struct tpi_node *node, struct tpi_learned *learned,
		     struct tpi_error *err);
int tpi_learned_write(struct tpi_node *node, const struct tpi_learned *learned,
		      struct tpi_error *err);
int tpi_learned_write_source(struct tpi_node *node, const struct tpi_learned *learned, int source,
			     struct tpi_error *err);
void tpi_learned_release(struct tpi_learned *learned);

/* The network that all of it describes, or NULL. */
struct tpi_network *tpi_learned_network(const struct tpi_node *node,
					const struct tpi_config *config, struct tpi_error *err);

#endif
