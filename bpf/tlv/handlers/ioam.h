/* SPDX-License-Identifier: MIT */
/* The IOAM TLV: a list of sub-TLVs, each with one IOAM option (draft-ali-spring-ioam-srv6). */
#ifndef TPI_TLV_HANDLERS_IOAM_H
#define TPI_TLV_HANDLERS_IOAM_H

#include "bpf/packet/notes.h"

#define MAX_SUB_TLVS 63 /* of one word each, in the longest TLV */

/* Notes the sub-TLV at `offset`, and returns where it ends, or 0 for a bad one. */
static __always_inline __u32 note_sub_tlv(CONTEXT *ctx, struct packet *p, __u32 tlv, __u32 offset,
					  __u32 end)
{
	const struct ioam_sub_tlv *sub = frame_at(ctx, offset, sizeof(*sub));
	__u32 len = sub ? sub->words * 4 : 0;

	if (unlikely(!len || offset + len > end || sub->option_type == NOTE_ALTMARK))
		return 0;
	take_note(p, IN_SRH, sub->option_type, tlv, offset + sizeof(*sub), len - sizeof(*sub));
	__builtin_assume(offset + len != 0);
	return offset + len;
}

/* `bounds` is where they begin, and above that where they end. A bad one ends the TLV. */
STAGE2(note_other_sub_tlvs, tlv, bounds)
{
	__u32 offset = (__u16)bounds;

	for (int i = 1; offset; i++) {
		offset = forget(p, offset);
		bounds = forget(p, bounds);
		if (i == MAX_SUB_TLVS || offset >= bounds >> 16)
			return CARRY_ON;
		offset = note_sub_tlv(ctx, p, tlv, offset, bounds >> 16);
	}
	take_note(p, IN_SRH, IOAM_PREALLOC, tlv, tlv, 0);
	return CARRY_ON;
}

static __always_inline int process_ioam(CONTEXT *ctx, struct packet *p, __u32 tlv, __u32 end)
{
	__u32 next = note_sub_tlv(ctx, p, tlv, tlv + sizeof(struct tlv_ioam), end);

	return likely(next == end) ? CARRY_ON : note_other_sub_tlvs(ctx, p, tlv, end << 16 | next);
}

#endif
