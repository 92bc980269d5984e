/* SPDX-License-Identifier: MIT */
/* A priority queue of numbers. To lower a key, push again and pass over the stale entry. */
#ifndef TPI_IGP_PATH_HEAP_H
#define TPI_IGP_PATH_HEAP_H

#include <stdbool.h>
#include <stdint.h>

#include "loader/vec.h"

struct tpi_key {
	uint64_t major, minor;
};

static inline bool key_less(struct tpi_key a, struct tpi_key b)
{
	/* With no branch, as which child in a heap is the lesser cannot be predicted. */
	return (a.major < b.major) | ((a.major == b.major) & (a.minor < b.minor));
}

static inline struct tpi_key key_add(struct tpi_key a, struct tpi_key b)
{
	return (struct tpi_key){ a.major + b.major, a.minor + b.minor };
}

struct tpi_heap_entry {
	struct tpi_key key;
	uint32_t value;
};

/* A zeroed one is empty. */
struct tpi_heap {
	VEC(struct tpi_heap_entry) entries;
	bool failed; /* a push found no memory */
};

static inline void heap_push(struct tpi_heap *heap, struct tpi_key key, uint32_t value)
{
	size_t hole = heap->entries.len;
	struct tpi_heap_entry *at;

	if (hole < heap->entries.capacity) {
		heap->entries.len++;
	} else if (!vec_push(&heap->entries)) {
		heap->failed = true;
		return;
	}
	at = heap->entries.at;
	for (; hole && key_less(key, at[(hole - 1) / 2].key); hole = (hole - 1) / 2)
		at[hole] = at[(hole - 1) / 2];
	at[hole] = (struct tpi_heap_entry){ key, value };
}

static inline bool heap_pop(struct tpi_heap *heap, struct tpi_heap_entry *least)
{
	struct tpi_heap_entry *at = heap->entries.at, last;
	size_t hole = 0, len;

	if (!heap->entries.len)
		return false;
	*least = at[0];
	len = --heap->entries.len;
	last = at[len];
	for (size_t child = 1; child < len; child = 2 * hole + 1) {
		child += child + 1 < len && key_less(at[child + 1].key, at[child].key);
		if (!key_less(at[child].key, last.key))
			break;
		at[hole] = at[child];
		hole = child;
	}
	at[hole] = last;
	return true;
}

#endif
