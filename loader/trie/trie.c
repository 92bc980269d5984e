// SPDX-License-Identifier: MIT
/*
 * A prefix is written into every cell that it touches, where it takes the place of its parent. A
 * node exists only where two prefixes that do not contain each other would meet in one cell.
 */
#include "loader/trie/trie.h"

#include <endian.h>
#include <sys/param.h>

#define CELLS 256

/* NOLINTBEGIN(misc-no-recursion): a trie is 16 nodes deep at most, and a chain 129 leaves long. */

unsigned int tpi_shared_bits(const union tpi_addr *a, const union tpi_addr *b)
{
	for (int i = 0; i < 2; i++)
		if (a->halves[i] != b->halves[i])
			return 64 * i + __builtin_clzll(be64toh(a->halves[i] ^ b->halves[i]));
	return 128;
}

static struct tpi_trie_node *node_of(const struct tpi_heap *heap, uint32_t cell)
{
	return cell & TPI_CELL_NODE ? tpi_heap_at(heap, cell & -TPI_HEAP_ALIGN) : NULL;
}

static unsigned int byte_of(uint32_t cell)
{
	return cell & TPI_CELL_BYTE;
}

static struct tpi_leaf *leaf_of(const struct tpi_heap *heap, uint32_t cell)
{
	return tpi_heap_at(heap, cell);
}

static struct tpi_prefix prefix_of(const struct tpi_leaf *leaf)
{
	return (struct tpi_prefix){ .addr = leaf->addr, .len = leaf->len };
}

/* What all addresses that rightly lead to a cell's contents share. The cell is not empty. */
static struct tpi_prefix span_of(const struct tpi_heap *heap, uint32_t cell)
{
	const struct tpi_trie_node *node = node_of(heap, cell);

	return node ? (struct tpi_prefix){ .addr = node->shared, .len = 8 * byte_of(cell) }
		    : prefix_of(leaf_of(heap, cell));
}

static bool overlap(const struct tpi_prefix *a, const struct tpi_prefix *b)
{
	return tpi_shared_bits(&a->addr, &b->addr) >= MIN(a->len, b->len);
}

struct range {
	unsigned int first, end;
};

/* The cells that a prefix touches in a node that tests `byte`, and that it overlaps. */
static struct range cells_under(const struct tpi_prefix *prefix, unsigned int byte)
{
	unsigned int bits = MIN(8, MAX(0, (int)prefix->len - 8 * (int)byte));
	unsigned int first = bits ? prefix->addr.bytes[byte] : 0;

	return (struct range){ first, first + (CELLS >> bits) };
}

void *tpi_leaf_new(struct tpi_heap *heap, const struct tpi_prefix *prefix, size_t size,
		   struct tpi_error *err)
{
	struct tpi_leaf *leaf = tpi_heap_alloc(heap, size, err);

	if (leaf) {
		leaf->addr = prefix->addr;
		leaf->len = prefix->len;
	}
	return leaf;
}

void *tpi_trie_match(const struct tpi_heap *heap, uint32_t root, const struct tpi_prefix *prefix)
{
	const struct tpi_trie_node *node;
	struct tpi_leaf *leaf;

	while ((node = node_of(heap, root)))
		root = node->cells[prefix->addr.bytes[byte_of(root)]];
	leaf = leaf_of(heap, root);
	while (leaf && leaf->len > MIN(prefix->len, tpi_shared_bits(&leaf->addr, &prefix->addr)))
		leaf = leaf_of(heap, leaf->parent);
	return leaf;
}

void *tpi_trie_find(const struct tpi_heap *heap, uint32_t root, const struct tpi_prefix *prefix)
{
	struct tpi_leaf *leaf = tpi_trie_match(heap, root, prefix);

	return leaf && leaf->len == prefix->len ? leaf : NULL;
}

/*
 * Puts a node at `byte` in place of a cell's contents, which then fill only the cells they touch.
 */
static int split(struct tpi_heap *heap, uint32_t *cell, unsigned int byte, struct tpi_error *err)
{
	struct tpi_trie_node *node = tpi_heap_alloc(heap, sizeof(*node), err);
	struct tpi_prefix span = span_of(heap, *cell);
	struct range filled = { span.addr.bytes[byte], span.addr.bytes[byte] };
	uint32_t contents = *cell,
		 next = tpi_heap_offset(heap, tpi_trie_match(heap, contents, &span));

	if (!node)
		return -1;
	node->shared = tpi_addr_masked(&span.addr, 8 * byte);
	if (node_of(heap, contents))
		node->cells[filled.end++] = contents;
	/* Each prefix on the chain reaches at least as far to both sides as the one before it. */
	for (const struct tpi_leaf *leaf; (leaf = leaf_of(heap, next)); next = leaf->parent) {
		struct tpi_prefix prefix = prefix_of(leaf);
		struct range range = cells_under(&prefix, byte);

		while (filled.first > range.first)
			node->cells[--filled.first] = next;
		while (filled.end < range.end)
			node->cells[filled.end++] = next;
	}
	tpi_publish(cell, tpi_heap_offset(heap, node) | TPI_CELL_NODE | byte);
	return 0;
}

/* Adds the node that a new prefix needs, if any. No search ends differently for it. */
static int make_room(struct tpi_heap *heap, uint32_t *cell, const struct tpi_prefix *prefix,
		     struct tpi_error *err)
{
	while (*cell) {
		struct tpi_trie_node *node = node_of(heap, *cell);
		struct tpi_prefix span = span_of(heap, *cell);

		if (!overlap(&span, prefix))
			return split(heap, cell, tpi_shared_bits(&span.addr, &prefix->addr) / 8,
				     err);
		if (!node || prefix->len <= span.len + 8)
			break;
		cell = &node->cells[prefix->addr.bytes[byte_of(*cell)]];
	}
	return 0;
}

