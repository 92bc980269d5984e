/* SPDX-License-Identifier: MIT */
/* Decides by its destination whether a packet is for a SID, for a policy or not ours. */
#ifndef TPI_CLASSIFY_H
#define TPI_CLASSIFY_H

#include "node.h"

#define DESTINATION_CACHE_BITS 14

/* One cache line. A hit spares a hash lookup for a SID, and several tries for anything else. */
struct cached_destination {
	union tpi_addr addr;
	__u32 epoch;
	__u32 ifindex;
	__u64 version;
	struct tpi_action action;
};

MAP(tpi_dest_cache, PERCPU_ARRAY, __u32, struct cached_destination, 1 << DESTINATION_CACHE_BITS, 0);

static __always_inline const struct tpi_action *find_sid(const struct packet *p,
							 const struct tpi_prefix_key *key)
{
	const struct tpi_action *sid = table_lookup(p, &tpi_sids, &key->addr);

	return sid ? sid : table_lookup(p, &tpi_sid_blocks, key);
}

static __always_inline void start_fib_lookup(struct packet *p, const union tpi_addr *destination,
					     __u32 version, __u32 ifindex)
{
	__builtin_memset(&p->fib, 0, sizeof(p->fib));
	p->fib.family = version == 4 ? AF_INET : AF_INET6;
	p->fib.ifindex = ifindex;
	p->fib.tot_len = 1; /* under tc, only a length makes the kernel tell the MTU */
	*(union tpi_addr *)p->fib.ipv6_dst = *destination;
}

/* Asks the FIB for the packet's destination, with some of its last IPv4 bits flipped. */
STAGE2(probe_fib, flip, flags)
{
	start_fib_lookup(p, &p->destination, p->version, p->link.ifindex);
	p->fib.ipv4_dst ^= bpf_htonl(flip);
	return bpf_fib_lookup(ctx, &p->fib, sizeof(p->fib), flags);
}

/*
 * The FIB gives one answer for an address of the node and for one with no route. The loader lists
 * the node's addresses, and one added since shows by the route to its subnet: IPv6 has that in the
 * main table alone, and IPv4, which merges its tables, for the addresses on either side.
 */
STAGE(is_node_address)
{
	struct tpi_prefix_key key = prefix_key(&p->destination, p->version);
	int answer = probe_fib(ctx, p, 0, 0), unrouted = 0;

	if (answer != BPF_FIB_LKUP_RET_NOT_FWDED && answer != BPF_FIB_LKUP_RET_FWD_DISABLED)
		return false;
	if (table_lookup(p, &tpi_locals, &key))
		return true;
	if (answer == BPF_FIB_LKUP_RET_FWD_DISABLED)
		return false;
	if (p->version == 6)
		return probe_fib(ctx, p, 0, BPF_FIB_LOOKUP_DIRECT) != BPF_FIB_LKUP_RET_NOT_FWDED;
	for (int flip = 1; flip < 4 && unrouted < 2; flip++)
		unrouted += probe_fib(ctx, p, flip, 0) == BPF_FIB_LKUP_RET_NOT_FWDED;
	return unrouted < 2;
}

static __always_inline bool is_on_link(CONTEXT *ctx, struct packet *p)
{
	int answer = probe_fib(ctx, p, 0, 0);

	return (answer == BPF_FIB_LKUP_RET_SUCCESS || answer == BPF_FIB_LKUP_RET_NO_NEIGH) &&
	       addr_equal((union tpi_addr *)p->fib.ipv6_dst, &p->destination);
}

/* Sets p->action if the table has a policy for the packet, and returns whether it does. */
static __always_inline bool match_policy(CONTEXT *ctx, struct packet *p, void *table,
					 struct tpi_prefix_key *key)
{
	const struct tpi_action *policy = table_lookup(p, table, key), *fallback;
	__u32 bits = key->bits;

	if (!policy)
		return false;
	p->action = *policy;
	/* Like a default route, a policy for everything yields to the node's own subnets. */
	key->bits = TPI_PREFIX_KEY_BITS;
	fallback = table_lookup(p, table, key);
	key->bits = bits;
	return policy != fallback || !is_on_link(ctx, p);
}

STAGE(look_up_destination)
{
	struct tpi_prefix_key key = prefix_key(&p->destination, p->version);
	const struct tpi_action *sid = p->version == 6 ? find_sid(p, &key) : NULL;
	bool steered;

	if (sid) {
		p->action = *sid;
		return CARRY_ON;
	}
	/* What the node itself sends has no receiving link. */
	key.ifindex = p->link.ifindex;
	steered = !(p->flags & (PACKET_FROM_STACK | PACKET_OWN)) &&
		  match_policy(ctx, p, &tpi_dev_policy, &key);
	key.ifindex = 0;
	steered = steered || match_policy(ctx, p, &tpi_policies, &key);
	if (!steered || !addr_is_routable(&p->destination, p->version) || is_node_address(ctx, p))
		p->action.behaviour = TPI_NOT_OURS;
	return CARRY_ON;
}

/* Returns the behaviour, and sets p->action unless that is TPI_NOT_OURS. */
static __always_inline __u32 classify(CONTEXT *ctx, struct packet *p)
{
	__u64 version = p->version | (IN_XDP ? 0 : p->flags << 8);
	struct cached_destination *cached;

	cached = array_entry(&tpi_dest_cache, addr_hash(p->link.ifindex, &p->destination) >>
						      (64 - DESTINATION_CACHE_BITS));
	if (!cached)
		return TPI_NOT_OURS;
	if (unlikely(!addr_equal(&cached->addr, &p->destination) || cached->epoch != p->epoch ||
		     cached->ifindex != p->link.ifindex || cached->version != version)) {
		look_up_destination(ctx, p);
		cached->addr = p->destination;
		cached->epoch = p->epoch;
		cached->ifindex = p->link.ifindex;
		cached->version = version;
		cached->action = p->action;
	}
	if (cached->action.behaviour != TPI_NOT_OURS)
		p->action = cached->action;
	return cached->action.behaviour;
}

#endif
