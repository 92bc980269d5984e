// SPDX-License-Identifier: MIT
/* Pairs each list of the configuration with its place in the live bank. */
#include "loader/probe/watch.h"

#include <string.h>

#include "loader/clock.h"
#include "loader/node/store/journal.h"

static uint64_t hash_of(const struct tpi_place *place, const struct tpi_list *list)
{
	const uint32_t rest[] = { place->ifindex, place->prefix.version, place->prefix.len };

	return tpi_hash(tpi_hash(list->id, &place->prefix.addr, sizeof(place->prefix.addr)), rest,
			sizeof(rest));
}

/* The lists' first probes are spread over an interval, and so are all that follow. */
static int prepare_probes(struct tpi_watch *watch, struct tpi_watched *watched,
			  struct tpi_error *err)
{
	uint64_t interval_ms = watched->policy->tunnel.probe_ms, now = monotonic_us();

	if (interval_ms) {
		watched->liveness = calloc(1, sizeof(*watched->liveness));
		if (!watched->liveness)
			return tpi_no_memory(err);
		watched->liveness->down =
			watched->lists->down & tpi_list_bit(watched->lists, watched->list);
		watched->probe_due_us = now + watched->entry.hash % (interval_ms * 1000);
		watch->rate += 1000.0 / (double)interval_ms;
	}
	if (watched->list->spare_outer) {
		watched->tracer = calloc(1, sizeof(*watched->tracer));
		if (!watched->tracer)
			return tpi_no_memory(err);
		watched->trace_due_us =
			now + watched->entry.hash % (TPI_CONGESTION_INTERVAL_MS * 1000);
		watch->rate += 1000.0 / TPI_CONGESTION_INTERVAL_MS;
	}
	return 0;
}

static int add_list(struct tpi_watch *watch, const struct tpi_watched *found,
		    struct tpi_compiled *compiled, struct tpi_error *err)
{
	struct tpi_watched *watched = vec_push(&watch->lists);
	const struct tpi_policy_statement *policy = found->policy;
	struct tpi_error why;
	bool can_probe;

	if (!watched)
		return tpi_no_memory(err);
	*watched = *found;
	can_probe = !tpi_probe_path_init(&watched->path, watch->builder.config, &policy->tunnel,
					 &policy->prefix, compiled, &why);
	watched->segments = compiled->segments;
	compiled->segments = (struct tpi_addrs){};
	if (can_probe)
		return prepare_probes(watch, watched, err);
	if (policy->tunnel.probe_ms || watched->list->spare_outer)
		watch->tell(watched, why.text);
	tpi_watched_publish(watched);
	return 0;
}

/* A list that the bank lacks has changed since the config was read, and a newer config follows. */
static int add_policy(struct tpi_watch *watch, const struct tpi_policy_statement *policy,
		      const struct tpi_bindings *bindings, struct tpi_error *err)
{
	const struct tpi_heap *bank = &watch->builder.bank.heap;
	struct tpi_watched found = { .policy = policy };
	struct tpi_place place;
	int status = 0;

	if (!tpi_entry_place(&place, bindings, TPI_STATEMENT_POLICY, policy))
		return 0;
	found.in_bank = (struct tpi_entry *)tpi_bank_find(bank, &place);
	found.lists = tpi_lists_of(bank, &place, (struct tpi_leaf *)found.in_bank);
	for (size_t i = 0; !status && i < tpi_tunnel_lists(&policy->tunnel); i++) {
		struct tpi_tunnel view = tpi_tunnel_list(&policy->tunnel, i);
		struct tpi_compiled compiled;

		if (tpi_builder_compile(&watch->builder, &view, &compiled, err))
			return -1;
		found.list = tpi_lists_find(found.lists, &compiled.segments);
		if (!compiled.no_path && found.list && found.list == &found.lists->of[i]) {
			found.entry.hash = hash_of(&place, found.list);
			status = add_list(watch, &found, &compiled, err);
		}
		tpi_compiled_free(&compiled);
	}
	return status;
}

static int add_policies(struct tpi_watch *watch, struct tpi_error *err)
{
	struct tpi_builder *builder = &watch->builder;
	struct tpi_journal journal;
	int status = tpi_journal_open(&journal, builder->node, err)
			     ?: tpi_bank_open(&builder->bank, builder->node, err);

	vec_for_each(policy, &builder->config->policies)
		if (!status && tpi_tunnel_has_state(&policy->tunnel))
			status = add_policy(watch, policy, &journal.bindings, err);
	tpi_journal_close(&journal);
	vec_for_each(watched, &watch->lists)
		if (!status && !tpi_hash_add(&watch->table, &watched->entry, watched->entry.hash))
			status = tpi_no_memory(err);
	return status;
}

static bool has_lists(const struct tpi_config *config)
{
	vec_for_each(policy, &config->policies)
		if (tpi_tunnel_has_state(&policy->tunnel))
			return true;
	return false;
}

int tpi_watch_open(struct tpi_watch *watch, struct tpi_node *node, const struct tpi_config *config,
		   struct tpi_error *err)
{
	int status;

	watch->builder = (struct tpi_builder){ .node = node, .config = config };
	watch->ioam_type = tpi_config_codepoints(config).of[TPI_CODEPOINT_IOAM];
	if (!has_lists(config))
		return 0;
	if (tpi_node_enter(node, TPI_READ, err))
		return -1;
	status = add_policies(watch, err);
	tpi_node_leave(node);
	if (status)
		tpi_watch_close(watch);
	return status;
}

void tpi_watch_close(struct tpi_watch *watch)
{
	vec_for_each(watched, &watch->lists) {
		free(watched->liveness);
		free(watched->tracer);
		vec_free(&watched->segments);
		tpi_probe_path_free(&watched->path);
	}
	vec_free(&watch->lists);
	tpi_hash_free(&watch->table);
	tpi_builder_free(&watch->builder);
	*watch = (struct tpi_watch){ .tell = watch->tell };
}

static void inherit(struct tpi_watched *watched, const struct tpi_watched *earlier)
{
	if (watched->liveness && earlier->liveness) {
		*watched->liveness = *earlier->liveness;
		if (earlier->policy->tunnel.probe_ms == watched->policy->tunnel.probe_ms)
			watched->probe_due_us = earlier->probe_due_us;
		watched->list->found.probes_sent = earlier->list->found.probes_sent;
		watched->list->found.probes_lost = earlier->list->found.probes_lost;
		tpi_watched_publish(watched);
	}
	if (watched->tracer && earlier->tracer &&
	    watched->path.namespace_id == earlier->path.namespace_id) {
		*watched->tracer = *earlier->tracer;
		watched->trace_due_us = earlier->trace_due_us;
	}
}

void tpi_watch_inherit(struct tpi_watch *watch, struct tpi_watch *earlier)
{
	struct tpi_watched *same;

	watch->spent_until_us = earlier->spent_until_us;
	watch->turn = earlier->turn;
	vec_for_each(watched, &watch->lists)
		hash_for_each_possible(same, &earlier->table, watched->entry.hash)
			if (same->entry.hash == watched->entry.hash)
				inherit(watched, same);
}
