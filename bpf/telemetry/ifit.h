/* SPDX-License-Identifier: MIT */
/* What the receiving link serves, and how telemetry is exported. */
#ifndef TPI_TELEMETRY_IFIT_H
#define TPI_TELEMETRY_IFIT_H

#include "bpf/packet/event.h"
#include "bpf/packet/notes.h"

#define ANY_NAMESPACE 0x10000
#define PATH_SEGMENTS 128

/* The namespace, if the link serves `option` in it. */
static __always_inline const struct tpi_namespace *served(const struct packet *p, __u32 id,
							  __u32 option)
{
	for (__u32 i = 0; i < TPI_MAX_NAMESPACES && i < up_to(p->link.namespace_count); i++) {
		const struct tpi_namespace *candidate = &p->link.namespaces[i];

		if ((candidate->id == id || id == ANY_NAMESPACE) && candidate->options & option)
			return candidate;
	}
	return NULL;
}

static __always_inline int not_served(void)
{
	count(TPI_COUNT_TELEMETRY_GATED);
	return CARRY_ON;
}

/* Bad telemetry is no reason to lose the packet that it rides on. */
static __always_inline int malformed_telemetry(void)
{
	count(TPI_COUNT_TELEMETRY_MALFORMED);
	return CARRY_ON;
}

/* Names the packet's path in the event by its last segment and a hash of them all. */
STAGE(describe_path)
{
	const struct srh *srh = p->srh ? frame_at(ctx, p->srh, sizeof(*srh)) : NULL;
	__u32 segments = srh ? srh->last_entry + 1 : 0;
	__u64 hash = 0;

	if (!srh || segment_offset(0, segments) > srh_len(srh))
		return CARRY_ON;
	for (__u32 i = 0; i < PATH_SEGMENTS && i < up_to(segments); i++) {
		const union tpi_addr *segment =
			frame_at(ctx, segment_offset(p->srh, i), sizeof(*segment));

		if (!segment)
			break;
		if (i == 0)
			p->event.destination = *segment;
		hash = mix(mix(hash >> 29, segment->halves[0]) >> 29 ^ hash, segment->halves[1]);
	}
	p->event.path = hash >> 32 ^ hash;
	return CARRY_ON;
}

static __always_inline bool is_active_trace(CONTEXT *ctx, const struct note *note)
{
	const struct ioam_trace *trace = frame_at(ctx, note->offset, sizeof(*trace));

	return note->type == IOAM_PREALLOC && note->carrier == IN_SRH && trace &&
	       note->len >= sizeof(*trace) && trace->lengths & bpf_htons(IOAM_ACTIVE);
}

/* Publishes the data of a note, followed by `words` of p->record. A probe's is for its sender. */
STAGE2(export_note, index, words)
{
	const struct note *note = note_at(p, index);
	__u64 len = bounded_len(note->len, 255);

	if (is_active_trace(ctx, note))
		return CARRY_ON;
	describe_event(ctx, p, note->type == NOTE_ALTMARK ? TPI_EVENT_ALTMARK : TPI_EVENT_IOAM,
		       note->type == NOTE_ALTMARK ? 0 : note->type);
	describe_path(ctx, p);
	if (note->carrier != IN_SRH)
		p->event.flags |= TPI_EVENT_IN_OPTION;
	if (!len || load_bytes(ctx, note->offset, p->event.data, len))
		return CARRY_ON;
	p->event.size = len + words * sizeof(__be32);
	if (words && len <= TPI_EVENT_DATA - sizeof(p->record))
		__builtin_memcpy((__be32 *)(p->event.data + bounded_index(len, 128)), p->record,
				 sizeof(p->record));
	return publish_event(ctx, p);
}

#endif
