/* SPDX-License-Identifier: MIT */
/*
 * Earlier configurations with their keys and handlers, each a copy of the journal as it once stood.
 */
#ifndef TPI_NODE_SNAPSHOT_H
#define TPI_NODE_SNAPSHOT_H

#include "loader/node/store/journal.h"

struct tpi_snapshot {
	uint64_t deadline_ms; /* of a fallback, by monotonic_ms() */
	uint64_t len;	      /* 0 for a node that had no configuration */
	char journal[];
};

/* Plans to put the live configuration in a slot. The caller closes `blob`. */
int tpi_snapshot_take(struct tpi_blob *blob, const struct tpi_node *node, uint32_t slot,
		      struct tpi_swaps *swaps, struct tpi_error *err);

/* These two append to a config, which the caller frees after a failure too. */
int tpi_snapshot_read(const struct tpi_blob *blob, struct tpi_config *config,
		      struct tpi_error *err);

/* The configuration from before the last change. Fails with ENODATA if there was no change. */
int tpi_undo_read(const struct tpi_node *node, struct tpi_config *config, struct tpi_error *err);

/* Plans what tpi_undo_read() will find once the journal `next` is live. */
int tpi_undo_plan(const struct tpi_node *node, const struct tpi_journal *next,
		  struct tpi_swaps *swaps, struct tpi_error *err);

#endif
