/* SPDX-License-Identifier: MIT */
/* Serves the noted telemetry options, and exports the traces whose way ends here. */
#ifndef TPI_TELEMETRY_SERVE_H
#define TPI_TELEMETRY_SERVE_H

#include "bpf/telemetry/altmark.h"
#include "bpf/telemetry/find.h"
#include "bpf/telemetry/postcard.h"
#include "bpf/telemetry/trace.h"

/* Which carriers this node is about to remove. */
#define REMOVES_NOTHING 0
#define REMOVES_SRH	(1 << IN_SRH)
#define REMOVES_ALL	(REMOVES_SRH | 1 << IN_HOP_BY_HOP | 1 << IN_DESTINATION)

/* RFC 9486, 3 says which IOAM option goes in which header. */
STAGE2(serve_note, index, removes)
{
	const struct note *note = note_at(p, index);

	switch (note->type) {
	case IOAM_PREALLOC:
	case IOAM_INCREMENTAL:
		if (note->carrier != IN_SRH &&
		    (note->carrier != IN_HOP_BY_HOP || note->type == IOAM_INCREMENTAL))
			break;
		return serve_usual_trace(ctx, p, index, removes);
	case IOAM_DEX:
		return note->carrier != IN_DESTINATION ? serve_dex(ctx, p, index) : not_served();
	case IOAM_E2E:
		return note->carrier != IN_HOP_BY_HOP ? serve_e2e(ctx, p, index) : not_served();
	case NOTE_ALTMARK:
		return serve_altmark(ctx, p, index);
	}
	return not_served();
}

/* The last node that could show a trace does so, whether or not it was chosen to record. */
STAGE1(export_ending_traces, removes)
{
	find_telemetry(ctx, p, false);
	for (__u32 i = 0; i < MAX_NOTES && i < up_to(p->note_count); i++)
		export_trace(ctx, p, i, removes);
	return CARRY_ON;
}

static __always_inline bool ends_traces(const struct packet *p, __u32 removes)
{
	return removes && p->flags & PACKET_HAS_TLVS && is_wanted(p, TPI_EVENT_IOAM);
}

static __always_inline int serve_telemetry(CONTEXT *ctx, struct packet *p, __u32 removes)
{
	int verdict = CARRY_ON;

	for (__u32 i = 0; i < MAX_NOTES && unlikely(i < unseen(p->note_count)) && !verdict; i++) {
		verdict = serve_note(ctx, p, i, removes);
		if (unlikely(verdict == MORE))
			verdict = forget(p, serve_any_trace(ctx, p, i, removes));
	}
	if (!verdict && ends_traces(p, removes))
		export_ending_traces(ctx, p, removes);
	return verdict;
}

/*
 * For a stage, under which the calls above would nest too deep. Returns CARRY_ON if there is
 * nothing to serve, and else asks the dispatcher to do that and go on with the step `next`.
 */
static __always_inline int serve_before(struct packet *p, enum verdict next, __u32 removes)
{
	if (likely(!p->note_count && !ends_traces(p, removes)))
		return CARRY_ON;
	p->resume = next;
	p->removes = removes;
	return TELEMETRY;
}

/* Likewise, for a step that is to be run again and then to carry on. */
static __always_inline int serve_first(struct packet *p, enum verdict again, __u32 removes)
{
	if (unlikely(p->flags & PACKET_SERVED)) {
		p->flags &= ~PACKET_SERVED;
		return CARRY_ON;
	}
	if (likely(!serve_before(p, again, removes)))
		return CARRY_ON;
	p->flags |= PACKET_SERVED;
	return TELEMETRY;
}

STAGE(serve_and_resume)
{
	return serve_telemetry(ctx, p, p->removes) ?: (int)p->resume;
}

#endif
