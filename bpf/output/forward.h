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

STAGE(exceeds_mtu)
{
	const struct ip4 *ip = ip4_of(ctx);

	/* Generic XDP cannot tell a long packet from a batch of short ones. tc checks again. */
	if (IN_XDP && p->link.flags & TPI_LINK_GENERIC)
		return CARRY_ON;
	/* The kernel can fragment, if it would take the same route. */
	if (IN_XDP && p->version == 4 && ip && !(ip->fragment & bpf_htons(IP4_DONT_FRAGMENT)) &&
	    !tpi_behaviour_has(p->action.behaviour, TPI_TAKES_NEXT_HOP) && !p->action.table &&
	    !(p->link.flags & TPI_LINK_VRF)) {
		p->hop.kind = HOP_KERNEL;
		return CARRY_ON;
	}
	return too_big(p, p->hop.mtu);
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
