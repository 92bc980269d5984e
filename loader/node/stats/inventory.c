// SPDX-License-Identifier: MIT
/* Lists statements and links as the node runs them. */
#include "loader/node/stats/inventory.h"

#include <string.h>

#include "loader/node/change/change.h"
#include "loader/node/stats/lists.h"
#include "loader/node/stats/stats.h"
#include "loader/node/tables/counters.h"
#include "loader/node/tables/links.h"
#include "loader/text.h"

struct inventory {
	struct tpi_journal journal;
	struct tpi_config config;
	struct tpi_builder builder;
	struct tpi_slots slots; /* not loaded for a single statement */
	struct tpi_totals totals;
	struct tpi_list_reader lists;
};

/* Reads all statements if `bulk`, and else the small ones and that of `key`. */
static int open_inventory(struct inventory *all, struct tpi_node *node, bool bulk,
			  const struct tpi_statement *key, struct tpi_error *err)
{
	*all = (struct inventory){ .builder = { node, &all->config, &all->journal.bindings } };
	all->lists = (struct tpi_list_reader){ &all->builder, &all->slots.live.heap,
					       .totals = &all->totals };
	if (tpi_journal_open(&all->journal, node, err) || tpi_slots_load(&all->slots, node, err))
		return -1;
	return bulk ? tpi_journal_read(&all->journal, &all->config, err)
		    : tpi_journal_read_part(&all->journal, key, &all->config, err);
}

/* Yields `result`, or after a failure releases it and yields NULL. */
static json_t *close_inventory(struct inventory *all, int status, json_t *result)
{
	tpi_list_reader_free(&all->lists);
	tpi_totals_free(&all->totals);
	tpi_slots_free(&all->slots);
	tpi_builder_free(&all->builder);
	tpi_config_free(&all->config);
	tpi_journal_close(&all->journal);
	if (status)
		json_decref(result);
	return status ? NULL : result;
}

json_t *tpi_name_json(const char *name)
{
	char safe[4 * IFNAMSIZ];

	return *name ? json_string(tpi_text_escape(safe, sizeof(safe), name, strlen(name)))
		     : json_null();
}

int tpi_set_total(json_t *row, const struct tpi_counter *total)
{
	return json_object_set_new_nocheck(row, "packets", json_integer((json_int_t)total->packets))
		       ?: json_object_set_new_nocheck(row, "bytes",
						      json_integer((json_int_t)total->bytes));
}

static uint32_t slot_of(const struct inventory *all, enum tpi_statement_kind kind,
			const void *statement)
{
	struct tpi_place place;

	return tpi_entry_place(&place, &all->journal.bindings, kind, statement)
		       ? tpi_slots_find(&all->slots, &place)
		       : 0;
}

static int add_counters(struct inventory *all, enum tpi_statement_kind kind, const void *statement,
			json_t *row, struct tpi_error *err)
{
	struct tpi_counter total;

	if (tpi_totals_get(&all->totals, all->builder.node, slot_of(all, kind, statement), &total,
			   err))
		return -1;
	return tpi_set_total(row, &total) ? tpi_no_memory(err) : 0;
}

/* ---- Statements ---- */

static int add_compiled(struct inventory *all, const struct tpi_tunnel *tunnel, json_t *row,
			struct tpi_error *err)
{
	struct tpi_compiled compiled;

	if (tpi_builder_compile(&all->builder, tunnel, &compiled, err))
		return -1;
	json_object_update_new(row, tpi_compiled_json(&compiled));
	tpi_compiled_free(&compiled);
	return 0;
}

/* This outranks whatever the compiler has to say. */
static void add_device_state(const struct inventory *all, const char *name, json_t *row)
{
	const struct tpi_device *dev = tpi_host_named(&all->builder.node->host, name);
	const char *reason = "its device has gone or has another name";

	if (!*name || (dev && dev->ifindex == tpi_bindings_ifindex(&all->journal.bindings, name)))
		return;
	if (dev)
		reason = "its device is new: \"tpictl refresh\" attaches to it";
	json_object_update_new(row, json_pack("{ss ss}", "state", "no-device", "reason", reason));
}

static int add_statement(struct inventory *all, enum tpi_statement_kind kind, const void *statement,
			 json_t *rows, struct tpi_error *err)
{
	const struct tpi_tunnel *tunnel = tpi_statement_tunnel(kind, statement);
	json_t *row = tpi_statement_json(kind, statement);
	char *text = tpi_statement_text(kind, statement);
	int failed = json_object_set_new(row, "statement", json_string(text) ?: json_null());
	struct tpi_place place;

	free(text);
	if (json_array_append_new(rows, row) || failed)
		return tpi_no_memory(err);
	if (kind == TPI_STATEMENT_SID)
		json_object_set_new(row, "state", json_string("active"));
	if (kind == TPI_STATEMENT_POLICY && !tunnel)
		json_object_update_new(row, tpi_compiled_json(&(struct tpi_compiled){}));
	if (tunnel && add_compiled(all, tunnel, row, err))
		return -1;
	if (tunnel && tpi_tunnel_has_state(tunnel) &&
	    tpi_entry_place(&place, &all->journal.bindings, kind, statement) &&
	    tpi_lists_describe(&all->lists, tunnel, &place, row, err))
		return -1;
	if (kind >= TPI_FIRST_BULK_KIND)
		add_device_state(all, tpi_statement_device(kind, statement), row);
	return kind > TPI_STATEMENT_CLASS ? add_counters(all, kind, statement, row, err) : 0;
}

