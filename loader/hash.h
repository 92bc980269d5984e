/* SPDX-License-Identifier: MIT */
/* A hash function, and a chained hash table whose entries are members of the caller's structs. */
#ifndef TPI_HASH_H
#define TPI_HASH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/*
 * Goes on from an earlier result, or from a seed. It is no defence against a forger. A running node
 * stores some results, to tell later whether something has changed.
 */
static inline uint64_t tpi_hash(uint64_t hash, const void *bytes, size_t len)
{
#pragma GCC unroll 8 /* a key of fixed size then takes no branch */
	for (size_t at = 0; at < len; at += sizeof(hash)) {
		uint64_t word = 0;

		memcpy(&word, (const char *)bytes + at,
		       len - at < sizeof(word) ? len - at : sizeof(word));
		hash = (hash + word + 1) * UINT64_C(0x9e3779b97f4a7c15);
		hash ^= hash >> 29;
	}
	return hash;
}

/* It must be the first member of its struct. */
struct tpi_hash_entry {
	struct tpi_hash_entry *next;
	uint64_t hash;
};

/* A zeroed one is empty. It owns its buckets, but not the entries. */
struct tpi_hash_table {
	struct tpi_hash_entry **buckets;
	size_t size, count; /* of buckets, a power of two, and of entries */
};

/* Fails when memory runs out. */
bool tpi_hash_add(struct tpi_hash_table *table, struct tpi_hash_entry *entry, uint64_t hash);
void tpi_hash_del(struct tpi_hash_table *table, struct tpi_hash_entry *entry);
void tpi_hash_free(struct tpi_hash_table *table);

static inline struct tpi_hash_entry **tpi_hash_bucket(const struct tpi_hash_table *table,
						      uint64_t hash)
{
	return &table->buckets[hash & (table->size - 1)];
}

/* Visits the structs that may have this hash, through their member `entry`. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is a variable's name. */
#define hash_for_each_possible(item, table, hash)                                                  \
	for (item = (table)->size ? (void *)*tpi_hash_bucket(table, hash) : NULL; item;            \
	     item = (void *)item->entry.next)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
