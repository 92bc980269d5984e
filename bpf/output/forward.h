/* SPDX-License-Identifier: MIT */
/* The last steps of every packet that goes on: MTU, hop limit, the domain's edge, and out. */
#ifndef TPI_OUTPUT_FORWARD_H
#define TPI_OUTPUT_FORWARD_H

#include "bpf/fib/route.h"
#include "bpf/output/edge.h"
#include "bpf/packet/flow.h"

#if IN_XDP
#include "bpf/output/xdp.h"
#else
#include "bpf/output/tc.h"
#endif

/* Then its hop is counted later, by the kernel or by what stands in for one of its routes. */
static __always_inline bool kernel_routes_it(const struct packet *p)
{
	return p->hop.kind == HOP_KERNEL || p->hop.kind == HOP_DEVICE || p->hop.kind == HOP_OFFLOAD;
}

#define MAX_OUTER_FRAGMENTS 16

/* Whether the sender of the packet at `offset` cannot be asked for a smaller one (RFC 2473, 7). */
static __always_inline bool must_carry(CONTEXT *ctx, const struct packet *p, __u32 offset,
				       __u32 version)
{
	const struct ip4 *ip = frame_at(ctx, offset, sizeof(*ip));

	/* A program cannot take a batch apart. */
	if (!ip || batch_segment_size(ctx) || version == TPI_L2)
		return false;
	return version == 4 ? !(ip->fragment & bpf_htons(IP4_DONT_FRAGMENT))
			    : p->end - offset <= IP6_MIN_MTU;
}

STAGE(exceeds_mtu)
{
	bool splits = p->flags & PACKET_OVERSIZE;

	/* Generic XDP cannot tell a long packet from a batch of short ones. tc checks again. */
	if (IN_XDP && p->link.flags & TPI_LINK_GENERIC)
		return CARRY_ON;
	/* Only its source may fragment an IPv6 packet. */
	if (p->version == 4)
		splits = must_carry(ctx, p, L3, 4);
	else if (IN_XDP && p->flags & PACKET_ENCAPSULATED)
		splits = must_carry(ctx, p, p->end - p->inner_len, p->inner_version);
	if (!splits)
		return too_big(p, p->hop.mtu);
	p->flags |= PACKET_OVERSIZE;
	if (p->hop.kind == HOP_DIRECT)
		p->hop.kind = HOP_KNOWN;
	return CARRY_ON;
}

static __always_inline int check_mtu(CONTEXT *ctx, struct packet *p)
{
	return likely(wire_len(ctx, p) <= p->hop.mtu) ? CARRY_ON : exceeds_mtu(ctx, p);
}

static __always_inline int transmit(CONTEXT *ctx, struct packet *p)
{
	int verdict = unlikely(p->hop.external) ? guard_exit(ctx, p) : CARRY_ON;

	return verdict ?: send_to_hop(ctx, p);
}

/* Sends the packet to p->hop as a router would. Its hop limit must be above 1. */
static __always_inline int forward(CONTEXT *ctx, struct packet *p)
{
	int verdict = check_mtu(ctx, p);

	if (!verdict && likely(!kernel_routes_it(p)))
		verdict = count_hop(ctx, p, L3, p->version);
	return verdict ?: transmit(ctx, p);
}

#if IN_XDP
/* The same for the usual IPv6 packet, which needs only its hop limit and its MAC addresses. */
static __always_inline int forward_ip6(CONTEXT *ctx, struct packet *p)
{
	struct ethernet *ethernet = frame_at(ctx, 0, L3 + sizeof(struct ip6));
	struct ip6 *ip = (void *)ethernet + L3;

	if (unlikely(!ethernet || p->hop.kind != HOP_DIRECT || p->hop.external ||
		     packet_len(p) > p->hop.mtu))
		return FORWARD;
	ip->hop_limit--;
	*(struct macs *)ethernet = p->hop.macs;
	ethernet->type = bpf_htons(ETH_P_IPV6);
	return redirect(ctx, p);
}
#endif

#endif
