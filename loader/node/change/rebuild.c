// SPDX-License-Identifier: MIT
/*
 * A whole change: fresh tables go into the idle bank, and one store switches to it. A process
 * that dies before that store leaves the old node, and one that dies after it the new.
 */
#include <bpf/bpf.h>
#include <sys/param.h>

#include "loader/clock.h"
#include "loader/config/settings.h"
#include "loader/hash.h"
#include "loader/kernel/sysctl.h"
#include "loader/node/change/change.h"
#include "loader/node/hooks/hooks.h"
#include "loader/node/store/snapshot.h"
#include "loader/node/tables/counters.h"
#include "loader/node/tables/flows.h"
#include "loader/node/tables/links.h"
#include "loader/node/tables/offload.h"
#include "loader/node/tables/sid_routes.h"

#define USUAL_MTU_EXPIRES 600

struct rebuild {
	struct tpi_builder builder;
	struct tpi_bindings bindings;
	const struct tpi_bindings *earlier; /* NULL for those of the live bank */
	struct tpi_slots slots;
	struct tpi_rows tables[TPI_TABLE_COUNT];
	struct tpi_swaps swaps;
	struct tpi_journal journal;
	uint32_t bank;
};

static uint32_t tai_offset(void)
{
	uint64_t realtime = clock_ns(CLOCK_REALTIME);

	return (clock_ns(CLOCK_TAI) + NS_PER_S / 2 - realtime) / NS_PER_S;
}

/* The coarse clocks advance once a jiffy. */
static uint32_t kernel_hz(void)
{
	struct timespec jiffy;

	clock_getres(CLOCK_MONOTONIC_COARSE, &jiffy);
	return (NS_PER_S + jiffy.tv_nsec / 2) / jiffy.tv_nsec;
}

static uint64_t kernel_digest(const struct tpi_host *host)
{
	return tpi_hash(tai_offset(), host->vrfs.at, host->vrfs.len * sizeof(struct tpi_vrf));
}

static int bind_devices(struct rebuild *job, struct tpi_error *err)
{
	struct tpi_node *node = job->builder.node;
	struct tpi_journal live;
	int status;

	/* A journal that cannot be read is no obstacle to replacing it. */
	tpi_journal_open(&live, node, err);
	status = tpi_bindings_make(&job->bindings, job->builder.config, &node->host,
				   job->earlier ?: &live.bindings, err);
	tpi_journal_close(&live);
	return status;
}

static int build_entry(struct rebuild *job, enum tpi_statement_kind kind, const void *statement,
		       struct tpi_error *err)
{
	struct tpi_place place;
	uint32_t slot;

	if (!tpi_entry_place(&place, &job->bindings, kind, statement))
		return 0;
	slot = tpi_slots_find(&job->slots, &place);
	if (kind != TPI_STATEMENT_CLASS && tpi_slots_take(&job->slots, &slot, err))
		return -1;
	return tpi_builder_add(&job->builder, kind, statement, &place, slot, err);
}

static int build_rows(struct rebuild *job, struct tpi_error *err)
{
	const struct tpi_config *config = job->builder.config;

	job->builder.live = &job->slots.live.heap;
	job->builder.take_slot = tpi_slots_take;
	job->builder.slots = &job->slots;
	if (tpi_bank_create(&job->builder.bank, job->builder.node, job->bank, &job->swaps, err) ||
	    tpi_bank_add_offload(&job->builder.bank.heap, job->builder.node, config, err))
		return -1;
	vec_for_each(hmac, &config->keys)
		if (tpi_rows_add(job->tables, TABLE_tpi_keys, &hmac->key_id, &hmac->key, err))
			return -1;
	for (int kind = TPI_FIRST_BULK_KIND; kind < TPI_STATEMENT_KINDS; kind++)
		for (size_t i = 0; i < tpi_config_count(config, kind); i++)
			if (build_entry(job, kind, tpi_config_at(config, kind, i), err))
				return -1;
	return 0;
}

