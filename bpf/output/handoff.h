/* SPDX-License-Identifier: MIT */
/*
 * How XDP leaves a packet for tc to finish.
 *
 * Not every kernel lets XDP attach metadata, so the instructions wait in a per-CPU ring and the
 * frame carries a claim to them in place of its MAC addresses. Should tc be missing, the kernel
 * discards the frame as another host's, and so never routes it past its policy.
 */
#ifndef TPI_OUTPUT_HANDOFF_H
#define TPI_OUTPUT_HANDOFF_H

#include "bpf/core/counters.h"
#include "bpf/core/link.h"

#define HANDOFFS 1024 /* more than the kernel queues between XDP and tc on one CPU */

#define CLAIMS_PER_SECOND 4  /* no packet waits between XDP and tc for a quarter of a second */
#define AVOIDANCE_SECONDS 60 /* before a port's tc is trusted again */
#define AUDITED_AT_ONCE	  64

/*
 * A locally administered prefix. In an upgrade, the tc programs of two layouts each know their own.
 */
#define CLAIM_MAGIC bpf_htonl(0x02747068 + TPI_LAYOUT_VERSION)

enum handoff_action {
	HANDOFF_SEND,	     /* to p->hop */
	HANDOFF_ENCAPSULATE, /* in p->outer */
	HANDOFF_DELIVER,     /* to the kernel */
	HANDOFF_REFLECT,     /* back to the previous hop */
	HANDOFF_REASSEMBLE,  /* for the SID in p->action */
	HANDOFF_DISCARD,
	HANDOFF_FRAME, /* the Ethernet frame at the offset p->outer, to p->hop */
};

struct handoff {
	__u32 secret; /* 0 once it is used */
	__u32 action;
	__u64 deadline; /* in jiffies; 0 for what tc hands to itself */
	__u32 port;	/* if its tc program is a clsact filter */
	__u32 flags;
	__u32 link;
	__u32 outer;
	__u32 outer_bank;
	struct macs macs;
	struct gateway gateway;
	struct hop hop;
	struct tpi_action sid;
	struct piece piece;
};

struct claim {
	__be32 magic;
	__u32 secret;
	__u16 cpu;
	__u16 slot;
};

MAP(tpi_handoffs, PERCPU_ARRAY, __u32, struct handoff, HANDOFFS, 0);

static __always_inline bool begin_handoff(struct packet *p, enum handoff_action action,
					  struct claim *claim)
{
	__u32 slot = p->next_handoff++ % HANDOFFS;
	struct handoff *handoff = array_entry(&tpi_handoffs, slot);

	if (!handoff)
		return false;
	handoff->secret = bpf_get_prandom_u32() | 1;
	handoff->action = action;
	handoff->deadline =
		IN_XDP && !is_dry_run(p) ? bpf_jiffies64() + p->settings.hz / CLAIMS_PER_SECOND : 0;
	handoff->port = p->link.flags & TPI_LINK_CLSACT ? (__u32)p->link_key : 0;
	handoff->flags = p->flags;
	handoff->link = p->link.ifindex;
	handoff->outer = p->outer;
	handoff->outer_bank = p->outer_bank;
	handoff->macs = p->macs;
	handoff->gateway = p->gateway;
	handoff->hop = p->hop;
	handoff->sid = p->action;
	handoff->piece = p->piece;
	*claim = (struct claim){ CLAIM_MAGIC, handoff->secret, bpf_get_smp_processor_id(), slot };
	return true;
}

/*
 * Counts the oldest hand-off if tc has not claimed it in time. Returns MORE once that is settled.
 */
STAGE(audit_handoff)
{
	__u32 waiting = p->next_handoff - p->audited_handoff;
	const struct handoff *handoff = array_entry(&tpi_handoffs, p->audited_handoff % HANDOFFS);
	__u64 now = bpf_jiffies64();

	if (!waiting || !handoff)
		return CARRY_ON;
	if (handoff->secret && handoff->deadline && waiting <= HANDOFFS) {
		if (now < handoff->deadline && waiting < HANDOFFS)
			return CARRY_ON;
		count_drops(TPI_DROP_TC_MISSED, 1);
		p->shadowed_port = handoff->port;
		p->shadowed_until = now + (__u64)AVOIDANCE_SECONDS * p->settings.hz;
		if (handoff->port && handoff->port == (__u32)p->link_key)
			p->link.flags |= TPI_LINK_TC_BEHIND;
	}
	p->audited_handoff += waiting > HANDOFFS ? waiting - HANDOFFS : 1;
	return MORE;
}

/* Another tool may put a filter before ours at any time, and take what is meant for tc. */
static __always_inline void audit_handoffs(CONTEXT *ctx, struct packet *p)
{
	if (IN_XDP && unlikely(p->audited_handoff != p->next_handoff))
		for (int i = 0; i < AUDITED_AT_ONCE && audit_handoff(ctx, p) == MORE; i++)
			;
}

static __always_inline bool has_claim(const struct packet *p)
{
	return p->macs.words[0] == CLAIM_MAGIC;
}

/* Restores what XDP knew of the packet. Returns the action, or -1 for a false claim. */
static __always_inline int resume_handoff(CONTEXT *ctx, struct packet *p)
{
	const struct claim *claim = (const void *)&p->macs;
	__u32 slot = claim->slot;
	struct handoff *handoff = bpf_map_lookup_percpu_elem(&tpi_handoffs, &slot, claim->cpu);

	if (!handoff || !claim->secret || handoff->secret != claim->secret)
		return -1;
	handoff->secret = 0;
	select_link(ctx, p, handoff->link, 0);
	p->flags = handoff->flags;
	p->outer = handoff->outer;
	p->outer_bank = handoff->outer_bank;
	p->macs = handoff->macs;
	p->gateway = handoff->gateway;
	p->hop = handoff->hop;
	p->action = handoff->sid;
	p->piece = handoff->piece;
	return handoff->action;
}

#endif
