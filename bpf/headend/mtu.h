/* SPDX-License-Identifier: MIT */
/* A tunnel's MTU, and the packets that exceed it (RFC 2473, 6.7 and 7). */
#ifndef TPI_HEADEND_MTU_H
#define TPI_HEADEND_MTU_H

#include "bpf/headend/patch.h"
#include "bpf/output/forward.h"

/* For the outer packet, once p->hop is set. */
static __always_inline __u32 path_mtu(const struct packet *p, const struct tpi_outer *header)
{
	__u32 mtu = header->mtu && header->mtu < p->hop.mtu ? header->mtu : p->hop.mtu;

	return unlikely(header->learned_mtu) && header->learned_mtu < mtu ? header->learned_mtu
									  : mtu;
}

/* A sender ignores an MTU below its protocol's least (RFC 2473, 7). */
static __always_inline __u32 inner_mtu(const struct packet *p, __u32 mtu, __u32 overhead)
{
	__u32 least = p->version == 6 ? IP6_MIN_MTU : IP4_MIN_MTU;

	return mtu > overhead + least ? mtu - overhead : least;
}

/* The clock of tpi_outer.learned_at. When it wraps, an old value may hold for one more term. */
static __always_inline __u16 mtu_clock(const struct packet *p)
{
	return bpf_jiffies64() / (p->settings.hz ?: 1);
}

/* RFC 8201, 5.3. Only a packet that the MTU stops needs to know its age. */
static __always_inline void age_mtu(const struct packet *p, struct tpi_outer *header)
{
	if (header->learned_mtu &&
	    (__u16)(mtu_clock(p) - header->learned_at) > p->settings.mtu_expires)
		header->learned_mtu = 0;
}

/* Returns CARRY_ON if the packet is to get p->outer all the same. */
STAGE(exceeds_path_mtu)
{
	struct tpi_outer *header = (struct tpi_outer *)outer_header(p);
	__u32 mtu;

	if (!header)
		return drop(INTERNAL);
	age_mtu(p, header);
	mtu = path_mtu(p, header);
	if (wire_len(ctx, p) + header->len <= mtu)
		return CARRY_ON;
	if (!must_carry(ctx, p, L3, p->version) || mtu < header->len + IP4_MIN_MTU)
		return too_big(p, inner_mtu(p, mtu, header->len));
	/*
	 * Only XDP can run a first segment that is the node's own. That will check the MTU again.
	 */
	if (IN_XDP)
		return p->hop.kind == HOP_SID ? CARRY_ON : hand_to_tc(ctx, p, HANDOFF_ENCAPSULATE);
	if (p->version == 6) {
		p->hop.mtu = mtu;
		p->flags |= PACKET_OVERSIZE;
		return CARRY_ON;
	}
	/*
	 * Unlike RFC 2473, 7.2, this asks no reassembly of the egress, which Linux's would not do.
	 */
	p->hop.mtu = mtu - header->len;
	p->piece.action = HANDOFF_ENCAPSULATE;
	return FRAGMENT;
}

#endif