/* Edits in place find their counters ready. */
static uint32_t slots_with_spares(const struct rebuild *job)
{
	return job->slots.end + TPI_MAX_EDITS;
}

static int plan_maps(struct rebuild *job, struct tpi_error *err)
{
	struct tpi_builder *builder = &job->builder;
	struct tpi_node *node = builder->node;
	struct tpi_journal_head *head;

	if (tpi_table_plan(node, TABLE_tpi_keys, job->bank, &job->tables[TABLE_tpi_keys],
			   &job->swaps, err) ||
	    tpi_segments_trim(builder->bank.outer, job->bank, builder->bank.heap.segments,
			      &job->swaps, err))
		return -1;
	if (tpi_journal_create(&job->journal, node, job->bank, builder->config, &job->bindings,
			       &job->swaps, err))
		return -1;
	if (tpi_undo_plan(node, &job->journal, &job->swaps, err) ||
	    tpi_flows_provide(node, builder->config, &job->swaps, err))
		return -1;
	head = job->journal.head;
	head->next_counter = job->slots.end;
	head->needs_network = builder->network || tpi_transports_need_network(builder->config);
	head->kernel_digest = kernel_digest(&node->host);
	return tpi_sid_routes_plan(node, &builder->bank.heap, job->bank, head, &job->swaps, err) ?: tpi_links_plan(node, builder->config, &job->bindings, job->bank, &head->links_digest,
			      &job->swaps, err) ?:
	       tpi_counters_zero(node, job->slots.fresh.at, job->slots.fresh.len, err) ?:
	       tpi_counters_grow(node, slots_with_spares(job), &job->swaps, err);
}

static int write_settings(const struct rebuild *job, struct tpi_error *err)
{
	uint32_t mtu_expires = tpi_sysctl("ipv6/route/mtu_expires") ?: USUAL_MTU_EXPIRES;
	struct tpi_settings settings = {};

	tpi_compile_settings(job->builder.config, &settings);
	settings.hz = kernel_hz();
	settings.tai_offset = tai_offset();
	settings.mtu_expires = MIN(mtu_expires, INT16_MAX);
	settings.has_vrfs = job->builder.node->host.vrfs.len > 0;
	if (bpf_map_update_elem(tpi_node_map(job->builder.node, "tpi_settings"), &job->bank,
				&settings, BPF_ANY))
		return tpi_bpf_fail(err, "write the node's settings");
	return 0;
}

static int fill_idle_bank(struct rebuild *job, struct tpi_error *err)
{
	return bind_devices(job, err) ?: tpi_slots_load(&job->slots, job->builder.node, err) ?:
	       build_rows(job, err) ?: plan_maps(job, err) ?: tpi_swaps_run(&job->swaps, err) ?:
	       write_settings(job, err);
}

/* Gives memory back. If that fails, the next change overwrites the bank all the same. */
static void empty_bank(struct tpi_node *node, uint32_t bank, uint32_t slots_in_use)
{
	int store = tpi_node_map(node, "tpi_store");
	struct tpi_swaps swaps = {};
	struct tpi_error err;
	int status = tpi_swaps_add(&swaps, store, TPI_STORE_JOURNAL + bank, TPI_NO_MAP, &err) ?:
		     tpi_swaps_add(&swaps, store, TPI_STORE_UNDO + bank, TPI_NO_MAP, &err) ?:
		     tpi_counters_trim(node, slots_in_use, &swaps, &err) ?:
		     tpi_segments_trim(tpi_node_map(node, "tpi_heaps"), bank, 0, &swaps, &err);

	for (int table = 0; !status && table < TPI_TABLE_COUNT; table++)
		status = tpi_table_plan(node, table, bank, &(struct tpi_rows){}, &swaps, &err);
	if (!status && swaps.planned.len &&
	    !tpi_wait_for_packets(store, TPI_STORE_JOURNAL + bank, &err))
		tpi_swaps_run(&swaps, &err);
	tpi_swaps_free(&swaps);
}

