// SPDX-License-Identifier: MIT
/*
 * Layout 1 is released, and the definitions here describe it for good. They are copies on purpose:
 * none of them may follow bpf/abi.h.
 */
#include "loader/node/change/layout1.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "loader/node/store/journal.h"

#define V1_STATEMENT_KINDS 12
#define V1_PREFIX_KEY_BITS 96
#define V1_COUNTER_PAGE	   4096

struct v1_journal_head {
	uint32_t magic;
	struct {
		uint32_t at, len;
	} text, edits, keys, kinds[V1_STATEMENT_KINDS], bindings;
};

struct v1_binding {
	char name[16];
	uint32_t ifindex, present;
};

struct v1_prefix_key {
	uint32_t bits, version, ifindex, reserved;
	uint8_t addr[16];
};

/* A SID's or a policy's value has 32 bytes and a rule's has 8. In each the slot is second. */
struct v1_value {
	uint32_t first, slot, rest[6];
};

struct v1_counter {
	uint64_t packets, bytes;
};

enum v1_table {
	V1_SIDS,
	V1_SID_BLOCKS,
	V1_POLICIES,
	V1_DEV_POLICIES,
	V1_RULES,
	V1_TABLES,
};

static const char *const table_names[V1_TABLES] = {
	"tpi_sids", "tpi_sid_blocks", "tpi_policies", "tpi_dev_policy", "tpi_rules",
};

struct tpi_layout1 {
	int tables[V1_TABLES]; /* of the live bank; negative for an empty one */
	int pages;
	struct tpi_bindings bindings;
	int cpus;
	struct v1_counter *per_cpu;
};

static int read_bindings(struct tpi_layout1 *old, const struct tpi_blob *journal,
			 struct tpi_error *err)
{
	const struct v1_journal_head *head = journal->bytes;
	const struct v1_binding *stored = (void *)((char *)journal->bytes + head->bindings.at);

	if ((size_t)head->bindings.at + head->bindings.len > journal->size)
		return tpi_fail(err, EPROTO, "the node's stored configuration is damaged");
	for (size_t i = 0; i < head->bindings.len / sizeof(*stored); i++) {
		struct tpi_binding binding = { .ifindex = stored[i].ifindex,
					       .present = stored[i].present };

		memcpy(binding.name, stored[i].name, sizeof(stored[i].name) - 1);
		if (tpi_bindings_add(&old->bindings, &binding, err))
			return -1;
	}
	return 0;
}

static int open_maps(struct tpi_layout1 *old, const struct tpi_node *node, uint32_t bank,
		     struct tpi_error *err)
{
	for (int table = 0; table < V1_TABLES; table++) {
		int fd = tpi_map_open_inner(tpi_node_map(node, table_names[table]), bank);

		if (fd < 0 && fd != -ENOENT)
			return tpi_bpf_fail(err, "open a table of layout 1");
		old->tables[table] = fd;
	}
	old->pages = fcntl(tpi_node_map(node, "tpi_counters"), F_DUPFD_CLOEXEC, 0);
	return old->pages < 0 ? tpi_bpf_fail(err, "open the counters of layout 1") : 0;
}

struct tpi_layout1 *tpi_layout1_open(const struct tpi_node *node, struct tpi_error *err)
{
	struct tpi_layout1 *old = malloc(sizeof(*old));
	struct tpi_journal journal = {};
	int status;

	if (!old) {
		tpi_no_memory(err);
		return NULL;
	}
	*old = (struct tpi_layout1){ .pages = -1, .cpus = libbpf_num_possible_cpus() };
	memset(old->tables, -1, sizeof(old->tables));
	old->per_cpu = calloc(old->cpus, sizeof(*old->per_cpu));
	status = old->per_cpu ? tpi_journal_open(&journal, node, err) : tpi_no_memory(err);
	if (!status && journal.head)
		status = read_bindings(old, &journal.blob, err)
				 ?: open_maps(old, node, journal.bank, err);
	tpi_journal_close(&journal);
	if (status)
		tpi_layout1_close(old);
	return status ? NULL : old;
}

void tpi_layout1_close(struct tpi_layout1 *old)
{
	if (!old)
		return;
	for (int table = 0; table < V1_TABLES; table++)
		if (old->tables[table] >= 0)
			close(old->tables[table]);
	if (old->pages >= 0)
		close(old->pages);
	vec_free(&old->bindings.by_name);
	free(old->per_cpu);
	free(old);
}

const struct tpi_bindings *tpi_layout1_bindings(const struct tpi_layout1 *old)
{
	return &old->bindings;
}

static uint32_t slot_at(const struct tpi_layout1 *old, enum v1_table table, const void *key)
{
	struct v1_value value = {};

	if (old->tables[table] >= 0)
		bpf_map_lookup_elem(old->tables[table], key, &value);
	return value.slot;
}

/* The statement has an entry, so the longest match for its whole prefix is that entry. */
static uint32_t slot_of_prefix(const struct tpi_layout1 *old, enum v1_table table,
			       const struct tpi_prefix *prefix, uint32_t ifindex)
{
	struct v1_prefix_key key = {
		.bits = V1_PREFIX_KEY_BITS + prefix->len,
		.version = prefix->version,
		.ifindex = ifindex,
	};

	memcpy(key.addr, &prefix->addr, sizeof(key.addr));
	return slot_at(old, table, &key);
}

/* Slot 0 is nobody's. */
static uint32_t slot_of(const struct tpi_layout1 *old, enum tpi_statement_kind kind,
			const void *statement)
{
	const struct tpi_firewall_statement *rule = statement;
	const struct tpi_policy_statement *policy = statement;
	const struct tpi_sid_statement *sid = statement;

	if (kind == TPI_STATEMENT_FIREWALL)
		return slot_at(old, V1_RULES,
			       (uint32_t[]){ rule->pair.s_class, rule->pair.d_class });
	if (kind == TPI_STATEMENT_POLICY)
		return slot_of_prefix(old, *policy->dev ? V1_DEV_POLICIES : V1_POLICIES,
				      &policy->prefix,
				      tpi_bindings_ifindex(&old->bindings, policy->dev));
	if (sid->prefix.len < 128)
		return slot_of_prefix(old, V1_SID_BLOCKS, &sid->prefix, 0);
	return slot_at(old, V1_SIDS, &sid->prefix.addr);
}

int tpi_layout1_total(const struct tpi_layout1 *old, enum tpi_statement_kind kind,
		      const void *statement, struct tpi_counter *total, struct tpi_error *err)
{
	uint32_t slot = slot_of(old, kind, statement), index = slot % V1_COUNTER_PAGE;
	int page, status = 0;

	*total = (struct tpi_counter){};
	if (!slot)
		return 0;
	page = tpi_map_open_inner(old->pages, slot / V1_COUNTER_PAGE);
	if (page < 0 || bpf_map_lookup_elem(page, &index, old->per_cpu))
		status = tpi_bpf_fail(err, "read a counter of layout 1");
	for (int cpu = 0; !status && cpu < old->cpus; cpu++) {
		total->packets += old->per_cpu[cpu].packets;
		total->bytes += old->per_cpu[cpu].bytes;
	}
	if (page >= 0)
		close(page);
	return status;
}
