// SPDX-License-Identifier: MIT
/* Hands out counter slots so that an entry keeps its own across changes, and reads them. */
#include "loader/node/tables/counters.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <string.h>
#include <unistd.h>

#include "loader/node/tables/lists.h"

_Static_assert(2 * (TPI_MAX_SIDS + TPI_MAX_POLICIES + TPI_MAX_RULES) < TPI_COUNTER_SLOTS,
	       "two full banks must find slots side by side");

int tpi_slots_load(struct tpi_slots *slots, const struct tpi_node *node, struct tpi_error *err)
{
	slots->end = 1;
	return tpi_bank_open(&slots->live, node, err);
}

void tpi_slots_free(struct tpi_slots *slots)
{
	tpi_heap_close(&slots->live.heap);
	vec_free(&slots->taken);
	vec_free(&slots->fresh);
}

uint32_t tpi_slots_find(const struct tpi_slots *slots, const struct tpi_place *place)
{
	const struct tpi_leaf *leaf = tpi_bank_find(&slots->live.heap, place);

	return leaf ? leaf->value[TPI_LEAF_COUNTER] : 0;
}

static int note_slot(const struct tpi_place *place, const struct tpi_leaf *leaf, void *context)
{
	struct tpi_slots *slots = context;
	const struct tpi_lists *lists = tpi_lists_of(&slots->live.heap, place, leaf);

	slots->taken.at[leaf->value[TPI_LEAF_COUNTER] % TPI_COUNTER_SLOTS] = true;
	for (uint32_t i = 0; lists && i < lists->count; i++)
		slots->taken.at[lists->of[i].counter % TPI_COUNTER_SLOTS] = true;
	return 0;
}

static int note_slots(struct tpi_slots *slots, struct tpi_error *err)
{
	if (!vec_extend(&slots->taken, TPI_COUNTER_SLOTS))
		return tpi_no_memory(err);
	for (int kind = TPI_FIRST_BULK_KIND; kind < TPI_STATEMENT_KINDS; kind++)
		tpi_bank_walk(&slots->live.heap, kind, note_slot, slots);
	return 0;
}

int tpi_slots_take(void *context, uint32_t *slot, struct tpi_error *err)
{
	struct tpi_slots *slots = context;

	if (!*slot) {
		if (!slots->taken.len && note_slots(slots, err))
			return -1;
		*slot = slots->fresh.len ? slots->fresh.at[slots->fresh.len - 1] + 1 : 1;
		while (*slot < TPI_COUNTER_SLOTS && slots->taken.at[*slot])
			++*slot;
		if (*slot == TPI_COUNTER_SLOTS)
			return tpi_fail(
				err, ENOSPC,
				"the old and the new entries need more than %d counters together: make the change in two steps",
				TPI_COUNTER_SLOTS);
		if (!vec_push(&slots->fresh))
			return tpi_no_memory(err);
		slots->fresh.at[slots->fresh.len - 1] = *slot;
	}
	if (*slot >= slots->end)
		slots->end = *slot + 1;
	return 0;
}

int tpi_counters_inherit(const struct tpi_node *node, const struct tpi_counter *totals,
			 uint32_t end, struct tpi_error *err)
{
	size_t size = end * sizeof(*totals);
	struct tpi_swaps swaps = {};
	struct tpi_blob blob;
	int status = tpi_blob_create(&blob, size, node, TPI_STORE_INHERITED, &swaps, err);

	if (!status) {
		memcpy(blob.bytes, totals, size);
		status = tpi_swaps_run(&swaps, err);
	}
	tpi_blob_close(&blob);
	tpi_swaps_free(&swaps);
	return status;
}

static struct tpi_counter *inherited_by(const struct tpi_blob *blob, uint32_t slot)
{
	struct tpi_counter *totals = blob->bytes;

	return slot < blob->size / sizeof(*totals) ? &totals[slot] : NULL;
}

static int zero_inherited(const struct tpi_node *node, const uint32_t *slots, size_t count,
			  struct tpi_error *err)
{
	struct tpi_blob blob;

	if (tpi_blob_open(&blob, node, TPI_STORE_INHERITED, err))
		return -1;
	for (size_t i = 0; i < count; i++) {
		struct tpi_counter *total = inherited_by(&blob, slots[i]);

		if (total)
			*total = (struct tpi_counter){};
	}
	tpi_blob_close(&blob);
	return 0;
}

static int zero_in_page(int fd, const uint32_t *slots, uint32_t count, struct tpi_error *err)
{
	struct tpi_counter *zeros = calloc(count, libbpf_num_possible_cpus() * sizeof(*zeros));
	uint32_t keys[TPI_COUNTER_PAGE];
	int status = 0;

	for (uint32_t i = 0; i < count; i++)
		keys[i] = slots[i] % TPI_COUNTER_PAGE;
	if (!zeros || bpf_map_update_batch(fd, keys, zeros, &count, NULL))
		status = tpi_bpf_fail(err, "zero counters");
	free(zeros);
	return status;
}

