// SPDX-License-Identifier: MIT
/* Hands memory out in order, and takes it back after a delay. */
#include "loader/trie/heap.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "loader/clock.h"

#define HEAP_SIZE  ((size_t)TPI_HEAP_SEGMENTS * TPI_SEGMENT_SIZE)
#define CACHE_LINE 64

/* No packet stays in a program for this long. */
#define RETIREMENT_MS 1000

static uint32_t *used_of(const struct tpi_heap *heap)
{
	return (uint32_t *)heap->base;
}

int tpi_heap_reserve(struct tpi_heap *heap, tpi_heap_grow *grow, struct tpi_error *err)
{
	void *base = mmap(NULL, HEAP_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE,
			  -1, 0);

	*heap = (struct tpi_heap){ .grow = grow };
	if (base == MAP_FAILED)
		return tpi_no_memory(err);
	heap->base = base;
	return 0;
}

static int add_segment(struct tpi_heap *heap, struct tpi_error *err)
{
	if (heap->segments == TPI_HEAP_SEGMENTS)
		return tpi_fail(err, ENOSPC, "the forwarding table is full: it holds %zu MiB",
				HEAP_SIZE >> 20);
	if (heap->grow(heap, heap->segments, heap->base + (size_t)heap->segments * TPI_SEGMENT_SIZE,
		       err))
		return -1;
	heap->segments++;
	return 0;
}

int tpi_heap_start(struct tpi_heap *heap, size_t head_size, struct tpi_error *err)
{
	if (add_segment(heap, err))
		return -1;
	*used_of(heap) = roundup(head_size, CACHE_LINE);
	return 0;
}

void tpi_heap_close(struct tpi_heap *heap)
{
	if (heap->base)
		munmap(heap->base, HEAP_SIZE);
	heap->base = NULL;
	vec_free(&heap->retired);
}

static void free_retired(struct tpi_heap *heap)
{
	uint64_t now = monotonic_ms();

	for (; heap->first_retired < heap->retired.len; heap->first_retired++) {
		const struct tpi_retired *oldest = &heap->retired.at[heap->first_retired];
		uint32_t *list = &heap->free[oldest->size / TPI_HEAP_ALIGN];

		if (now - oldest->since_ms < RETIREMENT_MS)
			break;
		*(uint32_t *)(heap->base + oldest->offset) = *list;
		*list = oldest->offset;
	}
	if (heap->first_retired < heap->retired.len / 2)
		return;
	heap->retired.len -= heap->first_retired;
	memmove(heap->retired.at, heap->retired.at + heap->first_retired,
		heap->retired.len * sizeof(struct tpi_retired));
	heap->first_retired = 0;
}

static void *reuse(struct tpi_heap *heap, size_t size)
{
	uint32_t *list = &heap->free[size / TPI_HEAP_ALIGN], *object;

	if (!*list && heap->retired.len)
		free_retired(heap);
	object = tpi_heap_at(heap, *list);
	if (!object)
		return NULL;
	*list = *object;
	return memset(object, 0, size);
}

void *tpi_heap_alloc(struct tpi_heap *heap, size_t size, struct tpi_error *err)
{
	size_t offset = *used_of(heap);
	void *object;

	size = roundup(size, TPI_HEAP_ALIGN);
	object = size <= TPI_SEGMENT_SLACK ? reuse(heap, size) : NULL;
	if (object)
		return object;
	if (size % CACHE_LINE == 0)
		offset = roundup(offset, CACHE_LINE);
	if (offset % TPI_SEGMENT_SIZE + size > TPI_SEGMENT_SIZE)
		offset = roundup(offset, TPI_SEGMENT_SIZE);
	if (offset / TPI_SEGMENT_SIZE == heap->segments && add_segment(heap, err))
		return NULL;
	*used_of(heap) = offset + size;
	return heap->base + offset;
}

/* What cannot be noted stays unused until the heap is built anew. */
void tpi_heap_retire(struct tpi_heap *heap, const void *object, size_t size)
{
	struct tpi_retired *retired = size <= TPI_SEGMENT_SLACK ? vec_push(&heap->retired) : NULL;

	if (retired)
		*retired = (struct tpi_retired){ tpi_heap_offset(heap, object),
						 roundup(size, TPI_HEAP_ALIGN), monotonic_ms() };
}
