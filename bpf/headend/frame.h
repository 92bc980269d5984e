/* SPDX-License-Identifier: MIT */
/* H.Encaps.L2 (RFC 8986, 5.3): an Ethernet frame becomes the packet that gets an outer header. */
#ifndef TPI_HEADEND_FRAME_H
#define TPI_HEADEND_FRAME_H

#include "bpf/output/forward.h"

#if IN_XDP
/* Makes the whole frame the packet, at L3. p->flow must have been read. */
static __always_inline int frame_as_packet(CONTEXT *ctx, struct packet *p)
{
	p->flags = PACKET_HOP_COUNTED | (p->flags & (PACKET_TAG_IN_DOUBT | PACKET_FOR_SID));
	p->version = TPI_L2;
	p->cursor.protocol = IPPROTO_NONE;
	if (push_room(ctx, L3, false))
		return drop(NO_ROOM);
	p->end = frame_len(ctx);
	return CARRY_ON;
}

/*
 * The kernel's `l2encap`: a routed packet keeps its hop limit and the MAC addresses that it came
 * with, but no tag. End.DX2 could not pass on a mark of congestion, so the tunnel takes none.
 */
STAGE(take_routed_frame)
{
	int verdict = read_flow(ctx, p) ?: write_ethernet(ctx, &p->macs, ethertype_of(p->version));

	if (verdict)
		return verdict;
	if (p->link.flags & TPI_LINK_VIRTUAL)
		finish_checksum(ctx, p);
	p->flow.tos &= ~ECN_MASK;
	return frame_as_packet(ctx, p) ?: ENCAPSULATE;
}
#else
#define take_routed_frame(ctx, p) drop(INTERNAL)
#endif

#endif
