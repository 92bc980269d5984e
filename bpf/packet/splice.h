/* SPDX-License-Identifier: MIT */
/* Adds or removes bytes inside the header chain. XDP only: what moves is the part before them. */
#ifndef TPI_PACKET_SPLICE_H
#define TPI_PACKET_SPLICE_H

#include "bpf/packet/parse.h"

/* Opens a gap of `change` bytes at `offset`, or if that is negative removes as many from there. */
STAGE2(splice, offset, change)
{
	__u64 len = bounded_len(offset - L3, SCRATCH_LEN);
	struct ip6 *copy = (void *)p->scratch;

	if (!len || load_bytes(ctx, L3, copy, len) || push_room(ctx, change, false))
		return drop(NO_ROOM);
	copy->payload_len = bpf_htons(bpf_ntohs(copy->payload_len) + change);
	p->end += change;
	p->readable += change;
	if (p->cursor.offset >= offset && p->cursor.offset != p->srh)
		p->cursor.offset += change;
	return store_bytes(ctx, L3, copy, len) ? drop(INTERNAL) : CARRY_ON;
}

STAGE(pop_srh)
{
	const struct srh *srh = frame_at(ctx, p->srh, sizeof(*srh));
	__u32 offset = p->srh, len = srh ? srh_len(srh) : 0;
	int verdict;

	if (!srh || store(ctx, p->srh_named_at, __u8, srh->next_header))
		return drop(INTERNAL);
	verdict = splice(ctx, p, offset, -len);
	p->srh = 0;
	return verdict;
}

#endif
