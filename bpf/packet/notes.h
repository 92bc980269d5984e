/* SPDX-License-Identifier: MIT */
/*
 * Parsers only note the telemetry that they meet. It is served later, when the guards have let the
 * packet pass and its way out, which a trace records and must fit, is known.
 */
#ifndef TPI_PACKET_NOTES_H
#define TPI_PACKET_NOTES_H

#include "bpf/packet/parse.h"

/* An option with a length of 0 is counted as malformed when its turn comes. */
static __always_inline void take_note(struct packet *p, enum carrier carrier, __u32 type, __u32 tlv,
				      __u32 offset, __u32 len)
{
	__u32 index = unseen(p->note_count);
	struct note *note = &p->notes[bounded_index(index, MAX_NOTES)];

	note->offset = offset;
	note->tlv = tlv;
	note->len = len;
	note->type = type;
	note->carrier = carrier;
	/* Once the notes are full, the last is written over. A branch would burden every loop. */
	unseen(p->note_count) = index + 1 - (index + 1) / MAX_NOTES;
}

static __always_inline struct note *note_at(struct packet *p, __u32 index)
{
	return &p->notes[bounded_index(index, MAX_NOTES)];
}

#endif
