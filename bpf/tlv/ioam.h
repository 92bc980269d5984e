/* SPDX-License-Identifier: MIT */
/* The IOAM TLV: a list of sub-TLVs, each with one IOAM option (draft-ali-spring-ioam-srv6). */
#ifndef TPI_TLV_IOAM_H
#define TPI_TLV_IOAM_H

#include "../telemetry/notes.h"

#define MAX_SUB_TLVS 63 /* of one word each, in the longest TLV */

STAGE2(take_up_ioam, tlv, end)
{
	__u32 offset = tlv + sizeof(struct tlv_ioam);

	for (int i = 0; i < MAX_SUB_TLVS; i++) {
		const struct ioam_sub_tlv *sub = frame_at(ctx, offset, sizeof(*sub));
		__u32 len = sub ? sub->words * 4 : 0;

		if (!len || offset + len > end || sub->option_type == NOTE_ALTMARK)
			break;
		take_note(p, IN_SRH, sub->option_type, tlv, offset + sizeof(*sub),
			  len - sizeof(*sub));
		offset = forget(p, offset + len);
		if (offset == end)
			return CARRY_ON;
	}
	take_note(p, IN_SRH, IOAM_PREALLOC, tlv, tlv, 0);
	return CARRY_ON;
}

#endif
