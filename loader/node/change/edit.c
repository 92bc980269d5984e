// SPDX-License-Identifier: MIT
/*
 * Changes one statement. A class, a rule, a SID or a policy changes in the live bank, in a time
 * that does not grow with the node. All else, and whatever does not fit, takes a rebuild.
 */
#include "loader/node/change/change.h"
#include "loader/node/store/journal.h"
#include "loader/node/tables/counters.h"
#include "loader/node/tables/sid_routes.h"
#include "loader/policy/check.h"

struct edit {
	struct tpi_node *node;
	enum tpi_verb verb;
	struct tpi_statement *statement;
	struct tpi_journal journal;
	struct tpi_config config; /* all of it, or all that bears on the statement */
	bool existed;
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
		 tpi_config_load_files(&edit->config, err);
	if (!status && edit->statement->kind == TPI_STATEMENT_LINK && edit->verb != TPI_DELETE)
		status = tpi_want_link(edit->node, &wanted, &edit->statement->link, err);
	status = status ?: tpi_rebuild(edit->node, &edit->config, &wanted, err);
	vec_free(&wanted.ifindexes);
	return status;
}

/* A rebuild leaves a spare counter for each edit, and a policy's lists need more. */
static int take_slot(void *context, uint32_t *slot, struct tpi_error *err)
{
	struct edit *edit = context;
	struct tpi_swaps swaps = {};
	int status;

	if (*slot)
		return 0;
	*slot = edit->journal.head->next_counter++;
	status = tpi_counters_grow(edit->node, *slot + 1, &swaps, err) ?: tpi_swaps_run(&swaps, err) ?:
		 tpi_counters_zero(edit->node, slot, 1, err);
	tpi_swaps_free(&swaps);
	return status;
}

static int write_entry(struct edit *edit, struct tpi_builder *builder, const void *after,
		       const struct tpi_place *place, struct tpi_error *err)
{
	const struct tpi_leaf *old = tpi_bank_find(&builder->bank.heap, place);
	uint32_t slot = old ? old->value[TPI_LEAF_COUNTER] : 0;
	struct tpi_journal_head *head = edit->journal.head;
	int status = place->kind != TPI_STATEMENT_CLASS ? take_slot(edit, &slot, err) : 0;

	status = status ?: tpi_builder_add(builder, place->kind, after, place, slot, err);
	head->needs_network |= builder->network != NULL;
	return status;
}

static int change_bank(struct edit *edit, const void *after, struct tpi_error *err)
{
	struct tpi_builder builder = { .node = edit->node,
				       .config = &edit->config,
				       .bindings = &edit->journal.bindings,
				       .live = &builder.bank.heap,
				       .take_slot = take_slot,
				       .slots = edit };
	struct tpi_place place;
	int status;

	if (!tpi_entry_place(&place, &edit->journal.bindings, edit->statement->kind,
			     &edit->statement->line))
		return 0;
	status = tpi_bank_open(&builder.bank, edit->node, err);
	if (!status && after)
		status = write_entry(edit, &builder, after, &place, err);
	else if (!status)
		tpi_bank_remove(&builder.bank.heap, &place);
	tpi_builder_free(&builder);
	tpi_node_publish(edit->node, tpi_live_bank(edit->node));
	if (status || place.kind != TPI_STATEMENT_SID || place.prefix.len == 128)
		return status;
	edit->journal.head->routes_seen = 0;
	return tpi_sid_routes_refresh(edit->node, edit->journal.head, err);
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
	if (change_bank(edit, after, err))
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
	       head->next_counter + TPI_MAX_LISTS < TPI_COUNTER_SLOTS &&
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
	if (edit->verb == TPI_DELETE && !before)
		return change_config(edit, err); /* which says what is missing */
	/* Only the whole config tells whether another statement has that link. */
	if (*tpi_statement_bound_link(kind, &edit->statement->line) ||
	    (before && *tpi_statement_bound_link(kind, before)))
		return by_rebuilding(edit, err);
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
	if (!status)
		tpi_warn_of_statement(node, &edit.config, statement);
	tpi_config_free(&edit.config);
	tpi_journal_close(&edit.journal);
	tpi_node_leave(node);
	return status;
}
