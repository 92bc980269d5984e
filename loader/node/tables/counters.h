/* SPDX-License-Identifier: MIT */
/* The counter slots of SIDs, policies and rules. Slot 0 is nobody's. */
#ifndef TPI_NODE_COUNTERS_H
#define TPI_NODE_COUNTERS_H

#include "loader/node/store/store.h"
#include "loader/node/tables/entry.h"

#define TPI_COUNTER_SLOTS (TPI_COUNTER_PAGE * TPI_STATEMENT_PAGES)

/* Who has which slot in the live bank, and what has been handed out since. Start it zeroed. */
struct tpi_slots {
	struct tpi_segments live;
	VEC(bool) taken;     /* filled when the first is taken */
	VEC(uint32_t) fresh; /* ascending */
	uint32_t end;	     /* past the last slot that tpi_slots_take() returned */
};

int tpi_slots_load(struct tpi_slots *slots, const struct tpi_node *node, struct tpi_error *err);
void tpi_slots_free(struct tpi_slots *slots);

/* The slot of the live entry at a place, or 0. */
uint32_t tpi_slots_find(const struct tpi_slots *slots, const struct tpi_place *place);

/* Keeps a slot of a struct tpi_slots, or for 0 finds one that the live bank does not count in. */
int tpi_slots_take(void *slots, uint32_t *slot, struct tpi_error *err);

/* Zeroes ascending slots. Those whose page is missing need none of it. */
int tpi_counters_zero(const struct tpi_node *node, const uint32_t *slots, size_t count,
		      struct tpi_error *err);

/* These two take the map tpi_counters, and leave what a migration has inherited alone. */
int tpi_counters_clear(int pages, const uint32_t *slots, size_t count, struct tpi_error *err);
int tpi_counters_add_page(int pages, uint32_t page, struct tpi_swaps *swaps, struct tpi_error *err);

/*
 * Sets what the slots below `end` had counted before a migration. It is kept apart and added on
 * reading: a write to a per-CPU counter would undo what packets count meanwhile.
 */
int tpi_counters_inherit(const struct tpi_node *node, const struct tpi_counter *totals,
			 uint32_t end, struct tpi_error *err);

/* These plan to add the missing pages below slot `end`, and to remove those past it. */
int tpi_counters_grow(const struct tpi_node *node, uint32_t end, struct tpi_swaps *swaps,
		      struct tpi_error *err);
int tpi_counters_trim(const struct tpi_node *node, uint32_t end, struct tpi_swaps *swaps,
		      struct tpi_error *err);

/* Totals over the CPUs, read a page at a time as they are asked for. Start from a zeroed one. */
struct tpi_totals {
	struct tpi_counter *pages[TPI_COUNTER_PAGES];
	struct tpi_blob inherited;
};

int tpi_totals_get(struct tpi_totals *totals, const struct tpi_node *node, uint32_t slot,
		   struct tpi_counter *total, struct tpi_error *err);
void tpi_totals_free(struct tpi_totals *totals);

#endif
