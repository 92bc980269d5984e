// SPDX-License-Identifier: MIT
/*
 * Changes one statement. A class, a rule, a SID or a policy changes in the live bank, in a time
 * that does not grow with the node. All else, and whatever does not fit, takes a rebuild.
 */
#include "loader/clock.h"
#include "loader/node/change/change.h"
#include "loader/node/store/journal.h"
#include "loader/node/tables/counters.h"
#include "loader/policy/check.h"

/* No packet stays in a program for this long. */
#define RETIREMENT_MS 1000

struct edit {
	struct tpi_node *node;
	enum tpi_verb verb;
	struct tpi_statement *statement;
	struct tpi_journal journal;
	struct tpi_config config; /* all of it, or all that bears on the statement */
	bool existed, had_tunnel;
};

static int change_config(struct edit *edit, struct tpi_error *err)
{
	struct tpi_config *config = &edit->config;

	if (edit->verb == TPI_DELETE)
		return tpi_config_delete(config, edit->statement, err);
	if (edit->verb == TPI_ADD)
		return tpi_config_add(config, edit->statement, err);
	return tpi_config_replace(config, edit->statement, err);
}

static int change_and_check(struct edit *edit, struct tpi_error *err)
{
	const void *after;

	if (change_config(edit, err) || tpi_config_check(&edit->config, err))
		return -1;
	after = tpi_config_find(&edit->config, edit->statement);
	return after ? tpi_statement_fits(edit->node, edit->statement->kind, after, err) : 0;
}

static int by_rebuilding(struct edit *edit, struct tpi_error *err)
{
	struct tpi_wanted wanted = {};
	int status;

	tpi_config_free(&edit->config);
	status = tpi_journal_read(&edit->journal, &edit->config, err) ?: change_and_check(edit, err) ?:
		 tpi_config_load_secrets(&edit->config, err);
	if (!status && edit->statement->kind == TPI_STATEMENT_LINK && edit->verb != TPI_DELETE)
		status = tpi_want_link(edit->node, &wanted, &edit->statement->link, err);
	status = status ?: tpi_rebuild(edit->node, &edit->config, &wanted, err);
	vec_free(&wanted.ifindexes);
	return status;
}

static int delete_retired(struct edit *edit, uint64_t age_ms, struct tpi_error *err)
{
	for (size_t i = 0; i < TPI_MAX_RETIRED; i++) {
		struct tpi_retired *retired = &edit->journal.head->retired[i];

		if (!retired->header || monotonic_ms() - retired->since_ms < age_ms)
			continue;
		for (uint32_t key = retired->header; key - retired->header < TPI_HEADER_VARIANTS;
		     key++)
			if (tpi_table_delete(edit->node, TABLE_tpi_headers, &key, err))
				return -1;
		retired->header = 0;
	}
	return 0;
}

/* Waiting for packets in flight takes longer than an edit may, so most edits leave it to time. */
static struct tpi_retired *make_room_to_retire(struct edit *edit, struct tpi_error *err)
{
	struct tpi_retired *retired = edit->journal.head->retired;

	if (delete_retired(edit, RETIREMENT_MS, err))
		return NULL;
	for (size_t i = 0; i < TPI_MAX_RETIRED; i++)
		if (!retired[i].header)
			return &retired[i];
	if (tpi_wait_for_packets(tpi_node_map(edit->node, "tpi_store"),
				 TPI_STORE_JOURNAL + tpi_live_bank(edit->node), err) ||
	    delete_retired(edit, 0, err))
		return NULL;
	return retired;
}

/* The headers are there before the entry that names them. */
static int write_entry(struct edit *edit, const void *after, const struct tpi_place *place,
		       uint32_t slot, struct tpi_error *err)
{
	struct tpi_builder builder = {
		.node = edit->node,
		.config = &edit->config,
		.bindings = &edit->journal.bindings,
	};
	enum tpi_statement_kind kind = edit->statement->kind;
	struct tpi_journal_head *head = edit->journal.head;
	int status = 0;

	if (!slot && kind != TPI_STATEMENT_CLASS) {
		slot = head->next_counter++;
		status = tpi_counters_zero(edit->node, &slot, 1, err);
	}
	status = status ?: tpi_builder_add(&builder, kind, after, place, slot, err) ?:
		 tpi_table_write(edit->node, TABLE_tpi_headers, &builder.tables[TABLE_tpi_headers], err) ?:
		 tpi_table_write(edit->node, place->table, &builder.tables[place->table], err);
	head->needs_network |= builder.network != NULL;
	tpi_builder_free(&builder);
	return status;
}