/* Best effort: what is left undone, the next command makes good. */
static int give_up(struct rebuild *job)
{
	struct tpi_node *node = job->builder.node;
	struct tpi_journal live;
	struct tpi_error ignored;

	if (!tpi_journal_open(&live, node, &ignored) && !tpi_discover(&node->host, &ignored))
		tpi_converge_handlers(node, &live, &ignored);
	tpi_journal_close(&live);
	empty_bank(node, job->bank, TPI_COUNTER_SLOTS);
	return -1;
}

/*
 * Handlers come before the switch and new devices after it, so that no SID runs for a moment
 * without its handlers, and no device without its guards.
 */
static int switch_banks(struct rebuild *job, const struct tpi_wanted *wanted, struct tpi_error *err)
{
	struct tpi_node *node = job->builder.node;
	bool was_configured = node->state->generation;
	struct tpi_error later;

	if (tpi_converge_handlers(node, &job->journal, err))
		return give_up(job);
	tpi_node_publish(node, job->bank);
	if (tpi_converge(node, wanted, err)) {
		if (was_configured)
			tpi_node_publish(node, !job->bank);
		else
			node->state->generation = 0;
		return give_up(job);
	}
	node->ledger->dirty = false;
	if (tpi_links_refresh(node, &later))
		tpi_node_warn(node, "%s", later.text);
	empty_bank(node, !job->bank, slots_with_spares(job));
	tpi_flows_trim(node, job->builder.config);
	return 0;
}

static void free_job(struct rebuild *job)
{
	tpi_journal_close(&job->journal);
	tpi_swaps_free(&job->swaps);
	tpi_slots_free(&job->slots);
	tpi_rows_free(job->tables);
	vec_free(&job->bindings.by_name);
	tpi_builder_free(&job->builder);
}

int tpi_rebuild(struct tpi_node *node, const struct tpi_config *config,
		const struct tpi_wanted *wanted, struct tpi_error *err)
{
	struct rebuild job = {
		.builder = { .node = node, .config = config, .bindings = &job.bindings },
		.bank = !tpi_live_bank(node),
	};
	int status = fill_idle_bank(&job, err) ?: switch_banks(&job, wanted, err);

	free_job(&job);
	return status;
}

int tpi_configure(struct tpi_node *node, const struct tpi_config *config,
		  const struct tpi_bindings *earlier, struct tpi_error *err)
{
	struct rebuild job = {
		.builder = { .node = node, .config = config, .bindings = &job.bindings },
		.earlier = earlier,
	};
	int status = fill_idle_bank(&job, err);

	if (!status)
		tpi_node_publish(node, job.bank);
	free_job(&job);
	return status;
}

int tpi_rebuild_running(struct tpi_node *node, const struct tpi_wanted *wanted,
			struct tpi_error *err)
{
	struct tpi_config config;
	int status;

	if (tpi_running_config(node, &config, err))
		return -1;
	status = tpi_rebuild(node, &config, wanted, err);
	tpi_config_free(&config);
	return status;
}

int tpi_catch_up(struct tpi_node *node, struct tpi_error *err)
{
	static const struct tpi_wanted no_more;
	struct tpi_journal journal;
	int status = tpi_journal_open(&journal, node, err);
	bool current = !status && journal.head && !node->ledger->dirty &&
		       journal.head->kernel_digest == kernel_digest(&node->host) &&
		       tpi_bindings_are_current(&journal.bindings, &node->host);

	tpi_journal_close(&journal);
	if (!current)
		return status ?: tpi_rebuild_running(node, &no_more, err);
	return tpi_converge(node, &no_more, err) ?: tpi_links_refresh(node, err);
}

int tpi_node_refresh(struct tpi_node *node, struct tpi_error *err)
{
	int status;

	if (tpi_node_enter(node, TPI_WRITE, err))
		return -1;
	status = tpi_catch_up(node, err);
	tpi_node_leave(node);
	return status;
}
