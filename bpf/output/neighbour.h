/* SPDX-License-Identifier: MIT */
/*
 * Notices a next hop that cannot be reached. tc only.
 *
 * The kernel holds a packet while it asks for its neighbour's address. If none comes, it discards
 * one that a program redirected to that neighbour without a word, so the data plane keeps the time
 * itself.
 */
#ifndef TPI_OUTPUT_NEIGHBOUR_H
#define TPI_OUTPUT_NEIGHBOUR_H

#include <linux/if_packet.h>

#include "bpf/fib/local.h"
#include "bpf/output/handoff.h"

#define SILENCE_BITS	 10
#define PATIENCE_SECONDS 3 /* the kernel's, by default: three solicitations, a second apart */

/* A neighbour whose address is not known. Times are in jiffies. */
struct silence {
	__u64 tag;
	__u64 since;
	__u64 last; /* packet */
	__u64 next_clone;
	__u32 held; /* packets that the kernel has been left with */
	__u32 link_is_down;
};

MAP(tpi_silences, ARRAY, __u32, struct silence, 1 << SILENCE_BITS, 0);

#define link_down() reject(LINK_DOWN, ICMP6_UNREACHABLE, 0)

/* Lets tc see a clone of the packet as if a device had received it. Returns 0 if that is up. */
STAGE2(hand_over_clone, action, ifindex)
{
	struct claim claim;

	if (!begin_handoff(p, action, &claim) || store_bytes(ctx, 0, &claim, sizeof(claim)))
		return -1;
	return (int)bpf_clone_redirect(ctx, ifindex, BPF_F_INGRESS);
}

STAGE(mirror_has_link_down)
{
	const struct tpi_mirror_device *device;
	const struct tpi_mirror_head *head;
	struct heap mirror;

	if (!p->mirrored || !open_heap(&mirror, TPI_HEAP_MIRROR))
		return false;
	head = mirror.first;
	device = search_directory(ctx, p, &mirror, head->devices, p->gateway.ifindex);
	return device && device->is_down;
}

static __always_inline bool clone_is_due(const struct packet *p, struct silence *silence)
{
	if (silence->last < silence->next_clone)
		return false;
	silence->next_clone = silence->last + p->settings.hz;
	return true;
}

/* Of a neighbour that the FIB does not name, one can learn only whether its device is up. */
static __always_inline int check_link(CONTEXT *ctx, struct packet *p, struct silence *silence)
{
	const struct tpi_link *link = find_link(p, p->gateway.ifindex, 0);
	const __u16 *mac = link ? (const void *)link->mac : NULL;

	/* Only an Ethernet device leaves the clone's claim on it. */
	if (mac && (mac[0] | mac[1] | mac[2]) &&
	    (silence->link_is_down || clone_is_due(p, silence)))
		silence->link_is_down =
			hand_over_clone(ctx, p, HANDOFF_DISCARD, p->gateway.ifindex) > 0;
	return silence->link_is_down ? link_down() : CARRY_ON;
}

/* The kernel's error is the node's own packet, which must not take another tenant's way. */
static __always_inline bool kernel_may_answer(const struct packet *p)
{
	if (p->flags & (PACKET_OWN | PACKET_OVERSIZE) || (p->action.table && !p->action.ifindex))
		return false;
	return !(p->flags & PACKET_DECAPSULATED && p->bank.link_policies &&
		 p->bank.policies[TPI_FAMILY(p->version)]);
}

/*
 * The kernel does answer for a packet that it has routed itself. It may route one whose destination
 * is the neighbour, if it too finds that on the link.
 */
STAGE(kernel_can_route)
{
	const struct ip6 *ip6 = ip6_of(ctx);
	const struct ip4 *ip4 = ip4_of(ctx);

	if (!ip4 || !kernel_may_answer(p) || !addr_equal(&p->gateway.addr, &p->destination))
		return false;
	start_fib_lookup(p, &p->destination, p->version, p->gateway.ifindex);
	if (p->version == 4)
		p->fib.ipv4_src = ip4->source;
	else if (ip6)
		*(union tpi_addr *)p->fib.ipv6_src = ip6->source;
	return bpf_fib_lookup(ctx, &p->fib, sizeof(p->fib), BPF_FIB_LOOKUP_OUTPUT) ==
		       BPF_FIB_LKUP_RET_NO_NEIGH &&
	       p->fib.ifindex == p->gateway.ifindex &&
	       addr_equal((union tpi_addr *)p->fib.ipv6_dst, &p->destination) &&
	       !bpf_skb_change_type(ctx, PACKET_HOST);
}

static __always_inline int check_patience(CONTEXT *ctx, struct packet *p, struct silence *silence)
{
	if (silence->last - silence->since < (__u64)PATIENCE_SECONDS * p->settings.hz) {
		silence->held++;
		count(TPI_COUNT_UNRESOLVED);
		return kernel_can_route(ctx, p) ? MORE : CARRY_ON;
	}
	count_drops(TPI_DROP_NO_NEIGHBOUR, silence->held);
	silence->held = 0;
	/* The kernel goes on asking only while it has a packet to send. */
	if (clone_is_due(p, silence)) {
		p->gateway.state = NEIGHBOUR_CHECKED;
		hand_over_clone(ctx, p, HANDOFF_SEND, ctx->ifindex);
	}
	return reject(NO_NEIGHBOUR, ICMP6_UNREACHABLE, UNREACHABLE_ADDRESS);
}

/* Returns CARRY_ON to leave the packet to the kernel's neighbour code, and MORE to its routing. */
STAGE(check_neighbour)
{
	__u64 tag = addr_hash(p->gateway.ifindex, &p->gateway.addr) | 1, now;
	struct silence *silence = array_entry(&tpi_silences, tag >> (64 - SILENCE_BITS));

	if (!silence || p->gateway.state == NEIGHBOUR_CHECKED)
		return CARRY_ON;
	if (p->gateway.state == NEIGHBOUR_KNOWN) {
		if (silence->tag == tag)
			silence->tag = 0;
		return CARRY_ON;
	}
	if (mirror_has_link_down(ctx, p))
		return link_down();
	now = bpf_jiffies64();
	/* After a pause, the neighbour may have answered and been forgotten again. */
	if (silence->tag != tag || now > silence->last + (__u64)PATIENCE_SECONDS * p->settings.hz)
		*silence = (struct silence){ .tag = tag, .since = now };
	silence->last = now;
	if (p->gateway.state == NEIGHBOUR_MISSING)
		return check_patience(ctx, p, silence);
	silence->since = now;
	return check_link(ctx, p, silence);
}

#endif
