/* SPDX-License-Identifier: MIT */
/* Searches the tries that trie.h describes. */
#ifndef TPI_CORE_SEARCH_H
#define TPI_CORE_SEARCH_H

#include "bpf/core/lookup.h"

#define IN_SEGMENT (TPI_SEGMENT_SIZE - TPI_HEAP_ALIGN)
#define PAST_FIRST (~(TPI_SEGMENT_SIZE - 1))

#define MAX_NESTING   129 /* prefixes inside each other */
#define USUAL_NESTING 3

/* Finding a segment takes longer than a step in a trie, so the first is found once. */
struct heap {
	void *first;
	__u32 name;
};

static __always_inline void *find_segment(__u32 heap, __u32 number)
{
	void *segment = array_entry(&tpi_heaps, heap * TPI_HEAP_SEGMENTS + number);

	return segment ? array_entry(segment, 0) : NULL;
}

static __always_inline bool open_heap(struct heap *heap, __u32 name)
{
	heap->name = name;
	heap->first = find_segment(name, 0);
	return heap->first;
}

static __always_inline bool open_bank(const struct packet *p, struct heap *heap)
{
	return open_heap(heap, p->generation % TPI_BANKS);
}

/* The object at an offset in any segment, or NULL. */
static __always_inline void *heap_object(__u32 heap, __u32 offset)
{
	void *segment = find_segment(heap, offset >> TPI_SEGMENT_SHIFT);

	return offset_into(segment, bounded_index(offset, TPI_SEGMENT_SIZE));
}

static __always_inline void *heap_at(const struct heap *heap, __u32 offset)
{
	if (unlikely(offset & PAST_FIRST))
		return heap_object(heap->name, offset);
	return heap->first + bounded_index(offset, TPI_SEGMENT_SIZE);
}

/* The cell that is at an offset, such as a table's root. */
static __always_inline __u32 cell_at(const struct heap *heap, __u32 offset)
{
	const __u32 *cell = heap_at(heap, offset);

	return cell ? *cell : 0;
}

static __always_inline bool leaf_matches(const struct tpi_leaf *leaf, const union tpi_addr *addr)
{
	__u64 high = leaf->addr.halves[0] ^ addr->halves[0], len = leaf->len;

	if (len > 64)
		return !(high |
			 bpf_be64_to_cpu(leaf->addr.halves[1] ^ addr->halves[1]) >> (128 - len));
	return !len || !(bpf_be64_to_cpu(high) >> (64 - len));
}

/*
 * Follows nodes in any segment, and leaves in `cell` a leaf or 0. Returns that leaf, or NULL.
 * What is near in a trie was mostly made together, so the segment seldom changes on the way.
 */
static __always_inline struct tpi_leaf *descend(__u32 heap, __u32 *cell, const union tpi_addr *addr)
{
	void *segment = find_segment(heap, *cell >> TPI_SEGMENT_SHIFT);

#pragma nounroll
	for (int i = 0; i < 16 && segment && *cell & TPI_CELL_NODE; i++) {
		const struct tpi_trie_node *node = offset_into(segment, *cell & IN_SEGMENT);
		__u32 from = *cell;

		*cell = node->cells[addr->bytes[bounded_index(from, 16)]];
		if ((*cell ^ from) & PAST_FIRST)
			segment = find_segment(heap, *cell >> TPI_SEGMENT_SHIFT);
	}
	return *cell ? offset_into(segment, bounded_index(*cell, TPI_SEGMENT_SIZE)) : NULL;
}

/* Goes on with a search for p->key from any cell, and returns the leaf's offset or 0. */
STAGE2(search_on, heap, cell)
{
	if (!descend(heap, &cell, &p->key))
		return 0;
	for (int i = 0; i < MAX_NESTING && cell; i++) {
		const struct tpi_leaf *leaf = heap_object(heap, cell);
		__u64 len, high, low;

		if (!leaf)
			return 0;
		/* leaf_matches(), without the branch that would burden the verifier in a loop. */
		len = leaf->len;
		high = bpf_be64_to_cpu(leaf->addr.halves[0] ^ p->key.halves[0]);
		low = bpf_be64_to_cpu(leaf->addr.halves[1] ^ p->key.halves[1]);
		high &= ~(~0ULL >> (len & 63)) | -((len + 64) >> 7);
		low &= (~(~0ULL >> (len & 63)) & -(len >> 6 & 1)) | -(len >> 7);
		if (!(high | low))
			return (int)cell;
		cell = leaf->parent;
	}
	return 0;
}

static __always_inline void *search_with(CONTEXT *ctx, struct packet *p, const struct heap *heap,
					 __u32 cell, const union tpi_addr *addr,
					 enum shape past_first)
{
	struct tpi_leaf *leaf;

#pragma nounroll
	for (int i = 0; i < 16 && (cell & (PAST_FIRST | TPI_CELL_NODE)) == TPI_CELL_NODE; i++) {
		const struct tpi_trie_node *node = heap->first + (cell & IN_SEGMENT);

		cell = node->cells[addr->bytes[bounded_index(cell, 16)]];
	}
#pragma nounroll
	for (int i = 0; i < USUAL_NESTING && cell && !(cell & (PAST_FIRST | TPI_CELL_NODE)); i++) {
		leaf = heap->first + bounded_index(cell, TPI_SEGMENT_SIZE);
		if (likely(leaf_matches(leaf, addr)))
			return leaf;
		cell = leaf->parent;
	}
	if (likely(!cell))
		return NULL;
	if (past_first == INLINE) {
		cell = forget(p, cell);
		leaf = descend(heap->name, &cell, addr);
		if (!leaf || likely(leaf_matches(leaf, addr)))
			return leaf;
	}
	p->key = *addr;
	cell = search_on(ctx, p, heap->name, cell);
	return cell ? heap_object(heap->name, cell) : NULL;
}

/*
 * The leaf with the longest prefix that matches, or NULL. A call costs more than the usual search.
 */
#define search(ctx, p, heap, cell, addr) search_with(ctx, p, heap, cell, addr, BY_CALLS)

/* Likewise, with more code, for a table that may well outgrow the first segment. */
#define search_routes(ctx, p, heap, cell, addr) search_with(ctx, p, heap, cell, addr, INLINE)

static __always_inline void *search_directory(CONTEXT *ctx, struct packet *p,
					      const struct heap *heap, __u32 root, __u32 number)
{
	p->key = addr_from_ip4(bpf_htonl(number));
	return search(ctx, p, heap, root, &p->key);
}

#endif
