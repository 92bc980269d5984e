/* SPDX-License-Identifier: MIT */
/* A class, a rule, a SID or a policy as an entry of a table. */
#ifndef TPI_NODE_ENTRY_H
#define TPI_NODE_ENTRY_H

#include "loader/node/store/bindings.h"
#include "loader/node/tables/table.h"
#include "loader/policy/compile.h"

/* Where an entry is. The bytes that its table's key leaves over are zero. */
struct tpi_place {
	uint32_t table;
	union {
		struct tpi_prefix_key prefix;
		union tpi_addr addr;
		struct tpi_rule_key pair;
	} key;
};

union tpi_entry_value {
	struct tpi_action action;
	struct tpi_rule rule;
	uint32_t class_id;
};

/* False for a policy whose device has gone, which has no entry. */
bool tpi_entry_place(struct tpi_place *place, const struct tpi_bindings *bindings,
		     enum tpi_statement_kind kind, const void *statement);

/* The place and the value of one of a table's rows. */
struct tpi_place tpi_entry_of_row(enum tpi_table table, const struct tpi_rows *rows, size_t index,
				  union tpi_entry_value *value);

/* The counter slot in a table's value, or 0 for a class. */
uint32_t tpi_entry_counter(enum tpi_table table, const union tpi_entry_value *value);

/* The tunnel of a policy or of a binding SID, or else NULL. */
const struct tpi_tunnel *tpi_statement_tunnel(enum tpi_statement_kind kind, const void *statement);

/* Makes rows from the statements of one config. The caller sets the first three members. */
struct tpi_builder {
	struct tpi_node *node;
	const struct tpi_config *config;
	const struct tpi_bindings *bindings;
	struct tpi_rows tables[TPI_TABLE_COUNT];
	struct tpi_network *network; /* opened for the first tunnel that needs it */
};

int tpi_builder_compile(struct tpi_builder *builder, const struct tpi_tunnel *tunnel,
			struct tpi_compiled *compiled, struct tpi_error *err);

/* Adds the statement's entry, and its headers under a key that no packet in flight has. */
int tpi_builder_add(struct tpi_builder *builder, enum tpi_statement_kind kind,
		    const void *statement, const struct tpi_place *place, uint32_t counter,
		    struct tpi_error *err);
void tpi_builder_free(struct tpi_builder *builder);

#endif
