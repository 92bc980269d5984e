/* SPDX-License-Identifier: MIT */
/* The AltMark TLV (RFC 9947). Extended data fields are left alone. */
#ifndef TPI_TLV_HANDLERS_ALTMARK_H
#define TPI_TLV_HANDLERS_ALTMARK_H

#include "bpf/packet/notes.h"

static __always_inline int process_altmark(CONTEXT *ctx, struct packet *p, __u32 tlv, __u32 end)
{
	take_note(p, IN_SRH, NOTE_ALTMARK, tlv, tlv + offsetof(struct tlv_altmark, mark),
		  end - tlv >= sizeof(struct tlv_altmark) ? sizeof(__be32) : 0);
	return CARRY_ON;
}

#endif
