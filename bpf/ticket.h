/* SPDX-License-Identifier: MIT */
/*
 * How XDP leaves a packet for tc to finish.
 *
 * Not every kernel lets XDP attach metadata, so the instructions wait in a per-CPU ring and the
 * frame carries a claim to them in place of its MAC addresses. Should tc be missing, the kernel
 * discards the frame as another host's, and so never routes it past its policy.
 */
#ifndef TPI_TICKET_H
#define TPI_TICKET_H

#include "node.h"

#define TICKETS	    1024 /* more than the kernel queues between XDP and tc on one CPU */
#define CLAIM_MAGIC bpf_htonl(0x02747069) /* a locally administered prefix */

enum errand {
	ERRAND_SEND,	    /* to p->hop */
	ERRAND_ENCAPSULATE, /* in p->outer */
	ERRAND_REFLECT,	    /* back to the previous hop */
};

struct ticket {
	__u32 secret; /* 0 once it is used */
	__u8 errand;
	__u8 flags;
	__u16 unused;
	__u32 link;
	__u32 outer;
	__u32 outer_bank;
	struct macs macs;
	struct gateway gateway;
	struct hop hop;
};

struct claim {
	__be32 magic;
	__u32 secret;
	__u16 cpu;
	__u16 slot;
};

MAP(tpi_tickets, PERCPU_ARRAY, __u32, struct ticket, TICKETS, 0);

static __always_inline bool issue_ticket(struct packet *p, enum errand errand, struct claim *claim)
{
	__u32 slot = p->next_ticket++ % TICKETS;
	struct ticket *ticket = array_entry(&tpi_tickets, slot);

	if (!ticket)
		return false;
	ticket->secret = bpf_get_prandom_u32() | 1;
	ticket->errand = errand;
	ticket->flags = p->flags;
	ticket->link = p->link.ifindex;
	ticket->outer = p->outer;
	ticket->outer_bank = p->outer_bank;
	ticket->macs = p->macs;
	ticket->gateway = p->gateway;
	ticket->hop = p->hop;
	*claim = (struct claim){ CLAIM_MAGIC, ticket->secret, bpf_get_smp_processor_id(), slot };
	return true;
}

static __always_inline bool has_claim(const struct packet *p)
{
	return p->macs.words[0] == CLAIM_MAGIC;
}

/* Restores what XDP knew of the packet. Returns the errand, or -1 for a false claim. */
static __always_inline int redeem_ticket(CONTEXT *ctx, struct packet *p)
{
	const struct claim *claim = (const void *)&p->macs;
	__u32 slot = claim->slot;
	struct ticket *ticket = bpf_map_lookup_percpu_elem(&tpi_tickets, &slot, claim->cpu);

	if (!ticket || !claim->secret || ticket->secret != claim->secret)
		return -1;
	ticket->secret = 0;
	select_link(ctx, p, ticket->link, 0);
	p->flags = ticket->flags;
	p->outer = ticket->outer;
	p->outer_bank = ticket->outer_bank;
	p->macs = ticket->macs;
	p->gateway = ticket->gateway;
	p->hop = ticket->hop;
	return ticket->errand;
}

#endif
