/* SPDX-License-Identifier: MIT */
/*
 * A bank's configuration in the store: its canonical text, then a journal of the edits made in
 * place since. A line of the journal is '+' or '-' and a whole statement.
 */
#ifndef TPI_NODE_RECORD_H
#define TPI_NODE_RECORD_H

#include "loader/node/bindings.h"
#include "loader/node/store.h"

#define TPI_MAX_EDITS	512
#define TPI_MAX_RETIRED 32

/* Bytes from the start of the record. */
struct tpi_span {
	uint32_t at, len;
};

/* Headers that no entry names any more, but that a packet in flight may still read. */
struct tpi_retired {
	uint64_t since_ms;
	uint32_t header;
	uint32_t reserved;
};

struct tpi_record_head {
	/* These mean the same in every layout version: a migration reads them. */
	uint32_t magic;
	struct tpi_span text, journal, keys;

	struct tpi_span kinds[TPI_STATEMENT_KINDS]; /* the parts of `text` */
	struct tpi_span bindings;
	uint32_t counts[TPI_STATEMENT_KINDS]; /* of statements, the journal's included */
	uint32_t edits;
	uint32_t next_counter; /* no entry has this slot or a later one */
	uint32_t needs_network;
	uint64_t kernel_digest; /* of the VRFs and clocks that went into the tables */
	uint64_t links_digest;	/* of the contents of tpi_links and tpi_locals */
	struct tpi_retired retired[TPI_MAX_RETIRED];
};

struct tpi_record {
	struct tpi_blob blob;
	struct tpi_record_head *head; /* NULL while the node has no configuration */
	struct tpi_bindings bindings;
	bool foreign; /* it is of another layout */
};

/* Plans a new record for a bank. The caller fills in what the head says of the tables. */
int tpi_record_create(struct tpi_record *record, const struct tpi_node *node, uint32_t bank,
		      const struct tpi_config *config, const struct tpi_bindings *bindings,
		      struct tpi_swaps *swaps, struct tpi_error *err);

/* The live bank's. Of another layout's record, only tpi_record_read() may be asked. */
int tpi_record_open(struct tpi_record *record, const struct tpi_node *node, struct tpi_error *err);
void tpi_record_close(struct tpi_record *record);

/* Each appends to a config, with the keys' secrets, and the caller frees it after a failure too. */
int tpi_record_read(const struct tpi_record *record, struct tpi_config *config,
		    struct tpi_error *err);

/* Opens, reads and closes. After a failure there is nothing to free. */
int tpi_running_config(const struct tpi_node *node, struct tpi_config *config,
		       struct tpi_error *err);

/* Leaves out the bulk, but for any statement with the key of `key`, which may be NULL. */
int tpi_record_read_part(const struct tpi_record *record, const struct tpi_statement *key,
			 struct tpi_config *config, struct tpi_error *err);

/* Whether the journal can take a statement's text, and the bindings one more device. */
bool tpi_record_has_room(const struct tpi_record *record, const char *text);

/* Each takes effect with one store. */
void tpi_record_append(struct tpi_record *record, bool present, const char *text);
void tpi_record_bind(struct tpi_record *record, const struct tpi_binding *binding);

#endif
