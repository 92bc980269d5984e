// SPDX-License-Identifier: MIT
/*
 * Moves a node of another layout version to fresh maps. They are complete before any device runs a
 * program on them, and the old ones forward and count until the last device has changed over.
 */
#include <fcntl.h>

#include "loader/node/change/change.h"
#include "loader/node/change/layout1.h"
#include "loader/node/store/journal.h"
#include "loader/node/store/learned.h"
#include "loader/node/tables/counters.h"
#include "loader/node/tables/links.h"

/*
 * The programs of both layouts count in these maps, so nothing needs copying. A map whose contents
 * come to mean something else must leave this list, or take another name.
 */
static const char *const lasting[] = { "tpi_stats", "tpi_hbh_stats", "tpi_altmark", "tpi_sequences",
				       "tpi_refusals" };

static const enum tpi_statement_kind counted[] = { TPI_STATEMENT_FIREWALL, TPI_STATEMENT_SID,
						   TPI_STATEMENT_POLICY };

struct migration {
	struct tpi_node *node;
	struct tpi_config config;
	struct tpi_learned learned;
	struct tpi_maps old;
	struct tpi_layout1 *layout1; /* NULL if the old layout is another */
	bool had_readers;
};

static int read_old_node(struct migration *job, struct tpi_error *err)
{
	for (int place = 0; place < TPI_READERS; place++)
		job->had_readers |= tpi_lock_is_held(&job->node->lock, TPI_LOCK_READER + place);
	if (tpi_running_config(job->node, &job->config, err) ||
	    tpi_learned_read(job->node, &job->learned, err))
		return -1;
	if (tpi_maps_layout(&job->node->maps) != 1)
		return 0;
	job->layout1 = tpi_layout1_open(job->node, err);
	return job->layout1 ? 0 : -1;
}

static int build_new_node(struct migration *job, struct tpi_error *err)
{
	struct tpi_node *node = job->node;

	job->old = node->maps;
	node->maps = (struct tpi_maps){};
	for (size_t i = 0; i < ARRAY_SIZE(lasting); i++) {
		const struct tpi_map *map = tpi_maps_find(&job->old, lasting[i]);

		if (map && tpi_maps_add(&node->maps, fcntl(map->fd, F_DUPFD_CLOEXEC, 0), err))
			return -1;
	}
	return tpi_node_create(node, err) ?: tpi_learned_write(node, &job->learned, err) ?:
	       tpi_configure(node, &job->config, job->layout1 ? tpi_layout1_bindings(job->layout1) : NULL, err);
}

/* Gives each new slot what its statement's old one holds now, in place of what it got before. */
static int copy_counters(const struct migration *job, struct tpi_error *err)
{
	struct tpi_counter *totals = NULL;
	struct tpi_slots slots = {};
	struct tpi_journal journal;
	int status;

	if (!job->layout1)
		return 0;
	status = tpi_journal_open(&journal, job->node, err)
			 ?: tpi_slots_load(&slots, job->node, err);
	if (!status) {
		totals = calloc(journal.head->next_counter, sizeof(*totals));
		status = totals ? 0 : tpi_no_memory(err);
	}
	for (size_t k = 0; k < ARRAY_SIZE(counted); k++) {
		for (size_t i = 0; !status && i < tpi_config_count(&job->config, counted[k]); i++) {
			const void *statement = tpi_config_at(&job->config, counted[k], i);
			struct tpi_place place;

			if (tpi_entry_place(&place, &journal.bindings, counted[k], statement))
				status = tpi_layout1_total(job->layout1, counted[k], statement,
							   &totals[tpi_slots_find(&slots, &place)],
							   err);
		}
	}
	status = status ?: tpi_counters_inherit(job->node, totals, journal.head->next_counter, err);
	free(totals);
	tpi_slots_free(&slots);
	tpi_journal_close(&journal);
	return status;
}

static void warn_of_losses(const struct migration *job)
{
	struct tpi_node *node = job->node;

	for (size_t i = 0; i < ARRAY_SIZE(lasting); i++) {
		const struct tpi_map *before = tpi_maps_find(&job->old, lasting[i]);
		const struct tpi_map *now = tpi_maps_find(&node->maps, lasting[i]);

		if (before && now && before->info.id != now->info.id)
			tpi_node_warn(node, "the map %s has another shape now, and starts empty",
				      lasting[i]);
	}
	if (!job->layout1)
		tpi_node_warn(
			node,
			"this build cannot read the counters of %s: those of SIDs, policies and rules start at 0",
			tpi_maps_state(&job->old)->info.name);
	if (job->had_readers)
		tpi_node_warn(
			node,
			"restart tpid, monitor and trace: those that run now cannot follow the node to its new layout");
}

/* Counters are copied twice, so that a kill in between loses only the last moment's. */
static int change_over(const struct migration *job, const struct tpi_wanted *wanted,
		       struct tpi_error *err)
{
	struct tpi_node *node = job->node;
	struct tpi_error later;

	if (copy_counters(job, err) || tpi_converge(node, wanted, err))
		return -1;
	if (tpi_wait_for_packets(tpi_node_map(node, "tpi_store"),
				 TPI_STORE_JOURNAL + tpi_live_bank(node), &later) ||
	    copy_counters(job, &later))
		tpi_node_warn(node, "%s", later.text);
	if (tpi_links_refresh(node, &later))
		tpi_node_warn(node, "%s", later.text);
	warn_of_losses(job);
	return 0;
}

int tpi_migrate(struct tpi_node *node, const struct tpi_wanted *wanted, struct tpi_error *err)
{
	struct migration job = { .node = node };
	int status = read_old_node(&job, err) ?: build_new_node(&job, err) ?: change_over(&job, wanted, err);

	/* Devices that have changed over keep the new maps alive, with the whole configuration. */
	if (status)
		tpi_node_unbind(node);
	tpi_layout1_close(job.layout1);
	tpi_maps_close(&job.old);
	tpi_learned_release(&job.learned);
	tpi_config_free(&job.config);
	return status;
}
