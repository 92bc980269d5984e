/* SPDX-License-Identifier: MIT */
/* Writes the tries of bpf/trie.h. A packet finds each address as it was or as it will be. */
#ifndef TPI_TRIE_TRIE_H
#define TPI_TRIE_TRIE_H

#include "loader/addr.h"
#include "loader/trie/heap.h"

/*
 * A leaf of `size` bytes that is in no trie yet, or NULL. The prefix has no bits past its length.
 */
void *tpi_leaf_new(struct tpi_heap *heap, const struct tpi_prefix *prefix, size_t size,
		   struct tpi_error *err);

/* The leaf with exactly this prefix, or NULL. */
void *tpi_trie_find(const struct tpi_heap *heap, uint32_t root, const struct tpi_prefix *prefix);

/* The leaf with the longest prefix that contains this one or equals it, or NULL. */
void *tpi_trie_match(const struct tpi_heap *heap, uint32_t root, const struct tpi_prefix *prefix);

/* Links a leaf in, in place of any with the same prefix. That one is the caller's to retire. */
int tpi_trie_insert(struct tpi_heap *heap, uint32_t *root, struct tpi_leaf *leaf,
		    struct tpi_error *err);
void tpi_trie_remove(struct tpi_heap *heap, uint32_t *root, const struct tpi_leaf *leaf);

/* A result other than 0 ends the walk, and is the walk's. */
typedef int tpi_trie_visitor(struct tpi_leaf *leaf, void *context);

/* Visits the leaves inside a prefix, or with NULL all, by address and then by length. */
int tpi_trie_walk(const struct tpi_heap *heap, uint32_t root, const struct tpi_prefix *within,
		  tpi_trie_visitor *visit, void *context);

/* The key of a number in a directory, and back. */
struct tpi_prefix tpi_directory_key(uint32_t number);
uint32_t tpi_directory_number(const struct tpi_leaf *leaf);

/* Finds a number's leaf, or adds a zeroed one of `size` bytes. */
void *tpi_directory_get(struct tpi_heap *heap, uint32_t *root, uint32_t number, size_t size,
			struct tpi_error *err);

/* How many leading bits two addresses share. */
unsigned int tpi_shared_bits(const union tpi_addr *a, const union tpi_addr *b);

#endif