static int change_table(struct edit *edit, const void *after, struct tpi_error *err)
{
	struct tpi_retired *retired = make_room_to_retire(edit, err);
	union tpi_entry_value old = {};
	struct tpi_place place;

	if (!retired)
		return -1;
	if (!tpi_entry_place(&place, &edit->journal.bindings, edit->statement->kind,
			     &edit->statement->line))
		return 0;
	/* Only of an entry that exists does a longest-prefix lookup tell the truth. */
	if (edit->existed)
		tpi_table_lookup(edit->node, place.table, &place.key, &old);
	if (after ? write_entry(edit, after, &place, tpi_entry_counter(place.table, &old), err)
		  : tpi_table_delete(edit->node, place.table, &place.key, err))
		return -1;
	tpi_node_publish(edit->node, tpi_live_bank(edit->node));
	if (edit->had_tunnel)
		*retired = (struct tpi_retired){ .since_ms = monotonic_ms(),
						 .header = old.action.header };
	return 0;
}

static int bind_device(struct edit *edit, struct tpi_error *err)
{
	const char *name = tpi_statement_device(edit->statement->kind, &edit->statement->line);
	const struct tpi_device *dev = tpi_host_named(&edit->node->host, name);
	struct tpi_binding binding = { .present = true };

	if (!dev || tpi_bindings_find(&edit->journal.bindings, name))
		return 0;
	snprintf(binding.name, sizeof(binding.name), "%s", name);
	binding.ifindex = dev->ifindex;
	tpi_journal_bind(&edit->journal, &binding);
	return tpi_bindings_add(&edit->journal.bindings, &binding, err);
}

static int in_place(struct edit *edit, const char *text, struct tpi_error *err)
{
	struct tpi_ledger *ledger = edit->node->ledger;
	const void *after;

	if (change_and_check(edit, err) || bind_device(edit, err))
		return -1;
	after = tpi_config_find(&edit->config, edit->statement);
	/* The mark stays after a failure too, and the next command rebuilds from the store. */
	__atomic_store_n(&ledger->dirty, true, __ATOMIC_SEQ_CST);
	if (change_table(edit, after, err))
		return -1;
	tpi_journal_append(&edit->journal, after, text);
	edit->journal.head->counts[edit->statement->kind] += (after != NULL) - edit->existed;
	__atomic_store_n(&ledger->dirty, false, __ATOMIC_SEQ_CST);
	return 0;
}

/* At a limit it is the whole config's check that must speak. */
static bool fits_in_place(const struct edit *edit, const char *text)
{
	const struct tpi_journal_head *head = edit->journal.head;
	enum tpi_statement_kind kind = edit->statement->kind;

	return tpi_journal_has_room(&edit->journal, text) &&
	       head->next_counter < TPI_COUNTER_SLOTS &&
	       (edit->existed || head->counts[kind] < tpi_statement_limit(kind));
}

static int edit_bulk(struct edit *edit, struct tpi_error *err)
{
	enum tpi_statement_kind kind = edit->statement->kind;
	const void *before;
	char *text;
	int status;

	if (tpi_journal_read_part(&edit->journal, edit->statement, &edit->config, err))
		return -1;
	before = tpi_config_find(&edit->config, edit->statement);
	edit->existed = before;
	edit->had_tunnel = before && tpi_statement_tunnel(kind, before);
	if (edit->verb == TPI_DELETE && !before)
		return change_config(edit, err); /* which says what is missing */
	text = tpi_statement_text(kind, edit->verb == TPI_DELETE ? before : &edit->statement->line);
	if (!text)
		return tpi_no_memory(err);
	status = fits_in_place(edit, text) ? in_place(edit, text, err) : by_rebuilding(edit, err);
	free(text);
	return status;
}

int tpi_node_edit(struct tpi_node *node, enum tpi_verb verb, struct tpi_statement *statement,
		  struct tpi_error *err)
{
	struct edit edit = { .node = node, .verb = verb, .statement = statement };
	bool bulk;
	int status;

	if (tpi_node_enter(node, TPI_WRITE, err))
		return -1;
	bulk = statement->kind >= TPI_FIRST_BULK_KIND && node->state->generation;
	status = (bulk ? tpi_catch_up(node, err) : 0) ?: tpi_journal_open(&edit.journal, node, err) ?:
		 (bulk ? edit_bulk(&edit, err) : by_rebuilding(&edit, err));
	tpi_config_free(&edit.config);
	tpi_journal_close(&edit.journal);
	tpi_node_leave(node);
	return status;
}