/* Within a prefix, makes all that led to the leaf `from` lead to `to`. */
static void repoint(const struct tpi_heap *heap, uint32_t *cell, const struct tpi_prefix *prefix,
		    uint32_t from, uint32_t to)
{
	struct tpi_trie_node *node = node_of(heap, *cell);
	struct tpi_leaf *leaf;

	if (node) {
		struct range range = cells_under(prefix, byte_of(*cell));

		for (unsigned int i = range.first; i < range.end; i++)
			repoint(heap, &node->cells[i], prefix, from, to);
		return;
	}
	while (*cell != from && (leaf = leaf_of(heap, *cell)) && leaf->len > prefix->len)
		cell = &leaf->parent;
	if (*cell == from)
		tpi_publish(cell, to);
}

int tpi_trie_insert(struct tpi_heap *heap, uint32_t *root, struct tpi_leaf *leaf,
		    struct tpi_error *err)
{
	struct tpi_prefix prefix = prefix_of(leaf);
	const struct tpi_leaf *old = tpi_trie_match(heap, *root, &prefix);

	leaf->parent = old && old->len == leaf->len ? old->parent : tpi_heap_offset(heap, old);
	if (make_room(heap, root, &prefix, err))
		return -1;
	repoint(heap, root, &prefix, tpi_heap_offset(heap, old), tpi_heap_offset(heap, leaf));
	return 0;
}

/* On the way to a prefix, takes out each node that has at most one thing left to tell apart. */
static void prune(struct tpi_heap *heap, uint32_t *cell, const struct tpi_prefix *prefix)
{
	struct tpi_trie_node *node = node_of(heap, *cell);
	struct tpi_prefix span;
	uint32_t around, only;

	if (!node || prefix->len <= 8 * byte_of(*cell))
		return;
	prune(heap, &node->cells[prefix->addr.bytes[byte_of(*cell)]], prefix);
	span = span_of(heap, *cell);
	only = around = tpi_heap_offset(heap, tpi_trie_match(heap, *cell, &span));
	for (int i = 0; i < CELLS; i++) {
		if (node->cells[i] == around || node->cells[i] == only)
			continue;
		if (only != around)
			return;
		only = node->cells[i];
	}
	tpi_publish(cell, only);
	tpi_heap_retire(heap, node, sizeof(*node));
}

void tpi_trie_remove(struct tpi_heap *heap, uint32_t *root, const struct tpi_leaf *leaf)
{
	struct tpi_prefix prefix = prefix_of(leaf);

	repoint(heap, root, &prefix, tpi_heap_offset(heap, leaf), leaf->parent);
	prune(heap, root, &prefix);
}

struct walk {
	const struct tpi_heap *heap;
	struct tpi_prefix within, last;
	bool started;
	tpi_trie_visitor *visit;
	void *context;
};

/* A leaf stands in many cells and on many chains, but is new only once in the walk's order. */
static int walk_chain(struct walk *walk, struct tpi_leaf *leaf)
{
	struct tpi_prefix prefix;
	int status;

	if (!leaf || leaf->len < walk->within.len)
		return 0;
	prefix = prefix_of(leaf);
	if (walk->started && tpi_prefix_compare(&prefix, &walk->last) <= 0)
		return 0;
	status = walk_chain(walk, leaf_of(walk->heap, leaf->parent));
	if (status || !overlap(&prefix, &walk->within))
		return status;
	walk->started = true;
	walk->last = prefix;
	return walk->visit(leaf, walk->context);
}

static int walk_cell(struct walk *walk, uint32_t cell)
{
	const struct tpi_trie_node *node = node_of(walk->heap, cell);
	struct range range;
	int status = 0;

	if (!node)
		return walk_chain(walk, leaf_of(walk->heap, cell));
	range = cells_under(&walk->within, byte_of(cell));
	for (unsigned int i = range.first; !status && i < range.end; i++)
		if (i == range.first || node->cells[i] != node->cells[i - 1])
			status = walk_cell(walk, node->cells[i]);
	return status;
}

/* NOLINTEND(misc-no-recursion) */

int tpi_trie_walk(const struct tpi_heap *heap, uint32_t root, const struct tpi_prefix *within,
		  tpi_trie_visitor *visit, void *context)
{
	struct walk walk = { .heap = heap, .visit = visit, .context = context };

	if (within)
		walk.within = *within;
	return walk_cell(&walk, root);
}

struct tpi_prefix tpi_directory_key(uint32_t number)
{
	return (struct tpi_prefix){ .addr.words = { htobe32(number) }, .len = TPI_DIRECTORY_BITS };
}

uint32_t tpi_directory_number(const struct tpi_leaf *leaf)
{
	return be32toh(leaf->addr.words[0]);
}

void *tpi_directory_get(struct tpi_heap *heap, uint32_t *root, uint32_t number, size_t size,
			struct tpi_error *err)
{
	struct tpi_prefix key = tpi_directory_key(number);
	struct tpi_leaf *leaf = tpi_trie_find(heap, *root, &key);

	if (leaf)
		return leaf;
	leaf = tpi_leaf_new(heap, &key, size, err);
	return leaf && !tpi_trie_insert(heap, root, leaf, err) ? leaf : NULL;
}
