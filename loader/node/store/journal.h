/* SPDX-License-Identifier: MIT */
/*
 * A bank's configuration in the store is a journal: the canonical text as of the last rebuild, then
 * the edits made in place since. An edit is a line of '+' or '-' and a whole statement.
 */
#ifndef TPI_NODE_JOURNAL_H
#define TPI_NODE_JOURNAL_H

#include "loader/handler/object.h"
#include "loader/node/store/bindings.h"
#include "loader/node/store/store.h"

#define TPI_MAX_EDITS 512

/* Bytes from the start of the journal. */
struct tpi_span {
	uint32_t at, len;
};

struct tpi_journal_head {
	/* These mean the same in every layout version: a migration reads them. */
	uint32_t magic;
	struct tpi_span text, edits, keys;
	struct tpi_span objects; /* of the handlers. Layout 1, which has none, lacks the field */

	struct tpi_span kinds[TPI_STATEMENT_KINDS]; /* the parts of `text` */
	struct tpi_span bindings;
	uint32_t counts[TPI_STATEMENT_KINDS]; /* of statements, the edits included */
	uint32_t edit_count;
	uint32_t next_counter; /* no entry has this slot or a later one */
	uint32_t needs_network;
	uint64_t kernel_digest; /* of the VRFs and clocks that went into the tables */
	uint64_t links_digest;	/* of the contents of tpi_links and tpi_locals */
	uint64_t routes_digest; /* of those of tpi_sid_routes */
	uint64_t routes_seen;	/* the mirror's count of changes to them, when they were listed */
};

struct tpi_journal {
	struct tpi_blob blob;
	struct tpi_journal_head *head; /* NULL while the node has no configuration */
	struct tpi_bindings bindings;
	uint32_t bank;
	bool foreign; /* it is of another layout */
};

/* Plans a new journal for a bank. The caller fills in what the head says of the tables. */
int tpi_journal_create(struct tpi_journal *journal, const struct tpi_node *node, uint32_t bank,
		       const struct tpi_config *config, const struct tpi_bindings *bindings,
		       struct tpi_swaps *swaps, struct tpi_error *err);

/* The live bank's. Of another layout's journal, only tpi_journal_read() may be asked. */
int tpi_journal_open(struct tpi_journal *journal, const struct tpi_node *node,
		     struct tpi_error *err);
void tpi_journal_close(struct tpi_journal *journal);

/* Each appends to a config, with its files' contents. The caller frees it after a failure too. */
int tpi_journal_read(const struct tpi_journal *journal, struct tpi_config *config,
		     struct tpi_error *err);

/* The handlers of a journal of this layout. They last while it is open. */
struct tpi_handlers tpi_journal_handlers(const struct tpi_journal *journal);

/* Opens, reads and closes. After a failure there is nothing to free. */
int tpi_running_config(const struct tpi_node *node, struct tpi_config *config,
		       struct tpi_error *err);

/* Leaves out the bulk, but for any statement with the key of `key`, which may be NULL. */
int tpi_journal_read_part(const struct tpi_journal *journal, const struct tpi_statement *key,
			  struct tpi_config *config, struct tpi_error *err);

/* Whether the journal can take a statement's text, and the bindings one more device. */
bool tpi_journal_has_room(const struct tpi_journal *journal, const char *text);

/* Each takes effect with one store. */
void tpi_journal_append(struct tpi_journal *journal, bool present, const char *text);
void tpi_journal_bind(struct tpi_journal *journal, const struct tpi_binding *binding);

#endif
