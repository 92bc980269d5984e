/* SPDX-License-Identifier: MIT */
/* Decides by its destination whether a packet is for a SID, for a policy or not ours. */
#ifndef TPI_FIB_CLASSIFY_H
#define TPI_FIB_CLASSIFY_H

#include "bpf/fib/local.h"

#define CLAIM_CACHE_BITS 14
#define WHOLE_ADDRESS	 128

/* A shorter route that names only a device stands for a default route. */
#define SHORTEST_SUBNET 4

/* Without the mirror: whether the kernel keeps an address from the SID or policy that covers it. */
struct cached_claim {
	union tpi_addr addr;
	__u64 tag;
	__u64 claimed;
};

CACHE(tpi_claim_cache, struct cached_claim, CLAIM_CACHE_BITS);

static __always_inline bool is_policy(__u32 behaviour)
{
	return behaviour == TPI_H_ENCAPS || behaviour == TPI_H_LISTS ||
	       behaviour == TPI_H_ENCAPS_L2 || behaviour == TPI_H_NO_PATH;
}

static __always_inline bool is_sid(__u32 behaviour)
{
	return behaviour != TPI_NOT_OURS && !is_policy(behaviour);
}

/* The rule of the two functions below, by the kernel's answers. */
static __always_inline bool probe_claim(CONTEXT *ctx, struct packet *p, bool sid, __u32 len)
{
	if (probed_is_local(ctx, p))
		return true;
	return sid ? probed_has_longer_route(ctx, p, len) : !len && probed_is_on_subnet(ctx, p);
}

static __always_inline bool kernel_claims(CONTEXT *ctx, struct packet *p,
					  const union tpi_addr *addr, __u32 version, bool sid,
					  __u32 len)
{
	__u64 tag = (__u64)p->link.ifindex << 32 | p->epoch << 10 | len << 2 |
		    TPI_FAMILY(version) << 1 | sid;
	struct cached_claim *cached = cache_entry(&tpi_claim_cache, struct cached_claim,
						  addr_hash(sid, addr) >> (64 - CLAIM_CACHE_BITS));

	if (!cached)
		return false;
	if (unlikely(cached->tag != tag || !addr_equal(&cached->addr, addr))) {
		cached->tag = tag;
		cached->addr = p->probed = *addr;
		p->probed_version = version;
		cached->claimed = probe_claim(ctx, p, sid, len);
	}
	return cached->claimed;
}

/* A SID takes part in the longest match (RFC 8754, 4.3), but always has its own address. */
static __always_inline bool kernel_outmatches(CONTEXT *ctx, struct packet *p,
					      const struct tpi_leaf *sid,
					      const union tpi_addr *addr)
{
	const struct tpi_mirror_head *head;
	const struct tpi_leaf *route;
	struct heap mirror;

	if (likely(sid->len == WHOLE_ADDRESS) || addr_equal(&sid->addr, addr))
		return false;
	if (!p->mirrored || !open_heap(&mirror, TPI_HEAP_MIRROR))
		return kernel_claims(ctx, p, addr, 6, true, sid->len);
	head = mirror.first;
	route = search(ctx, p, &mirror, head->main[TPI_FAMILY(6)], addr);
	return route && route->len > sid->len;
}

/* No policy takes the node's addresses, and like a default route none for all its subnets. */
static __always_inline bool kernel_exempts(CONTEXT *ctx, struct packet *p, __u32 len)
{
	__u32 table = p->view.own_table[TPI_FAMILY(p->version)];
	const struct tpi_leaf *route;
	struct heap mirror;

	if (table && open_heap(&mirror, TPI_HEAP_MIRROR)) {
		route = search(ctx, p, &mirror, cell_at(&mirror, table), &p->destination);
		if (!route)
			return false;
		if (likely(!(route->flags & TPI_ROUTE_MAYBE_LOCAL)))
			return route->flags & TPI_ROUTE_LOCAL ||
			       (!len && route->flags & TPI_ROUTE_ON_LINK &&
				route->len >= SHORTEST_SUBNET);
	}
	return kernel_claims(ctx, p, &p->destination, p->version, false, len);
}

