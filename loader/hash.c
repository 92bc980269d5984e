// SPDX-License-Identifier: MIT
#include "loader/hash.h"

#include <stdlib.h>

#define FIRST_SIZE 64

static void chain(struct tpi_hash_table *table, struct tpi_hash_entry *entry)
{
	struct tpi_hash_entry **bucket = tpi_hash_bucket(table, entry->hash);

	entry->next = *bucket;
	*bucket = entry;
}

static bool grow(struct tpi_hash_table *table)
{
	struct tpi_hash_table grown = { .size = table->size ? 2 * table->size : FIRST_SIZE,
					.count = table->count };

	grown.buckets = calloc(grown.size, sizeof(struct tpi_hash_entry *));
	if (!grown.buckets)
		return false;
	for (size_t i = 0; i < table->size; i++) {
		for (struct tpi_hash_entry *entry = table->buckets[i], *next; entry; entry = next) {
			next = entry->next;
			chain(&grown, entry);
		}
	}
	free(table->buckets);
	*table = grown;
	return true;
}

bool tpi_hash_add(struct tpi_hash_table *table, struct tpi_hash_entry *entry, uint64_t hash)
{
	if (2 * table->count >= table->size && !grow(table))
		return false;
	entry->hash = hash;
	chain(table, entry);
	table->count++;
	return true;
}

void tpi_hash_del(struct tpi_hash_table *table, struct tpi_hash_entry *entry)
{
	struct tpi_hash_entry **link = tpi_hash_bucket(table, entry->hash);

	while (*link != entry)
		link = &(*link)->next;
	*link = entry->next;
	table->count--;
}

void tpi_hash_free(struct tpi_hash_table *table)
{
	free(table->buckets);
	*table = (struct tpi_hash_table){};
}
