/* SPDX-License-Identifier: MIT */
/* Changes to maps of maps, made together. */
#ifndef TPI_NODE_SWAP_H
#define TPI_NODE_SWAP_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "loader/error.h"
#include "loader/vec.h"

#define TPI_NO_MAP (-1)

struct tpi_swap {
	int outer, inner;
	uint32_t slot;
	int code;
	pthread_t thread;
	bool started;
};

/* A zeroed one is empty. */
struct tpi_swaps {
	VEC(struct tpi_swap) planned;
};

/* Plans to put `inner` in a slot, or to empty it with TPI_NO_MAP. Takes the descriptor over. */
int tpi_swaps_add(struct tpi_swaps *swaps, int outer, uint32_t slot, int inner,
		  struct tpi_error *err);

/* Carries the plan out in no set order, and leaves it empty. */
int tpi_swaps_run(struct tpi_swaps *swaps, struct tpi_error *err);
void tpi_swaps_free(struct tpi_swaps *swaps);

/* Returns once every packet that was in a program has left it. The slot must hold a map. */
int tpi_wait_for_packets(int outer, uint32_t slot, struct tpi_error *err);

#endif
