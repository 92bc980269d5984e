// SPDX-License-Identifier: MIT
/* Knows which trie holds which statement. */
#include "loader/node/tables/bank.h"

#include <sys/param.h>

static const union tpi_addr all_ones = { .halves = { UINT64_MAX, UINT64_MAX } };

static struct tpi_bank_head *head_of(const struct tpi_heap *bank)
{
	return (void *)bank->base;
}

int tpi_bank_open(struct tpi_segments *bank, const struct tpi_node *node, struct tpi_error *err)
{
	*bank = (struct tpi_segments){};
	if (!node->state->generation)
		return 0;
	return tpi_segments_open(bank, tpi_node_map(node, "tpi_heaps"), tpi_live_bank(node), err);
}

int tpi_bank_create(struct tpi_segments *bank, const struct tpi_node *node, uint32_t number,
		    struct tpi_swaps *swaps, struct tpi_error *err)
{
	if (tpi_segments_create(bank, tpi_node_map(node, "tpi_heaps"), number,
				sizeof(struct tpi_bank_head), swaps, err))
		return -1;
	/* No packet is forwarded to this address. */
	head_of(&bank->heap)->sid_prefix = head_of(&bank->heap)->sid_mask = all_ones;
	return 0;
}

/* NULL for a link that has had no policy yet. */
static uint32_t *root_of(const struct tpi_heap *bank, const struct tpi_place *place)
{
	struct tpi_prefix key = tpi_directory_key(place->ifindex);
	size_t family = TPI_FAMILY(place->prefix.version);
	struct tpi_bank_head *head = head_of(bank);
	struct tpi_leaf *link;

	if (place->bound)
		return &head->bound_links;
	if (place->kind == TPI_STATEMENT_SID)
		return &head->sids;
	if (place->kind == TPI_STATEMENT_FIREWALL)
		return &head->rules;
	if (place->kind == TPI_STATEMENT_CLASS)
		return &head->classes[family];
	if (!place->ifindex)
		return &head->policies[family];
	link = tpi_trie_find(bank, head->link_policies, &key);
	return link ? &link->value[family] : NULL;
}

struct tpi_leaf *tpi_bank_find(const struct tpi_heap *bank, const struct tpi_place *place)
{
	const uint32_t *root = bank->base ? root_of(bank, place) : NULL;

	return root ? tpi_trie_find(bank, *root, &place->prefix) : NULL;
}

struct tpi_leaf *tpi_bank_match_sid(const struct tpi_heap *bank, const struct tpi_prefix *prefix)
{
	return tpi_trie_match(bank, head_of(bank)->sids, prefix);
}

/* Only the mask changes, so a CPU that copies the head meanwhile misses no SID. */
static void widen_sid_prefix(struct tpi_bank_head *head, const struct tpi_leaf *sid)
{
	unsigned int len = sid->len;

	if (head->sids)
		len = MIN(len, MIN(tpi_shared_bits(&head->sid_mask, &all_ones),
				   tpi_shared_bits(&head->sid_prefix, &sid->addr)));
	else
		head->sid_prefix = sid->addr;
	head->sid_mask = tpi_addr_masked(&all_ones, len);
}

static int add_scope(struct tpi_heap *bank, uint32_t ifindex, struct tpi_error *err)
{
	struct tpi_bank_head *head = head_of(bank);
	struct tpi_policy_scope *scope =
		tpi_directory_get(bank, &head->link_policies, ifindex, sizeof(*scope), err);

	if (scope && !scope->ifindex) {
		scope->ifindex = ifindex;
		scope->next = head->scopes;
		__atomic_store_n(&head->scopes, tpi_heap_offset(bank, scope), __ATOMIC_RELEASE);
	}
	return scope ? 0 : -1;
}

int tpi_bank_insert(struct tpi_heap *bank, const struct tpi_place *place, struct tpi_leaf *leaf,
		    struct tpi_error *err)
{
	struct tpi_bank_head *head = head_of(bank);

	if (place->bound)
		return tpi_trie_insert(bank, &head->bound_links, leaf, err);
	if (place->ifindex && add_scope(bank, place->ifindex, err))
		return -1;
	if (place->kind == TPI_STATEMENT_SID) {
		widen_sid_prefix(head, leaf);
		head->has_short_sids |= leaf->len < 128;
	}
	return tpi_trie_insert(bank, root_of(bank, place), leaf, err);
}

void tpi_bank_remove(struct tpi_heap *bank, const struct tpi_place *place)
{
	const struct tpi_leaf *leaf = tpi_bank_find(bank, place);

	if (leaf)
		tpi_trie_remove(bank, root_of(bank, place), leaf);
}

struct walk {
	const struct tpi_heap *bank;
	struct tpi_place place;
	tpi_bank_visitor *visit;
	void *context;
};

static int visit_leaf(struct tpi_leaf *leaf, void *context)
{
	struct walk *walk = context;

	walk->place.prefix.addr = leaf->addr;
	walk->place.prefix.len = leaf->len;
	return walk->visit(&walk->place, leaf, walk->context);
}

static int walk_version(struct walk *walk, uint8_t version)
{
	walk->place.prefix.version = version;
	return tpi_trie_walk(walk->bank, *root_of(walk->bank, &walk->place), NULL, visit_leaf,
			     walk);
}

static int visit_link(struct tpi_leaf *link, void *context)
{
	struct walk *walk = context;

	walk->place.ifindex = tpi_directory_number(link);
	return walk_version(walk, 4) ?: walk_version(walk, 6);
}

/* The others are the ways back from proxies, which belong to their SIDs. */
static int visit_l2_policy(struct tpi_leaf *leaf, void *context)
{
	struct walk *walk = context;

	if (tpi_behaviour_has(((struct tpi_entry *)leaf)->action.behaviour, TPI_IS_PROXY))
		return 0;
	walk->place = tpi_bound_place(tpi_directory_number(leaf));
	return walk->visit(&walk->place, leaf, walk->context);
}

int tpi_bank_walk(const struct tpi_heap *bank, enum tpi_statement_kind kind,
		  tpi_bank_visitor *visit, void *context)
{
	struct walk walk = { bank, { .kind = kind }, visit, context };
	int status;

	if (!bank->base)
		return 0;
	if (kind == TPI_STATEMENT_SID || kind == TPI_STATEMENT_FIREWALL)
		return walk_version(&walk, 6);
	status = walk_version(&walk, 4) ?: walk_version(&walk, 6);
	if (status || kind != TPI_STATEMENT_POLICY)
		return status;
	return tpi_trie_walk(bank, head_of(bank)->link_policies, NULL, visit_link, &walk)
		       ?: tpi_trie_walk(bank, head_of(bank)->bound_links, NULL, visit_l2_policy,
					&walk);
}
