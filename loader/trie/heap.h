/* SPDX-License-Identifier: MIT */
/* Memory that the data plane reads while it is written: one of the heaps of bpf/trie.h. */
#ifndef TPI_TRIE_HEAP_H
#define TPI_TRIE_HEAP_H

#include "bpf/trie.h"
#include "loader/error.h"
#include "loader/vec.h"

#include <stdint.h>

#define TPI_HEAP_SIZES (TPI_SEGMENT_SLACK / TPI_HEAP_ALIGN + 1)

struct tpi_heap;

/* Maps zeroed memory for a further segment at `where`, and shows it to the data plane. */
typedef int tpi_heap_grow(struct tpi_heap *heap, uint32_t segment, void *where,
			  struct tpi_error *err);

struct tpi_retired {
	uint32_t offset, size;
	uint64_t since_ms;
};

struct tpi_heap {
	char *base; /* the segments lie side by side here, so pointers last. NULL while closed */
	uint32_t segments;
	tpi_heap_grow *grow;
	VEC(struct tpi_retired) retired; /* oldest first, from `first_retired` on */
	size_t first_retired;
	uint32_t free[TPI_HEAP_SIZES]; /* a list for each size, linked through the first word */
};

/* Reserves addresses. The caller maps the segments that exist, or calls tpi_heap_start(). */
int tpi_heap_reserve(struct tpi_heap *heap, tpi_heap_grow *grow, struct tpi_error *err);

/* Makes the first segment. It begins with a head, whose first word counts the bytes in use. */
int tpi_heap_start(struct tpi_heap *heap, size_t head_size, struct tpi_error *err);
void tpi_heap_close(struct tpi_heap *heap);

/* Zeroed memory, or NULL. Whole cache lines are aligned to one. */
void *tpi_heap_alloc(struct tpi_heap *heap, size_t size, struct tpi_error *err);

/* The memory is used again once no packet can be reading it, if the heap is still open by then. */
void tpi_heap_retire(struct tpi_heap *heap, const void *object, size_t size);

/* These two turn offset 0 and NULL into each other. */
static inline void *tpi_heap_at(const struct tpi_heap *heap, uint32_t offset)
{
	return offset ? heap->base + offset : NULL;
}

static inline uint32_t tpi_heap_offset(const struct tpi_heap *heap, const void *object)
{
	return object ? (const char *)object - heap->base : 0;
}

/* Shows the data plane a value, after all that was written before. */
#define tpi_publish(where, value) __atomic_store_n(where, value, __ATOMIC_RELEASE)

#endif
