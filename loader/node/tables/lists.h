/* SPDX-License-Identifier: MIT */
/* A tunnel's headers in a bank, and the tpi_lists of a policy that has them. */
#ifndef TPI_NODE_TABLES_LISTS_H
#define TPI_NODE_TABLES_LISTS_H

#include "bpf/lists.h"
#include "loader/node/tables/entry.h"

/* Copies a tunnel's headers into one allocation, which the action then names. */
int tpi_store_headers(struct tpi_heap *heap, const struct tpi_compiled *compiled,
		      struct tpi_action *action, struct tpi_error *err);

/* Gives an entry its headers. Lists take over what the live bank has for the same segments. */
int tpi_lists_add(struct tpi_builder *builder, const struct tpi_tunnel *tunnel,
		  const struct tpi_place *place, struct tpi_entry *entry, struct tpi_error *err);

/* NULL unless the leaf, which may be NULL, is that of a policy with a tpi_lists. */
struct tpi_lists *tpi_lists_of(const struct tpi_heap *bank, const struct tpi_place *place,
			       const struct tpi_leaf *leaf);

/* The list with these segments, or NULL. `lists` may be NULL. */
struct tpi_list *tpi_lists_find(struct tpi_lists *lists, const struct tpi_addrs *segments);

static inline uint32_t tpi_list_bit(const struct tpi_lists *lists, const struct tpi_list *list)
{
	return 1U << (list - lists->of);
}

/*
 * Moves `at auto` with one store, and neither takes a lock nor changes the configuration. The
 * headers that it leaves are written over by the next call, so no packet may still be using them.
 */
int tpi_list_focus(struct tpi_builder *builder, struct tpi_tunnel view, struct tpi_entry *entry,
		   struct tpi_list *list, uint32_t focus, struct tpi_error *err);

#endif
