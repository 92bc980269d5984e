// SPDX-License-Identifier: MIT
/* Reads the live tables and not the stored text, which would cost too much at every scrape. */
#include "loader/node/stats/traffic.h"

#include <string.h>
#include <sys/param.h>

#include "loader/node/stats/inventory.h"
#include "loader/node/store/journal.h"
#include "loader/node/tables/counters.h"

struct entry {
	struct tpi_counter total;
	const char *dev;
	struct tpi_rule_key pair; /* zero but for a rule, which in turn has no prefix */
	struct tpi_prefix prefix;
	uint8_t action; /* a behaviour, or whether a rule permits */
};

struct scrape {
	const struct tpi_node *node;
	struct tpi_journal journal;
	struct tpi_totals totals;
	VEC(struct entry) entries; /* of one list */
};

static json_t *sid_row(const struct entry *sid)
{
	return json_pack("{ss ss}", "sid", tpi_sid_text(&sid->prefix).s, "action",
			 tpi_name_of(tpi_behaviour_names, sid->action));
}

static json_t *policy_row(const struct entry *policy)
{
	return json_pack("{ss so}", "prefix", tpi_prefix_text(&policy->prefix).s, "dev",
			 tpi_name_json(policy->dev));
}

static json_t *rule_row(const struct entry *rule)
{
	return json_pack("{sI sI ss}", "s_class", (json_int_t)rule->pair.s_class, "d_class",
			 (json_int_t)rule->pair.d_class, "action",
			 rule->action ? "permit" : "deny");
}

static const struct list {
	const char *key;
	enum tpi_table first, last; /* in the order of TPI_TABLES */
	json_t *(*row)(const struct entry *entry);
} lists[] = {
	{ "sids", TABLE_tpi_sids, TABLE_tpi_sid_blocks, sid_row },
	{ "policies", TABLE_tpi_policies, TABLE_tpi_dev_policy, policy_row },
	{ "firewall", TABLE_tpi_rules, TABLE_tpi_rules, rule_row },
};

static int compare_entries(const void *left, const void *right)
{
	const struct entry *a = left, *b = right;

	if (a->pair.s_class != b->pair.s_class)
		return a->pair.s_class < b->pair.s_class ? -1 : 1;
	if (a->pair.d_class != b->pair.d_class)
		return a->pair.d_class < b->pair.d_class ? -1 : 1;
	return tpi_prefix_compare(&a->prefix, &b->prefix) ?: strcmp(a->dev, b->dev);
}

/* The name in the statement, whatever the device is called by now. */
static const char *bound_name(const struct tpi_bindings *bindings, uint32_t ifindex)
{
	vec_for_each(binding, &bindings->by_name)
		if (binding->present && binding->ifindex == ifindex)
			return binding->name;
	return "";
}

static struct entry entry_at(const struct tpi_bindings *bindings, const struct tpi_place *place,
			     const union tpi_entry_value *value)
{
	const struct tpi_prefix_key *key = &place->key.prefix;
	struct entry entry = { .dev = "", .action = value->action.behaviour };

	if (place->table == TABLE_tpi_rules) {
		entry.pair = place->key.pair;
		entry.action = value->rule.permit;
	} else if (place->table == TABLE_tpi_sids) {
		entry.prefix = (struct tpi_prefix){ place->key.addr, 6, 128 };
	} else {
		entry.prefix = (struct tpi_prefix){ key->addr, key->version,
						    key->bits - TPI_PREFIX_KEY_BITS };
		if (key->ifindex)
			entry.dev = bound_name(bindings, key->ifindex);
	}
	return entry;
}

static int read_entries(struct scrape *scrape, enum tpi_table table, const struct tpi_rows *rows,
			bool idle_too, struct tpi_error *err)
{
	for (size_t i = 0; i < rows->count; i++) {
		union tpi_entry_value value;
		struct tpi_place place = tpi_entry_of_row(table, rows, i, &value);
		struct tpi_counter total;
		struct entry *entry;

		if (tpi_totals_get(&scrape->totals, scrape->node, tpi_entry_counter(table, &value),
				   &total, err))
			return -1;
		if (!total.packets && !idle_too)
			continue;
		entry = vec_push(&scrape->entries);
		if (!entry)
			return tpi_no_memory(err);
		*entry = entry_at(&scrape->journal.bindings, &place, &value);
		entry->total = total;
	}
	return 0;
}

/* Fills scrape->entries, and tells in `count` how many the tables hold. */
static int read_list(struct scrape *scrape, const struct list *list, size_t most, size_t *count,
		     struct tpi_error *err)
{
	struct tpi_rows tables[TPI_TABLE_COUNT] = {};
	int status = 0;

	for (enum tpi_table table = list->first; !status && table <= list->last; table++) {
		status = tpi_table_dump(scrape->node, table, tables, err);
		*count += tables[table].count;
	}
	for (enum tpi_table table = list->first; !status && table <= list->last; table++)
		status = read_entries(scrape, table, &tables[table], *count <= most, err);
	tpi_rows_free(tables);
	if (scrape->entries.len)
		qsort(scrape->entries.at, scrape->entries.len, sizeof(struct entry),
		      compare_entries);
	scrape->entries.len = MIN(scrape->entries.len, most);
	return status;
}

static int add_list(struct scrape *scrape, const struct list *list, size_t most, json_t *stats,
		    struct tpi_error *err)
{
	json_t *omitted = json_object_get(stats, "omitted"), *rows = json_array();
	size_t count = 0;

	vec_free(&scrape->entries);
	if (json_object_set_new(stats, list->key, rows))
		return tpi_no_memory(err);
	if (read_list(scrape, list, most, &count, err))
		return -1;
	vec_for_each(entry, &scrape->entries) {
		json_t *row = list->row(entry);

		if (json_array_append_new(rows, row) || tpi_set_total(row, &entry->total))
			return tpi_no_memory(err);
	}
	if (omitted)
		json_object_set_new(omitted, list->key,
				    json_integer((json_int_t)(count - scrape->entries.len)));
	return 0;
}

int tpi_add_traffic(const struct tpi_node *node, json_t *stats, size_t most, struct tpi_error *err)
{
	struct scrape scrape = { .node = node };
	int status = tpi_journal_open(&scrape.journal, node, err);

	if (most != SIZE_MAX)
		json_object_set_new(stats, "omitted", json_object());
	for (size_t i = 0; !status && i < ARRAY_SIZE(lists); i++)
		status = add_list(&scrape, &lists[i], most, stats, err);
	vec_free(&scrape.entries);
	tpi_totals_free(&scrape.totals);
	tpi_journal_close(&scrape.journal);
	return status;
}
