/* SPDX-License-Identifier: MIT */
/* A heap whose segments are the maps in tpi_heaps. */
#ifndef TPI_NODE_MAPS_SEGMENTS_H
#define TPI_NODE_MAPS_SEGMENTS_H

#include "loader/node/maps/swap.h"
#include "loader/trie/heap.h"

/* A zeroed one is closed. It does not own `outer`. */
struct tpi_segments {
	struct tpi_heap heap;
	int outer;
	enum tpi_heap_name name;
	struct tpi_swaps *later; /* where a new segment waits, or NULL to install it at once */
};

/* Maps the segments of a heap that exists. */
int tpi_segments_open(struct tpi_segments *segments, int outer, enum tpi_heap_name name,
		      struct tpi_error *err);

/* Starts an empty heap, which takes the name's slots once `later` is run. */
int tpi_segments_create(struct tpi_segments *segments, int outer, enum tpi_heap_name name,
			size_t head_size, struct tpi_swaps *later, struct tpi_error *err);

/* Plans to remove a heap's segments from `first` on. */
int tpi_segments_trim(int outer, enum tpi_heap_name name, uint32_t first, struct tpi_swaps *swaps,
		      struct tpi_error *err);

#endif
