// SPDX-License-Identifier: MIT
/* Holds the trie against a plain list of prefixes, through random changes. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <sys/mman.h>

#include "loader/trie/trie.h"

#define MOST 200

struct rig {
	struct tpi_heap heap;
	uint32_t root;
	struct tpi_leaf *leaves[MOST];
	size_t count, visited;
	struct tpi_prefix last, within;
	unsigned int seed;
};

static int grow(struct tpi_heap *heap, uint32_t segment, void *where, struct tpi_error *err)
{
	return mprotect(where, TPI_SEGMENT_SIZE, PROT_READ | PROT_WRITE);
}

static struct tpi_prefix prefix_of(const struct tpi_leaf *leaf)
{
	return (struct tpi_prefix){ leaf->addr, 6, leaf->len };
}

/* Near one that is there, so that prefixes nest and share bytes. */
static struct tpi_prefix random_prefix(struct rig *rig, bool whole)
{
	struct tpi_prefix prefix = { .version = 6, .len = whole ? 128 : rand_r(&rig->seed) % 129 };

	if (rig->count)
		prefix.addr = rig->leaves[rand_r(&rig->seed) % rig->count]->addr;
	for (int flips = rand_r(&rig->seed) % 3; flips; flips--) {
		int bit = rand_r(&rig->seed) % 128;

		prefix.addr.bytes[bit / 8] ^= 0x80 >> bit % 8;
	}
	prefix.addr = tpi_addr_masked(&prefix.addr, prefix.len);
	return prefix;
}

static struct tpi_leaf *longest_in_list(const struct rig *rig, const struct tpi_prefix *wanted)
{
	struct tpi_leaf *best = NULL;

	for (size_t i = 0; i < rig->count; i++) {
		struct tpi_prefix prefix = prefix_of(rig->leaves[i]);

		if (prefix.len <= wanted->len && tpi_prefix_contains(&prefix, &wanted->addr) &&
		    (!best || prefix.len > best->len))
			best = rig->leaves[i];
	}
	return best;
}

static void add(struct rig *rig)
{
	struct tpi_prefix prefix = random_prefix(rig, rand_r(&rig->seed) % 4 == 0);
	struct tpi_leaf *old = longest_in_list(rig, &prefix), *leaf;
	struct tpi_error err;
	size_t at = 0;

	leaf = tpi_leaf_new(&rig->heap, &prefix, sizeof(*leaf), &err);
	assert_int_equal(tpi_trie_insert(&rig->heap, &rig->root, leaf, &err), 0);
	while (at < rig->count && (rig->leaves[at] != old || old->len != prefix.len))
		at++;
	rig->leaves[at] = leaf;
	rig->count += at == rig->count;
}

static void remove_one(struct rig *rig)
{
	size_t at = rand_r(&rig->seed) % rig->count;

	tpi_trie_remove(&rig->heap, &rig->root, rig->leaves[at]);
	rig->leaves[at] = rig->leaves[--rig->count];
}

static bool is_within(const struct rig *rig, const struct tpi_leaf *leaf)
{
	return leaf->len >= rig->within.len && tpi_prefix_contains(&rig->within, &leaf->addr);
}

static int visit(struct tpi_leaf *leaf, void *context)
{
	struct rig *rig = context;
	struct tpi_prefix prefix = prefix_of(leaf);

	assert_ptr_equal(leaf, longest_in_list(rig, &prefix));
	assert_true(is_within(rig, leaf));
	assert_true(!rig->visited++ || tpi_prefix_compare(&rig->last, &prefix) < 0);
	rig->last = prefix;
	return 0;
}

static void check(struct rig *rig)
{
	size_t expected = 0;

	for (int i = 0; i < 20; i++) {
		struct tpi_prefix wanted = random_prefix(rig, i % 4);

		assert_ptr_equal(tpi_trie_match(&rig->heap, rig->root, &wanted),
				 longest_in_list(rig, &wanted));
	}
	rig->within = rand_r(&rig->seed) % 8 ? random_prefix(rig, false)
					     : (struct tpi_prefix){ .version = 6 };
	rig->visited = 0;
	tpi_trie_walk(&rig->heap, rig->root, &rig->within, visit, rig);
	for (size_t i = 0; i < rig->count; i++)
		expected += is_within(rig, rig->leaves[i]);
	assert_int_equal(rig->visited, expected);
}

static void it_agrees_with_a_list_and_ends_empty(void **state)
{
	for (unsigned int seed = 1; seed <= 12; seed++) {
		struct rig rig = { .seed = seed };
		struct tpi_error err;

		assert_int_equal(tpi_heap_reserve(&rig.heap, grow, &err)
					 ?: tpi_heap_start(&rig.heap, sizeof(uint32_t), &err),
				 0);
		for (int i = 0; i < 600; i++) {
			if (rig.count == MOST || (rig.count && rand_r(&rig.seed) % 3 == 0))
				remove_one(&rig);
			else
				add(&rig);
			check(&rig);
		}
		while (rig.count) {
			remove_one(&rig);
			check(&rig);
		}
		assert_int_equal(rig.root, 0);
		tpi_heap_close(&rig.heap);
	}
}

static void no_object_crosses_a_segment_and_none_is_reused_at_once(void **state)
{
	struct tpi_heap heap;
	struct tpi_error err;
	uint32_t last = 0;

	assert_int_equal(tpi_heap_reserve(&heap, grow, &err)
				 ?: tpi_heap_start(&heap, sizeof(uint32_t), &err),
			 0);
	while (heap.segments < 3) {
		void *object = tpi_heap_alloc(&heap, 3000, &err);
		uint32_t offset = tpi_heap_offset(&heap, object);

		assert_true(offset > last);
		assert_int_equal(offset / TPI_SEGMENT_SIZE, (offset + 2999) / TPI_SEGMENT_SIZE);
		tpi_heap_retire(&heap, object, 3000);
		last = offset;
	}
	tpi_heap_close(&heap);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(it_agrees_with_a_list_and_ends_empty),
		cmocka_unit_test(no_object_crosses_a_segment_and_none_is_reused_at_once),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