json_t *tpi_node_statements(struct tpi_node *node, enum tpi_statement_kind kind,
			    const struct tpi_statement *key, struct tpi_error *err)
{
	struct inventory all;
	json_t *rows;
	int status;

	if (tpi_node_enter_settled(node, err))
		return NULL;
	status = open_inventory(&all, node, !key && kind >= TPI_FIRST_BULK_KIND, key, err);
	rows = json_array();
	if (!status && key && !tpi_config_find(&all.config, key))
		status = tpi_config_delete(&all.config, key, err); /* which says what is missing */
	for (size_t i = 0; !status && i < tpi_config_count(&all.config, kind); i++) {
		const void *statement = tpi_config_at(&all.config, kind, i);

		if (!key || !tpi_statement_compare(kind, statement, &key->line))
			status = add_statement(&all, kind, statement, rows, err);
	}
	tpi_node_leave(node);
	return close_inventory(&all, status, rows);
}

static int add_if_counted(struct inventory *all, const struct tpi_node *twin,
			  enum tpi_statement_kind kind, const void *statement, json_t *rows,
			  struct tpi_error *err)
{
	struct tpi_counter total;
	json_t *row;
	char *text;

	if (tpi_totals_get(&all->totals, twin, slot_of(all, kind, statement), &total, err))
		return -1;
	if (!total.packets)
		return 0;
	text = tpi_statement_text(kind, statement);
	row = json_pack("{ss so}", "kind", tpi_statement_name(kind), "statement",
			json_string(text) ?: json_string("?"));
	free(text);
	return json_array_append_new(rows, row) ? tpi_no_memory(err) : 0;
}

json_t *tpi_counted_statements(struct tpi_node *node, const struct tpi_node *twin,
			       struct tpi_codepoints *codepoints, struct tpi_error *err)
{
	struct inventory all;
	int status = open_inventory(&all, node, true, NULL, err);
	json_t *rows = json_array();

	/* A packet meets a policy before a SID, and a SID before a rule. */
	for (int kind = TPI_STATEMENT_KINDS - 1; kind > TPI_STATEMENT_CLASS; kind--)
		for (size_t i = 0; !status && i < tpi_config_count(&all.config, kind); i++)
			status = add_if_counted(&all, twin, kind,
						tpi_config_at(&all.config, kind, i), rows, err);
	*codepoints = tpi_config_codepoints(&all.config);
	return close_inventory(&all, status, rows);
}

/* ---- Links ---- */

static json_t *optional_json(const struct tpi_optional *number)
{
	return number->set ? json_integer((json_int_t)number->value) : json_null();
}

static json_t *link_row(const struct inventory *all, const char *name, const char *state)
{
	static const struct tpi_link_statement plain;
	struct tpi_statement key = { .kind = TPI_STATEMENT_LINK };
	const struct tpi_link_statement *link;

	snprintf(key.link.dev, sizeof(key.link.dev), "%s", name);
	link = tpi_config_find(&all->config, &key) ?: (void *)&plain;
	return json_pack("{so sn ss sn sn sb sn so so sb sb}", "dev", tpi_name_json(name),
			 "ifindex", "state", state, "renamed_to", "mode", "tc", false, "egress",
			 "id", optional_json(&link->id), "wide_id", optional_json(&link->wide_id),
			 "external", link->external, "attach", link->attach);
}

static json_t *present_link(const struct inventory *all, const struct tpi_device *dev)
{
	const struct tpi_node *node = all->builder.node;
	const struct tpi_device *port = tpi_host_port(&node->host, dev);
	json_t *row = link_row(all, dev->name, dev->flags & IFF_RUNNING ? "up" : "down");
	const char *mode = port->generic ? "generic" : "native";
	struct tpi_link link;
	bool redirect = tpi_links_lookup(node, dev->ifindex, &link) && link.flags & TPI_LINK_XMIT;

	json_object_update_new(
		row, json_pack("{sI ss? sb ss}", "ifindex", (json_int_t)dev->ifindex, "mode",
			       port->xdp.program ? mode : NULL, "tc",
			       port->tc[TPI_INGRESS].program && port->tc[TPI_EGRESS].program,
			       "egress", redirect ? "redirect" : "tc"));
	return row;
}

static json_t *absent_link(const struct inventory *all, const struct tpi_binding *binding)
{
	const struct tpi_device *now = tpi_binding_renamed(binding, &all->builder.node->host);
	json_t *row = link_row(all, binding->name, now ? "renamed" : "gone");

	json_object_set_new(row, "renamed_to", tpi_name_json(now ? now->name : ""));
	return row;
}

json_t *tpi_node_links(struct tpi_node *node, bool all_devices, struct tpi_error *err)
{
	struct inventory all;
	json_t *rows;
	int status;

	if (tpi_node_enter_settled(node, err))
		return NULL;
	status = open_inventory(&all, node, false, NULL, err);
	rows = json_array();
	vec_for_each(dev, &node->host.devices)
		if (all_devices || dev->xdp.program ||
		    tpi_bindings_find(&all.journal.bindings, dev->name))
			json_array_append_new(rows, present_link(&all, dev));
	vec_for_each(binding, &all.journal.bindings.by_name)
		if (!tpi_host_named(&node->host, binding->name))
			json_array_append_new(rows, absent_link(&all, binding));
	tpi_node_leave(node);
	return close_inventory(&all, status, rows);
}
