/* SPDX-License-Identifier: MIT */
/* Decides by its destination whether a packet is for a SID, for a policy or not ours. */
#ifndef TPI_FIB_CLASSIFY_H
#define TPI_FIB_CLASSIFY_H

#include "bpf/fib/local.h"

#define DESTINATION_CACHE_BITS 14

enum destination_flag {
	DESTINATION_DEFAULT = 1 << 0, /* its policy is one for every address */
	DESTINATION_EXEMPT = 1 << 1,  /* from its policy, as of `epoch` */
};

/* One cache line. It holds until the configuration changes, and spares a hash lookup or a trie. */
struct cached_destination {
	union tpi_addr addr;
	__u64 link_tag;
	__u32 epoch;
	__u8 version;
	__u8 own;
	__u8 flags;
	__u8 unused;
	struct tpi_action action;
};

CACHE(tpi_dest_cache, struct cached_destination, DESTINATION_CACHE_BITS);

static __always_inline const struct tpi_action *find_sid(const struct packet *p,
							 const struct tpi_prefix_key *key)
{
	const struct tpi_action *sid = table_lookup(p, &tpi_sids, &key->addr);

	return sid ? sid : table_lookup(p, &tpi_sid_blocks, key);
}

static __always_inline bool match_policy(const struct packet *p, struct cached_destination *cached,
					 void *table, struct tpi_prefix_key *key)
{
	const struct tpi_action *policy = table_lookup(p, table, key);
	__u32 bits = key->bits;

	if (!policy)
		return false;
	cached->action = *policy;
	key->bits = TPI_PREFIX_KEY_BITS;
	if (policy == table_lookup(p, table, key))
		cached->flags = DESTINATION_DEFAULT;
	key->bits = bits;
	return true;
}

/* What the node itself sends has no receiving link, and so meets other policies. */
static __always_inline __u8 is_own(const struct packet *p)
{
	return p->flags & (PACKET_FROM_STACK | PACKET_OWN);
}

static __always_inline bool holds_destination(const struct cached_destination *cached,
					      const struct packet *p)
{
	return addr_equal(&cached->addr, &p->destination) && cached->link_tag == p->link_tag &&
	       cached->version == p->version && cached->own == is_own(p);
}

static __always_inline void fill_destination(const struct packet *p,
					     struct cached_destination *cached)
{
	struct tpi_prefix_key key = prefix_key(&p->destination, p->version);
	const struct tpi_action *sid = p->version == 6 ? find_sid(p, &key) : NULL;

	cached->addr = p->destination;
	cached->link_tag = p->link_tag;
	cached->version = p->version;
	cached->own = is_own(p);
	cached->flags = 0;
	cached->action.behaviour = TPI_NOT_OURS;
	if (sid) {
		cached->action = *sid;
		return;
	}
	if (!addr_is_routable(&p->destination, p->version))
		return;
	key.ifindex = p->link.ifindex;
	if (!is_own(p) && match_policy(p, cached, &tpi_dev_policy, &key))
		return;
	key.ifindex = 0;
	match_policy(p, cached, &tpi_policies, &key);
}

static __always_inline bool is_policy(__u32 behaviour)
{
	return behaviour == TPI_H_ENCAPS || behaviour == TPI_H_NO_PATH;
}

static __always_inline bool is_sid(__u32 behaviour)
{
	return behaviour != TPI_NOT_OURS && !is_policy(behaviour);
}

static __always_inline struct cached_destination *destination_slot(const struct packet *p)
{
	return cache_entry(&tpi_dest_cache, struct cached_destination,
			   addr_hash(p->link_tag, &p->destination) >>
				   (64 - DESTINATION_CACHE_BITS));
}

static __always_inline __u32 take_destination(struct packet *p,
					      const struct cached_destination *cached)
{
	if (cached->action.behaviour == TPI_NOT_OURS || cached->flags & DESTINATION_EXEMPT)
		return TPI_NOT_OURS;
	p->action = cached->action;
	return cached->action.behaviour;
}

/* Like classify(), which it is the slow part of. */
STAGE(look_up_destination)
{
	struct cached_destination *cached = destination_slot(p);

	if (!cached)
		return TPI_NOT_OURS;
	if (!holds_destination(cached, p))
		fill_destination(p, cached);
	cached->epoch = p->epoch;
	cached->flags &= ~DESTINATION_EXEMPT;
	/*
	 * No policy takes the node's addresses, and like a default route none for all its subnets.
	 */
	if (is_policy(cached->action.behaviour) &&
	    (is_for_node(ctx, p) ||
	     (cached->flags & DESTINATION_DEFAULT && is_for_own_subnet(ctx, p))))
		cached->flags |= DESTINATION_EXEMPT;
	return (int)take_destination(p, cached);
}

/* Returns the behaviour, and sets p->action unless that is TPI_NOT_OURS. */
static __always_inline __u32 classify(CONTEXT *ctx, struct packet *p)
{
	const struct cached_destination *cached = destination_slot(p);

	if (unlikely(!cached || !holds_destination(cached, p) ||
		     (cached->epoch != p->epoch && is_policy(cached->action.behaviour))))
		return look_up_destination(ctx, p);
	return take_destination(p, cached);
}

#endif
