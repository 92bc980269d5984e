// SPDX-License-Identifier: MIT
/* Keeps the mirror's actions in line with the newest setup, and gives each SRv6 route a counter. */
#include "loader/node/mirror/offload.h"

#include "loader/clock.h"
#include "loader/config/statement.h"
#include "loader/node/tables/counters.h"

/* Computing a path for every remote SID takes long, and the kernel's news must not wait for it. */
#define SLICE_MS 5

#define MOST_COUNTERS (TPI_COUNTER_PAGES * TPI_COUNTER_PAGE - TPI_COUNTER_SLOTS)

static bool is_apart(const struct tpi_offloader *self, uint32_t table)
{
	return tpi_offload_is_apart(((const struct tpi_offloading *)self)->setup, table);
}

static const struct tpi_offload *build(struct tpi_offloader *self, struct tpi_heap *heap,
				       const struct tpi_encap *encap, struct tpi_scope scope,
				       const struct tpi_offload *old, struct tpi_error *err)
{
	return tpi_offload_build(((struct tpi_offloading *)self)->setup, heap, encap, scope, old,
				 err);
}

/* ---- Counters ---- */

static struct tpi_kept_counter key_of(const struct tpi_srv6_route *route, uint8_t version)
{
	return (struct tpi_kept_counter){ { route->leaf.addr, version, route->leaf.len },
					  route->table,
					  route->counter };
}

static int compare_kept(const void *left, const void *right)
{
	const struct tpi_kept_counter *a = left, *b = right;

	return ORDER(a->table, b->table) ?: tpi_prefix_compare(&a->prefix, &b->prefix);
}

static int make_counter(struct tpi_offloading *offloading, uint32_t *counter, struct tpi_error *err)
{
	struct tpi_swaps now = {};

	if (offloading->counters_made == MOST_COUNTERS)
		return 0;
	*counter = TPI_COUNTER_SLOTS + offloading->counters_made;
	if (*counter % TPI_COUNTER_PAGE == 0 &&
	    (tpi_counters_add_page(offloading->pages, *counter / TPI_COUNTER_PAGE,
				   offloading->segments->later ?: &now, err) ||
	     tpi_swaps_run(&now, err)))
		return -1;
	offloading->counters_made++;
	return 0;
}

static int take_counter(struct tpi_offloader *self, struct tpi_srv6_route *route, uint8_t version,
			struct tpi_error *err)
{
	struct tpi_offloading *offloading = (void *)self;
	struct tpi_kept_counter key = key_of(route, version), *kept = NULL;

	if (offloading->kept.len)
		kept = bsearch(&key, offloading->kept.at, offloading->kept.len, sizeof(key),
			       compare_kept);
	if (kept && kept->counter) {
		route->counter = kept->counter;
		kept->counter = 0;
		return 0;
	}
	if (!offloading->free_counters.len)
		return make_counter(offloading, &route->counter, err);
	route->counter = offloading->free_counters.at[--offloading->free_counters.len];
	return tpi_counters_clear(offloading->pages, &route->counter, 1, err);
}

/* What cannot be noted stays unused. */
static void release_counter(struct tpi_offloader *self, uint32_t counter)
{
	uint32_t *free = vec_push(&((struct tpi_offloading *)self)->free_counters);

	if (free)
		*free = counter;
}

static int keep_counter(const struct tpi_srv6_route *route, uint8_t version, void *context)
{
	struct tpi_kept_counter *kept = vec_push(&((struct tpi_offloading *)context)->kept);

	if (kept)
		*kept = key_of(route, version);
	return !kept;
}

/* A build that was cut short has left some counters untaken, and those are kept too. */
void tpi_offloading_end(struct tpi_offloading *offloading)
{
	size_t untaken = 0;

	tpi_publish(&offloading->status->offload_digest, 0);
	if (!offloading->counters_made || !offloading->segments->heap.segments ||
	    !offloading->segments->heap.base)
		return;
	vec_for_each(kept, &offloading->kept)
		if (kept->counter)
			offloading->kept.at[untaken++] = *kept;
	offloading->kept.len = untaken;
	tpi_mirror_walk_srv6(&offloading->segments->heap, keep_counter, offloading);
	if (offloading->kept.len)
		qsort(offloading->kept.at, offloading->kept.len, sizeof(*offloading->kept.at),
		      compare_kept);
}

static void release_untaken(struct tpi_offloading *offloading)
{
	vec_for_each(kept, &offloading->kept)
		if (kept->counter)
			release_counter(&offloading->offloader, kept->counter);
	vec_free(&offloading->kept);
}

int tpi_offloading_drop_counters(struct tpi_offloading *offloading, struct tpi_error *err)
{
	struct tpi_swaps swaps = {};
	int status = 0;

	vec_free(&offloading->kept);
	vec_free(&offloading->free_counters);
	offloading->counters_made = 0;
	for (uint32_t page = TPI_STATEMENT_PAGES; !status && page < TPI_COUNTER_PAGES; page++)
		status = tpi_swaps_add(&swaps, offloading->pages, page, TPI_NO_MAP, err);
	status = status ?: tpi_swaps_run(&swaps, err);
	tpi_swaps_free(&swaps);
	return status;
}

/* ---- Setups ---- */

void tpi_offloading_offer(struct tpi_offloading *offloading, struct tpi_offload_setup *setup)
{
	tpi_offload_setup_free(__atomic_exchange_n(&offloading->offered, setup, __ATOMIC_ACQ_REL));
}

/* Returns whether the mirror can go on with the setup that it now has. */
static bool take_offer(struct tpi_offloading *offloading)
{
	struct tpi_offload_setup *old = offloading->setup;
	struct tpi_offload_setup *next =
		__atomic_exchange_n(&offloading->offered, NULL, __ATOMIC_ACQ_REL);
	bool agree = !next || (old && tpi_offload_setups_agree(old, next));

	if (!next)
		return true;
	/* A bank that returns to the old statements must not meet actions made for the new. */
	if (next->digest != offloading->status->offload_digest)
		tpi_publish(&offloading->status->offload_digest, 0);
	offloading->setup = next;
	offloading->rebuilding = true;
	offloading->next_action = 0;
	tpi_offload_setup_free(old);
	return agree;
}

struct tpi_offloader *tpi_offloading_begin(struct tpi_offloading *offloading)
{
	take_offer(offloading);
	offloading->rebuilding = false;
	offloading->offloader =
		(struct tpi_offloader){ is_apart, build, take_counter, release_counter };
	return offloading->setup->digest ? &offloading->offloader : NULL;
}

int tpi_offloading_run(struct tpi_offloading *offloading, struct tpi_mirror *mirror,
		       struct tpi_error *err)
{
	release_untaken(offloading);
	if (!take_offer(offloading))
		return TPI_MIRROR_STALE;
	if (offloading->rebuilding) {
		int status = tpi_mirror_rebuild_actions(mirror, &offloading->next_action,
							monotonic_ms() + SLICE_MS, err);

		offloading->rebuilding = offloading->next_action != SIZE_MAX;
		if (status || offloading->rebuilding)
			return status;
	}
	tpi_publish(&offloading->status->offload_digest, offloading->setup->digest);
	if (!offloading->setup->digest && offloading->counters_made)
		return tpi_offloading_drop_counters(offloading, err);
	return 0;
}

void tpi_offloading_free(struct tpi_offloading *offloading)
{
	tpi_offload_setup_free(offloading->setup);
	tpi_offload_setup_free(offloading->offered);
}
