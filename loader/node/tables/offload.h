/* SPDX-License-Identifier: MIT */
/* A bank's part in offloading: what is switched on, and what the kernel must not send by itself. */
#ifndef TPI_NODE_TABLES_OFFLOAD_H
#define TPI_NODE_TABLES_OFFLOAD_H

#include "loader/node/tables/bank.h"

/* The table of a transport's VRF, or 0 if it names none or that does not exist. */
uint32_t tpi_transport_table(const struct tpi_host *host,
			     const struct tpi_transport_statement *transport);

/* Of the statements that decide what an offloaded route does. It is 0 with no `offload srv6`. */
int tpi_offload_digest(const struct tpi_config *config, const struct tpi_host *host,
		       uint64_t *digest, struct tpi_error *err);

bool tpi_transports_need_network(const struct tpi_config *config);

/* Completes a new bank. */
int tpi_bank_add_offload(struct tpi_heap *bank, struct tpi_node *node,
			 const struct tpi_config *config, struct tpi_error *err);

/* Copies the kernel's `tunsrc` into the node's state. */
int tpi_note_tunnel_source(struct tpi_state *state, struct tpi_error *err);

#endif
