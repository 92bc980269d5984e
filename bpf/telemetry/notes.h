/* SPDX-License-Identifier: MIT */
/*
 * Parsers only note the telemetry that they meet. It is served later, when the guards have let the
 * packet pass and its way out, which a trace records and must fit, is known.
 */
#ifndef TPI_TELEMETRY_NOTES_H
#define TPI_TELEMETRY_NOTES_H

#include "../parse.h"

/* An option with a length of 0 is counted as malformed when its turn comes. */
static __always_inline void take_note(struct packet *p, enum carrier carrier, __u32 type, __u32 tlv,
				      __u32 offset, __u32 len)
{
	__u32 index = unseen(p->note_count);
	struct note *note = &p->notes[bounded_index(index, MAX_NOTES)];

	if (index >= MAX_NOTES) {
		count(TPI_COUNT_TELEMETRY_MALFORMED);
		return;
	}
	note->offset = offset;
	note->tlv = tlv;
	note->len = len;
	note->type = type;
	note->carrier = carrier;
	unseen(p->note_count) = index + 1;
}

static __always_inline struct note *note_at(struct packet *p, __u32 index)
{
	return &p->notes[bounded_index(index, MAX_NOTES)];
}

#endif
