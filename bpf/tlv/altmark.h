/* SPDX-License-Identifier: MIT */
/* The AltMark TLV (RFC 9947). Extended data fields are left alone. */
#ifndef TPI_TLV_ALTMARK_H
#define TPI_TLV_ALTMARK_H

#include "../telemetry/notes.h"

STAGE2(take_up_altmark, tlv, end)
{
	take_note(p, IN_SRH, NOTE_ALTMARK, tlv, tlv + offsetof(struct tlv_altmark, mark),
		  end - tlv >= sizeof(struct tlv_altmark) ? sizeof(__be32) : 0);
	return CARRY_ON;
}

#endif
