// SPDX-License-Identifier: MIT
/* Reads the live tables and not the stored text, which would cost too much at every scrape. */
#include "loader/node/stats/traffic.h"

#include <endian.h>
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
	struct tpi_segments bank;
	struct tpi_totals totals;
	VEC(struct entry) entries; /* of one list */
	bool idle_too;
	struct tpi_error *err;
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
	enum tpi_statement_kind kind;
	json_t *(*row)(const struct entry *entry);
} lists[] = {
	{ "sids", TPI_STATEMENT_SID, sid_row },
	{ "policies", TPI_STATEMENT_POLICY, policy_row },
	{ "firewall", TPI_STATEMENT_FIREWALL, rule_row },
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
	if (ifindex == TPI_DEFAULT_VRF)
		return TPI_DEFAULT_VRF_NAME;
	vec_for_each(binding, &bindings->by_name)
		if (binding->present && binding->ifindex == ifindex)
			return binding->name;
	return "";
}

static int read_entry(const struct tpi_place *place, const struct tpi_leaf *leaf, void *context)
{
	struct scrape *scrape = context;
	struct tpi_counter total;
	struct entry *entry;

	if (tpi_totals_get(&scrape->totals, scrape->node, leaf->value[TPI_LEAF_COUNTER], &total,
			   scrape->err))
		return -1;
	if (!total.packets && !scrape->idle_too)
		return 0;
	entry = vec_push(&scrape->entries);
	if (!entry)
		return tpi_no_memory(scrape->err);
	entry->total = total;
	entry->dev = place->ifindex ? bound_name(&scrape->journal.bindings, place->ifindex) : "";
	if (place->kind == TPI_STATEMENT_FIREWALL) {
		entry->pair = (struct tpi_rule_key){ be32toh(leaf->addr.words[0]),
						     be32toh(leaf->addr.words[1]) };
		entry->action = leaf->value[TPI_LEAF_VALUE];
	} else {
		entry->prefix =
			place->bound ? (struct tpi_prefix){ .version = TPI_L2 } : place->prefix;
		entry->action = ((const struct tpi_entry *)leaf)->action.behaviour;
	}
	return 0;
}

static int count_entry(const struct tpi_place *place, const struct tpi_leaf *leaf, void *count)
{
	++*(size_t *)count;
	return 0;
}

/* Fills scrape->entries, and tells in `count` how many the bank holds. */
static int read_list(struct scrape *scrape, const struct list *list, size_t most, size_t *count)
{
	int status;

	tpi_bank_walk(&scrape->bank.heap, list->kind, count_entry, count);
	scrape->idle_too = *count <= most;
	status = tpi_bank_walk(&scrape->bank.heap, list->kind, read_entry, scrape);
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
	if (read_list(scrape, list, most, &count))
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
	struct scrape scrape = { .node = node, .err = err };
	int status = tpi_journal_open(&scrape.journal, node, err)
			     ?: tpi_bank_open(&scrape.bank, node, err);

	if (most != SIZE_MAX)
		json_object_set_new(stats, "omitted", json_object());
	for (size_t i = 0; !status && i < ARRAY_SIZE(lists); i++)
		status = add_list(&scrape, &lists[i], most, stats, err);
	vec_free(&scrape.entries);
	tpi_totals_free(&scrape.totals);
	tpi_heap_close(&scrape.bank.heap);
	tpi_journal_close(&scrape.journal);
	return status;
}