static __always_inline bool may_be_sid(const struct packet *p, const union tpi_addr *addr)
{
	const struct tpi_bank_head *bank = &p->bank;

	return !((addr->halves[0] ^ bank->sid_prefix.halves[0]) & bank->sid_mask.halves[0]) &&
	       !((addr->halves[1] ^ bank->sid_prefix.halves[1]) & bank->sid_mask.halves[1]);
}

static __always_inline const struct tpi_entry *
find_sid(CONTEXT *ctx, struct packet *p, const struct heap *bank, const union tpi_addr *addr)
{
	const struct tpi_entry *sid = search(ctx, p, bank, p->bank.sids, addr);

	return sid && !kernel_outmatches(ctx, p, &sid->leaf, addr) ? sid : NULL;
}

STAGE1(count_bypass, counter)
{
	count_packet(ctx, counter, packet_len(p));
	return CARRY_ON;
}

static __always_inline bool has_policies(const struct packet *p)
{
	return p->bank.policies[TPI_FAMILY(p->version)] | p->bank.link_policies;
}

/* The policy that steers the packet, or NULL if there is none or it says `bypass`. */
static __always_inline const struct tpi_entry *find_policy(CONTEXT *ctx, struct packet *p,
							   const struct heap *bank)
{
	const struct tpi_entry *policy = NULL;
	__u32 family = TPI_FAMILY(p->version);

#pragma nounroll
	for (__u32 scope = p->bank.link_policies ? SCOPE_LINK : SCOPE_NODE;
	     !policy && scope < SCOPES; scope++)
		policy = search(ctx, p, bank, p->view.policies[scope][family], &p->destination);
	if (!policy || likely(policy->action.behaviour != TPI_NOT_OURS))
		return policy;
	count_bypass(ctx, p, policy->leaf.value[TPI_LEAF_COUNTER]);
	return NULL;
}

static __always_inline __u32 use_entry(struct packet *p, const struct tpi_entry *entry)
{
	p->action = entry->action;
	p->counter = entry->leaf.value[TPI_LEAF_COUNTER];
	return entry->action.behaviour;
}

/* The mirror changes within an epoch, and has a say in all but a SID that is a whole address. */
static __always_inline __u32 use_match(struct packet *p, const struct tpi_entry *entry, bool sid)
{
	struct match *last = &p->view.last;

	if (!p->mirrored || (sid && entry->leaf.len == WHOLE_ADDRESS)) {
		last->destination = p->destination;
		last->version = p->version;
		last->counter = entry->leaf.value[TPI_LEAF_COUNTER];
		last->action = entry->action;
	}
	return use_entry(p, entry);
}

/* Returns the behaviour, and sets p->action unless that is TPI_NOT_OURS. */
static __always_inline __u32 classify(CONTEXT *ctx, struct packet *p)
{
	const struct match *last = &p->view.last;
	const struct tpi_entry *entry;
	struct heap bank;
	bool maybe_sid;

	/* Most of a core router's packets are for one SID, and a tunnel's come in trains. */
	if (likely(addr_equal(&last->destination, &p->destination) &&
		   last->version == p->version)) {
		p->action = last->action;
		p->counter = last->counter;
		return last->action.behaviour;
	}
	maybe_sid = p->version == 6 && may_be_sid(p, &p->destination);
	if (!(maybe_sid || has_policies(p)) || !open_bank(p, &bank))
		return TPI_NOT_OURS;
	if (maybe_sid) {
		entry = find_sid(ctx, p, &bank, &p->destination);
		if (likely(entry))
			return use_match(p, entry, true);
	}
	entry = find_policy(ctx, p, &bank);
	if (!entry || !addr_is_routable(&p->destination, p->version) ||
	    kernel_exempts(ctx, p, entry->leaf.len))
		return TPI_NOT_OURS;
	return use_match(p, entry, false);
}

/* What the kernel has inside a SID's prefix may be SIDs of its own, and stays closed as well. */
STAGE(is_inside_sid)
{
	struct heap bank;

	return p->version == 6 && may_be_sid(p, &p->destination) && open_bank(p, &bank) &&
	       search(ctx, p, &bank, p->bank.sids, &p->destination);
}

/* For the packets that are looked up a second time. */
STAGE(classify_again)
{
	return (int)classify(ctx, p);
}

#endif