int tpi_counters_clear(int pages, const uint32_t *slots, size_t count, struct tpi_error *err)
{
	int status = 0;

	for (size_t first = 0, last; !status && first < count; first = last) {
		uint32_t page = slots[first] / TPI_COUNTER_PAGE;
		int fd = tpi_map_open_inner(pages, page);

		for (last = first + 1; last < count && slots[last] / TPI_COUNTER_PAGE == page;)
			last++;
		if (fd >= 0) {
			status = zero_in_page(fd, slots + first, last - first, err);
			close(fd);
		} else if (fd != -ENOENT) {
			status = tpi_bpf_fail(err, "open a page of counters");
		}
	}
	return status;
}

int tpi_counters_zero(const struct tpi_node *node, const uint32_t *slots, size_t count,
		      struct tpi_error *err)
{
	return zero_inherited(node, slots, count, err)
		       ?: tpi_counters_clear(tpi_node_map(node, "tpi_counters"), slots, count, err);
}

int tpi_counters_add_page(int pages, uint32_t page, struct tpi_swaps *swaps, struct tpi_error *err)
{
	int fd = bpf_map_create(BPF_MAP_TYPE_PERCPU_ARRAY, "tpi_page", sizeof(uint32_t),
				sizeof(struct tpi_counter), TPI_COUNTER_PAGE, NULL);

	if (fd < 0)
		return tpi_bpf_fail(err, "create a page of counters");
	return tpi_swaps_add(swaps, pages, page, fd, err);
}

int tpi_counters_grow(const struct tpi_node *node, uint32_t end, struct tpi_swaps *swaps,
		      struct tpi_error *err)
{
	int outer = tpi_node_map(node, "tpi_counters");

	for (uint32_t page = 0, id; page < TPI_STATEMENT_PAGES && page * TPI_COUNTER_PAGE < end;
	     page++)
		if (bpf_map_lookup_elem(outer, &page, &id) &&
		    tpi_counters_add_page(outer, page, swaps, err))
			return -1;
	return 0;
}

int tpi_counters_trim(const struct tpi_node *node, uint32_t end, struct tpi_swaps *swaps,
		      struct tpi_error *err)
{
	int outer = tpi_node_map(node, "tpi_counters");

	for (uint32_t page = 0; page < TPI_STATEMENT_PAGES; page++)
		if (page * TPI_COUNTER_PAGE >= end &&
		    tpi_swaps_add(swaps, outer, page, TPI_NO_MAP, err))
			return -1;
	return 0;
}

static int read_page(const struct tpi_node *node, uint32_t page, struct tpi_counter *sums,
		     struct tpi_error *err)
{
	size_t cpus = libbpf_num_possible_cpus();
	struct tpi_counter *values = calloc(TPI_COUNTER_PAGE * cpus, sizeof(*values));
	uint32_t keys[TPI_COUNTER_PAGE], count = TPI_COUNTER_PAGE, position;
	int fd, status = 0;

	if (!values)
		return tpi_no_memory(err);
	fd = tpi_map_open_inner(tpi_node_map(node, "tpi_counters"), page);
	if (fd < 0 || (bpf_map_lookup_batch(fd, NULL, &position, keys, values, &count, NULL) &&
		       errno != ENOENT))
		status = tpi_bpf_fail(err, "read a page of counters");
	for (size_t i = 0; !status && i < count * cpus; i++) {
		sums[i / cpus].packets += values[i].packets;
		sums[i / cpus].bytes += values[i].bytes;
	}
	if (fd >= 0)
		close(fd);
	free(values);
	return status;
}

int tpi_totals_get(struct tpi_totals *totals, const struct tpi_node *node, uint32_t slot,
		   struct tpi_counter *total, struct tpi_error *err)
{
	uint32_t page = slot / TPI_COUNTER_PAGE % TPI_COUNTER_PAGES;
	const struct tpi_counter *inherited;

	*total = (struct tpi_counter){};
	if (!slot)
		return 0;
	if (!totals->pages[page]) {
		totals->pages[page] = calloc(TPI_COUNTER_PAGE, sizeof(*total));
		if (!totals->pages[page])
			return tpi_no_memory(err);
		if (read_page(node, page, totals->pages[page], err) ||
		    (!totals->inherited.bytes &&
		     tpi_blob_open(&totals->inherited, node, TPI_STORE_INHERITED, err)))
			return -1;
	}
	*total = totals->pages[page][slot % TPI_COUNTER_PAGE];
	inherited = inherited_by(&totals->inherited, slot);
	if (inherited) {
		total->packets += inherited->packets;
		total->bytes += inherited->bytes;
	}
	return 0;
}

void tpi_totals_free(struct tpi_totals *totals)
{
	for (size_t page = 0; page < TPI_COUNTER_PAGES; page++)
		free(totals->pages[page]);
	tpi_blob_close(&totals->inherited);
}
