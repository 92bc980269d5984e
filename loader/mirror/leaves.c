// SPDX-License-Identifier: MIT
/* The leaves of routes. That of an SRv6 route is wider, has a counter, and may be in the index. */
#include "loader/mirror/parts.h"

int mirror_sid_index_start(struct tpi_mirror *mirror, struct tpi_error *err)
{
	if (!mirror->offloader)
		return 0;
	mirror->head->sid_index = tpi_heap_offset(
		mirror->heap, tpi_heap_alloc(mirror->heap, TPI_SID_SLOTS * sizeof(uint32_t), err));
	return mirror->head->sid_index ? 0 : -1;
}

static uint32_t *slot_of(const struct tpi_mirror *mirror, const struct tpi_leaf *leaf)
{
	return (uint32_t *)tpi_heap_at(mirror->heap, mirror->head->sid_index) +
	       tpi_sid_slot(&leaf->addr);
}

void mirror_sid_index_add(struct tpi_mirror *mirror, const uint32_t *root,
			  const struct tpi_leaf *leaf)
{
	if (leaf->flags & TPI_ROUTE_SRV6 && leaf->len == 128 &&
	    root == &mirror->head->main[TPI_FAMILY(6)])
		tpi_publish(slot_of(mirror, leaf), tpi_heap_offset(mirror->heap, leaf));
}

struct tpi_leaf *mirror_leaf_get(struct tpi_mirror *mirror, uint32_t *root, struct tpi_leaf *leaf,
				 const struct tpi_route *route, struct tpi_error *err)
{
	struct tpi_srv6_route *wide;

	if ((leaf && leaf->flags & TPI_ROUTE_SRV6) || !mirror_route_is_srv6(mirror, route))
		return leaf ?: tpi_leaf_new(mirror->heap, &route->prefix, sizeof(*leaf), err);
	wide = tpi_leaf_new(mirror->heap, &route->prefix, sizeof(*wide), err);
	if (!wide)
		return NULL;
	if (leaf)
		wide->leaf = *leaf;
	wide->leaf.flags |= TPI_ROUTE_SRV6;
	wide->table = route->table;
	wide->holders = 1;
	if (mirror->offloader->take_counter(mirror->offloader, wide, route->prefix.version, err) ||
	    (leaf && tpi_trie_insert(mirror->heap, root, &wide->leaf, err)))
		return NULL;
	if (leaf)
		mirror_leaf_retire(mirror, leaf);
	return &wide->leaf;
}

void mirror_leaf_release(struct tpi_mirror *mirror, struct tpi_srv6_route *route)
{
	if (!--route->holders)
		tpi_heap_retire(mirror->heap, route, sizeof(*route));
}

void mirror_leaf_retire(struct tpi_mirror *mirror, struct tpi_leaf *leaf)
{
	struct tpi_srv6_route *wide = (void *)leaf;

	if (!(leaf->flags & TPI_ROUTE_SRV6)) {
		tpi_heap_retire(mirror->heap, leaf, sizeof(*leaf));
		return;
	}
	if (*slot_of(mirror, leaf) == tpi_heap_offset(mirror->heap, leaf))
		tpi_publish(slot_of(mirror, leaf), 0);
	if (wide->counter)
		mirror->offloader->release_counter(mirror->offloader, wide->counter);
	mirror_leaf_release(mirror, wide);
}

struct walk {
	const struct tpi_heap *heap;
	tpi_srv6_visitor *visit;
	void *context;
	uint8_t version;
};

static int visit_route(struct tpi_leaf *leaf, void *context)
{
	const struct walk *walk = context;

	return leaf->flags & TPI_ROUTE_SRV6
		       ? walk->visit((void *)leaf, walk->version, walk->context)
		       : 0;
}

static int walk_table(struct walk *walk, const uint32_t roots[TPI_FAMILIES])
{
	int status = 0;

	for (walk->version = 4; !status && walk->version <= 6; walk->version += 2)
		status = tpi_trie_walk(walk->heap, roots[TPI_FAMILY(walk->version)], NULL,
				       visit_route, walk);
	return status;
}

static int visit_table(struct tpi_leaf *table, void *walk)
{
	return walk_table(walk, table->value);
}

int tpi_mirror_walk_srv6(const struct tpi_heap *heap, tpi_srv6_visitor *visit, void *context)
{
	const struct tpi_mirror_head *head = (const void *)heap->base;
	struct walk walk = { .heap = heap, .visit = visit, .context = context };

	return walk_table(&walk, head->main)
		       ?: tpi_trie_walk(heap, head->tables, NULL, visit_table, &walk);
}
