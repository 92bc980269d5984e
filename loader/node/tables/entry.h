/* SPDX-License-Identifier: MIT */
/* A class, a rule, a SID or a policy as a leaf of a bank. */
#ifndef TPI_NODE_ENTRY_H
#define TPI_NODE_ENTRY_H

#include "loader/node/store/bindings.h"
#include "loader/node/tables/bank.h"
#include "loader/policy/compile.h"

/* False for a policy whose device has gone, which has no entry. */
bool tpi_entry_place(struct tpi_place *place, const struct tpi_bindings *bindings,
		     enum tpi_statement_kind kind, const void *statement);

/* The tunnel of a policy or of a binding SID, or else NULL. */
const struct tpi_tunnel *tpi_statement_tunnel(enum tpi_statement_kind kind, const void *statement);

/* Makes leaves from the statements of one config. The caller sets the first three members. */
struct tpi_builder {
	struct tpi_node *node;
	const struct tpi_config *config;
	const struct tpi_bindings *bindings;
	struct tpi_network *network; /* opened for the first tunnel that needs it */

	/* The rest is for tpi_builder_add(). */
	struct tpi_segments bank;
	const struct tpi_heap *live; /* the bank that packets use meanwhile */
	/* Keeps a segment list's counter slot, or for 0 finds it one. */
	int (*take_slot)(void *slots, uint32_t *slot, struct tpi_error *err);
	void *slots;
};

int tpi_builder_compile(struct tpi_builder *builder, const struct tpi_tunnel *tunnel,
			struct tpi_compiled *compiled, struct tpi_error *err);

/* Adds the statement's leaf and its headers, in place of any at that place. */
int tpi_builder_add(struct tpi_builder *builder, enum tpi_statement_kind kind,
		    const void *statement, const struct tpi_place *place, uint32_t counter,
		    struct tpi_error *err);
void tpi_builder_free(struct tpi_builder *builder);

#endif
