/* SPDX-License-Identifier: MIT */
/* The options of a Hop-by-Hop or Destination Options header (RFC 8200, 4.2). */
#ifndef TPI_PACKET_OPTIONS_H
#define TPI_PACKET_OPTIONS_H

#include "bpf/packet/list.h"
#include "bpf/packet/notes.h"

#define MAX_OPTIONS 64

/* The top two bits of an option's type say what a node that does not know it must do. */
#define OPTION_ACTION(type) ((type) >> 6)
#define OPTION_SKIP	    0
#define OPTION_DISCARD	    1

/* With a carrier and TPI_SERVICE_ bits in `how`: only look for telemetry, and obey nothing. */
#define ONLY_LOOK 0x100
#define SERVICES  (TPI_SERVICE_IOAM | TPI_SERVICE_ALTMARK)

static __always_inline int process_option(CONTEXT *ctx, struct packet *p, __u32 how)
{
	__u32 offset = p->list.offset, type = p->list.type, len = p->list.next - offset;
	const struct option_ioam *ioam;

	if ((type == OPTION_IOAM || type == OPTION_IOAM_FIXED) && how & TPI_SERVICE_IOAM) {
		ioam = len >= sizeof(*ioam) ? frame_at(ctx, offset, sizeof(*ioam)) : NULL;
		if (ioam && ioam->option_type != NOTE_ALTMARK)
			take_note(p, (__u8)how, ioam->option_type, offset, offset + sizeof(*ioam),
				  len - sizeof(*ioam));
		else
			take_note(p, (__u8)how, IOAM_PREALLOC, offset, offset, 0);
	} else if (type == OPTION_ALTMARK && how & TPI_SERVICE_ALTMARK) {
		take_note(p, (__u8)how, NOTE_ALTMARK, offset, offset + sizeof(struct tlv),
			  len - sizeof(struct tlv));
	} else if (OPTION_ACTION(type) != OPTION_SKIP && !(how & ONLY_LOOK)) {
		if (OPTION_ACTION(type) == OPTION_DISCARD)
			return drop(OPTION_UNKNOWN);
		return parameter_problem(p, OPTION_UNKNOWN, PROBLEM_OPTION, offset);
	}
	return CARRY_ON;
}

STAGE1(process_next_option, how)
{
	enum tlv_step step = next_tlv(ctx, p, &p->list, OPTION_PADN);

	if (step == TLV_LIST_ENDS)
		return CARRY_ON;
	if (step == TLV_OVERRUNS)
		return parameter_problem(p, OPTION_OVERRUN, PROBLEM_FIELD, p->list.offset + 1);
	if (step != TLV_FOUND || p->position++ == MAX_OPTIONS)
		return parameter_problem(p, TOO_MANY_OPTIONS, PROBLEM_TOO_MANY_OPTIONS,
					 p->list.offset);
	return process_option(ctx, p, how) ?: p->list.next < p->list.end ? MORE : CARRY_ON;
}

/* Goes through the header under the cursor, which is `len` bytes long. */
static __always_inline int process_options(CONTEXT *ctx, struct packet *p, __u32 len, __u32 how)
{
	int verdict = MORE;

	start_list(p, p->cursor.offset + 2, p->cursor.offset + len);
	for (int i = 0; i <= MAX_OPTIONS && verdict == MORE; i++)
		verdict = process_next_option(ctx, p, how);
	return verdict;
}

#endif
