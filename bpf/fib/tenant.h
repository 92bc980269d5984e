/* SPDX-License-Identifier: MIT */
/* Finds the policies for a packet that no link received: one that the node sends or answers. */
#ifndef TPI_FIB_TENANT_H
#define TPI_FIB_TENANT_H

#include "bpf/fib/classify.h"

struct scope_walk {
	CONTEXT *ctx;
	struct packet *p;
};

/*
 * Defines walk(ctx, p), which runs a stage for each tpi_policy_scope until that answers other than
 * CARRY_ON. The stage takes the scope with next_scope().
 */
#define SCOPE_WALK(walk, stage)                                                                    \
	static long HOOK_NAME(walk)(__u32 turn, struct scope_walk * state)                         \
	{                                                                                          \
		return stage(state->ctx, state->p) ? 1 : 0;                                        \
	}                                                                                          \
	static __always_inline void walk(CONTEXT *ctx, struct packet *p)                           \
	{                                                                                          \
		struct scope_walk state = { ctx, p };                                              \
                                                                                                   \
		p->scope = p->bank.scopes;                                                         \
		bpf_loop(TPI_MAX_POLICIES, HOOK_NAME(walk), &state, 0);                            \
	}

static __always_inline const struct tpi_policy_scope *next_scope(struct packet *p)
{
	const struct tpi_policy_scope *scope =
		p->scope ? heap_object(p->generation % TPI_BANKS, p->scope) : NULL;

	if (scope)
		p->scope = scope->next;
	return scope;
}

/* The offset of the policy for p->destination under a root, or 0. */
static __always_inline __u32 match_policy(CONTEXT *ctx, struct packet *p, __u32 root)
{
	p->key = p->destination;
	return search_on(ctx, p, p->generation % TPI_BANKS, root);
}

STAGE(try_link_of_vrf)
{
	const struct tpi_policy_scope *scope = next_scope(p);
	__u32 family = TPI_FAMILY(p->version), root;
	const struct tpi_link *link;

	if (!scope)
		return NOT_OURS;
	root = scope->leaf.value[family];
	link = find_link(p, scope->ifindex, 0);
	if (!link || link->vrf != p->link.vrf || !match_policy(ctx, p, root))
		return CARRY_ON;
	p->view.policies[SCOPE_LINK][family] = root;
	return NOT_OURS;
}

SCOPE_WALK(try_links_of_vrf, try_link_of_vrf)

/*
 * A tenant whose policies all name its links must not have its packets sent down the node's. So
 * where the packet in hand meets no policy of p->link or of its VRF, it borrows another link's.
 */
static __always_inline void borrow_policies(CONTEXT *ctx, struct packet *p)
{
	__u32 family = TPI_FAMILY(p->version);

	if (!p->link.vrf || match_policy(ctx, p, p->view.policies[SCOPE_LINK][family]) ||
	    match_policy(ctx, p, p->view.policies[SCOPE_VRF][family]))
		return;
	try_links_of_vrf(ctx, p);
	p->link_key = NO_LINK;
}

/* From here on the packet counts as received by another link, but for how it lies in its frame. */
static __always_inline void adopt_link(CONTEXT *ctx, struct packet *p, __u32 ifindex)
{
	__u32 generic = p->link.flags & TPI_LINK_GENERIC, vlan = p->link.vlan;

	load_link(ctx, p, ifindex == TPI_DEFAULT_VRF ? LOOPBACK : ifindex, 0);
	p->link.flags = (p->link.flags & ~TPI_LINK_GENERIC) | generic;
	p->link.vlan = vlan;
	p->link_key = NO_LINK;
}

#endif
