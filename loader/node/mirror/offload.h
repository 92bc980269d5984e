/* SPDX-License-Identifier: MIT */
/* The follower's side of `offload srv6`. All but tpi_offloading_offer() run in its thread. */
#ifndef TPI_NODE_MIRROR_OFFLOAD_H
#define TPI_NODE_MIRROR_OFFLOAD_H

#include "loader/mirror/mirror.h"
#include "loader/node/maps/segments.h"
#include "loader/node/mirror/actions.h"

/* A route's counter, from one build of the mirror to the next. */
struct tpi_kept_counter {
	struct tpi_prefix prefix;
	uint32_t table;
	uint32_t counter; /* 0 once it is taken */
};

/* The owner sets `status`, `segments` and `pages`, and zeroes the rest. */
struct tpi_offloading {
	struct tpi_offloader offloader;
	struct tpi_mirror_status *status;
	struct tpi_segments *segments; /* the mirror's */
	int pages;		       /* tpi_counters */

	struct tpi_offload_setup *setup, *offered;
	bool rebuilding;
	size_t next_action;

	uint32_t counters_made;
	VEC(uint32_t) free_counters;
	VEC(struct tpi_kept_counter) kept; /* sorted */
};

/* Hands a setup over, from any thread. There must be one before the first mirror is built. */
void tpi_offloading_offer(struct tpi_offloading *offloading, struct tpi_offload_setup *setup);

/* Yields the offloader for a new mirror, or NULL with no `offload srv6`. */
struct tpi_offloader *tpi_offloading_begin(struct tpi_offloading *offloading);

/*
 * Does a little of the work that a new setup brings, on a settled mirror. It returns like
 * tpi_mirror_apply(), and leaves `rebuilding` set if there is more.
 */
int tpi_offloading_run(struct tpi_offloading *offloading, struct tpi_mirror *mirror,
		       struct tpi_error *err);

/* Notes the routes' counters, before the mirror's heap is closed. */
void tpi_offloading_end(struct tpi_offloading *offloading);

/* Forgets all counters, and removes their pages. */
int tpi_offloading_drop_counters(struct tpi_offloading *offloading, struct tpi_error *err);
void tpi_offloading_free(struct tpi_offloading *offloading);

#endif
