/* SPDX-License-Identifier: MIT */
/* The options of a Hop-by-Hop or Destination Options header (RFC 8200, 4.2). */
#ifndef TPI_OPTIONS_H
#define TPI_OPTIONS_H

#include "telemetry/notes.h"
#include "tlv/list.h"

#define MAX_OPTIONS 64

/* The top two bits of an option's type say what a node that does not know it must do. */
#define OPTION_ACTION(type) ((type) >> 6)
#define OPTION_SKIP	    0
#define OPTION_DISCARD	    1

/* With a carrier and TPI_SERVICE_ bits in `how`: only look for telemetry, and obey nothing. */
#define ONLY_LOOK 0x100
#define SERVICES  (TPI_SERVICE_IOAM | TPI_SERVICE_ALTMARK)

STAGE2(take_option, offset, how)
{
	const struct tlv *option = frame_at(ctx, offset, sizeof(*option));
	const struct option_ioam *ioam;
	__u32 type, len;

	if (!option)
		return drop(INTERNAL);
	type = option->type;
	len = sizeof(*option) + option->len;
	if ((type == OPTION_IOAM || type == OPTION_IOAM_FIXED) && how & TPI_SERVICE_IOAM) {
		ioam = len >= sizeof(*ioam) ? frame_at(ctx, offset, sizeof(*ioam)) : NULL;
		if (ioam && ioam->option_type != NOTE_ALTMARK)
			take_note(p, (__u8)how, ioam->option_type, offset, offset + sizeof(*ioam),
				  len - sizeof(*ioam));
		else
			take_note(p, (__u8)how, IOAM_PREALLOC, offset, offset, 0);
	} else if (type == OPTION_ALTMARK && how & TPI_SERVICE_ALTMARK) {
		take_note(p, (__u8)how, NOTE_ALTMARK, offset, offset + sizeof(*option),
			  len - sizeof(*option));
	} else if (OPTION_ACTION(type) != OPTION_SKIP && !(how & ONLY_LOOK)) {
		if (OPTION_ACTION(type) == OPTION_DISCARD)
			return drop(OPTION_UNKNOWN);
		return parameter_problem(p, OPTION_UNKNOWN, PROBLEM_OPTION, offset);
	}
	return CARRY_ON;
}

/* Goes through the header under the cursor, which is `len` bytes long. */
STAGE2(take_options, len, how)
{
	struct tlv_list list = { .next = p->cursor.offset + 2, .end = p->cursor.offset + len };

	for (int i = 0; i <= MAX_OPTIONS; i++) {
		enum tlv_step step = next_tlv(ctx, p, &list, OPTION_PADN);
		int verdict;

		if (step == TLV_LIST_ENDS)
			return CARRY_ON;
		if (step == TLV_OVERRUNS)
			return parameter_problem(p, OPTION_OVERRUN, PROBLEM_FIELD, list.offset + 1);
		if (step != TLV_FOUND || i == MAX_OPTIONS)
			break;
		verdict = take_option(ctx, p, list.offset, how);
		if (verdict)
			return verdict;
	}
	return parameter_problem(p, TOO_MANY_OPTIONS, PROBLEM_TOO_MANY_OPTIONS, list.offset);
}

#endif
