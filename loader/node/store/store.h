/* SPDX-License-Identifier: MIT */
/* The slots of tpi_store, as memory. The numbers and the format of a note never change. */
#ifndef TPI_NODE_STORE_H
#define TPI_NODE_STORE_H

#include "loader/node/handle/handle.h"
#include "loader/node/maps/swap.h"

enum tpi_store_slot {
	TPI_STORE_JOURNAL = 0,	 /* plus the bank */
	TPI_STORE_STATUS = 2,	 /* a note */
	TPI_STORE_INHERITED = 3, /* by counter slot, what an earlier layout counted */
	TPI_STORE_LEARNED = 4,	 /* plus the source; a note */
	TPI_STORE_UNDO = 12, /* plus the bank: a snapshot from before that bank's journal began */
	TPI_STORE_FALLBACK = 14, /* a snapshot from before a change that is not yet confirmed */
	TPI_STORE_ALTMARK = 15,	 /* a note: the slices that tpid has taken from the data plane */
};

struct tpi_blob {
	void *bytes; /* NULL for an empty slot */
	size_t size;
};

/* Maps zeroed memory, and plans to put it in a slot. */
int tpi_blob_create(struct tpi_blob *blob, size_t size, const struct tpi_node *node, uint32_t slot,
		    struct tpi_swaps *swaps, struct tpi_error *err);
int tpi_blob_open(struct tpi_blob *blob, const struct tpi_node *node, uint32_t slot,
		  struct tpi_error *err);
void tpi_blob_close(struct tpi_blob *blob);

/* A note is a blob that holds its length and then that many bytes. */
int tpi_note_write(const struct tpi_node *node, uint32_t slot, const void *bytes, size_t len,
		   struct tpi_error *err);

/* A copy with a NUL after it, which the caller frees. An empty slot holds an empty note. */
void *tpi_note_read(const struct tpi_node *node, uint32_t slot, size_t *len, struct tpi_error *err);

#endif
