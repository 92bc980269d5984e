/* SPDX-License-Identifier: MIT */
/* A bank's heap: a leaf for each class, rule, SID and policy. */
#ifndef TPI_NODE_TABLES_BANK_H
#define TPI_NODE_TABLES_BANK_H

#include "loader/node/handle/handle.h"
#include "loader/node/maps/segments.h"
#include "loader/trie/trie.h"

/* Where a statement's leaf is. */
struct tpi_place {
	enum tpi_statement_kind kind;
	uint32_t ifindex;	  /* of a policy that names a link */
	struct tpi_prefix prefix; /* of a rule, the two classes */
	bool bound; /* it has all that the link receives, and `prefix` is the link's key */
};

static inline struct tpi_place tpi_bound_place(uint32_t ifindex)
{
	return (struct tpi_place){ TPI_STATEMENT_POLICY, ifindex, tpi_directory_key(ifindex),
				   true };
}

/* Opens the live bank. That of a node with no configuration has no leaves. */
int tpi_bank_open(struct tpi_segments *bank, const struct tpi_node *node, struct tpi_error *err);

/* Starts an empty bank, which replaces the node's once `swaps` is run. */
int tpi_bank_create(struct tpi_segments *bank, const struct tpi_node *node, uint32_t number,
		    struct tpi_swaps *swaps, struct tpi_error *err);

/* The leaf at a place, or NULL. A SID's or a policy's is the start of a tpi_entry. */
struct tpi_leaf *tpi_bank_find(const struct tpi_heap *bank, const struct tpi_place *place);

/* The longest SID that contains a prefix or equals it, or NULL. */
struct tpi_leaf *tpi_bank_match_sid(const struct tpi_heap *bank, const struct tpi_prefix *prefix);

/* Old leaves stay where they are, for the packets that are reading them, until the next rebuild. */
int tpi_bank_insert(struct tpi_heap *bank, const struct tpi_place *place, struct tpi_leaf *leaf,
		    struct tpi_error *err);
void tpi_bank_remove(struct tpi_heap *bank, const struct tpi_place *place);

typedef int tpi_bank_visitor(const struct tpi_place *place, const struct tpi_leaf *leaf,
			     void *context);

/* Visits the leaves of one kind of statement, until a visit returns other than 0. */
int tpi_bank_walk(const struct tpi_heap *bank, enum tpi_statement_kind kind,
		  tpi_bank_visitor *visit, void *context);

#endif
