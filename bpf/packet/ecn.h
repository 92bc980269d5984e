/* SPDX-License-Identifier: MIT */
/* Congestion marks at a tunnel's end. */
#ifndef TPI_PACKET_ECN_H
#define TPI_PACKET_ECN_H

#include "bpf/packet/checksum.h"

/* An outer ECT(1) or CE goes on with the packet (RFC 6040, 4.2). */
STAGE1(inherit_ecn, outer)
{
	const struct ip4 *ip4 = ip4_of(ctx);
	const struct ip6 *ip6 = (const void *)ip4;
	__u16 before, after, checksum;
	__u32 inner, change;

	if (!ip4)
		return drop(INTERNAL);
	inner = (p->version == 6 ? ip6_class(ip6) : ip4->tos) & ECN_MASK;
	if (!inner)
		return outer == ECN_CE ? drop(CONGESTED) : CARRY_ON;
	change = inner == ECN_CE ? 0 : inner ^ outer;
	before = *(const __u16 *)ip4;
	after = before ^ bpf_htons(p->version == 6 ? change << (IP6_CLASS_SHIFT - 16) : change);
	checksum = checksum_change(ip4->checksum, before, after);
	if (store(ctx, L3, __u16, after) ||
	    (p->version == 4 && store(ctx, L3 + offsetof(struct ip4, checksum), __u16, checksum)))
		return drop(INTERNAL);
	return CARRY_ON;
}

#endif
