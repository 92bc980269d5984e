/* SPDX-License-Identifier: MIT */
/* The pre-allocated and incremental traces (RFC 9197, 4.4). */
#ifndef TPI_TELEMETRY_TRACE_H
#define TPI_TELEMETRY_TRACE_H

#include "../splice.h"
#include "record.h"

/* A PadN of one word, which comes and goes to keep a growing SRH a multiple of 8 bytes long. */
#define PAD_WORD bpf_htonl(SRH_TLV_PADN << 24 | 2 << 16)

/* Makes room for a record of `len` bytes at the head of a trace. Returns 0 if it could. */
STAGE2(grow_trace, index, len)
{
	struct note *note = note_at(p, index);
	const struct srh *srh = frame_at(ctx, p->srh, sizeof(*srh));
	const struct tlv *tlv = frame_at(ctx, note->tlv, sizeof(*tlv));
	__u32 mtu = p->flags & PACKET_ROUTED ? p->hop.mtu : 0xffff;
	__u32 sub_at = note->offset - sizeof(struct ioam_sub_tlv), tlv_end, tlv_len, srh_size;
	const __be32 *after;
	int padding = 0;

	if (!srh || !tlv)
		return -1;
	tlv_len = tlv->len + len;
	tlv_end = note->tlv + sizeof(*tlv) + tlv->len;
	srh_size = srh_len(srh);
	after = tlv_end + 4 <= p->srh + srh_size ? frame_at(ctx, tlv_end, sizeof(*after)) : NULL;
	if (len % 8)
		padding = after && *after == PAD_WORD ? -4 : 4;
	srh_size += len + padding;
	if (tlv_len > 0xff || srh_size > SRH_MAX_LEN || packet_len(p) + len + padding > mtu)
		return -1;

	/* All the room is taken at once, so that a shortage leaves the packet as it was. */
	if (splice(ctx, p, note->offset + sizeof(struct ioam_trace), len + (padding > 0 ? 4 : 0)))
		return -1;
	if (padding > 0) {
		splice(ctx, p, note->offset + sizeof(struct ioam_trace), -4);
		splice(ctx, p, tlv_end + len, 4);
		(void)store(ctx, tlv_end + len, __be32, PAD_WORD);
	} else if (padding < 0) {
		splice(ctx, p, tlv_end + len, -4);
	}
	note->len += len;
	p->growth = len;
	p->padding = padding;
	return store(ctx, p->srh + offsetof(struct srh, len), __u8, srh_size / 8 - 1) ||
	       store(ctx, note->tlv + offsetof(struct tlv, len), __u8, tlv_len) ||
	       store(ctx, sub_at + offsetof(struct ioam_sub_tlv, words), __u8, note->len / 4 + 1);
}

/* Moves the later notes along with their options. */
STAGE1(shift_notes, index)
{
	__u32 tlv = note_at(p, index)->tlv;

	for (__u32 i = 1; i < MAX_NOTES && index + i < up_to(p->note_count); i++) {
		struct note *note = note_at(p, index + i);
		__u32 outside = ((note->tlv ^ tlv) + 0xffff) >> 16; /* 1 or 0, with no branch */

		note->offset += p->growth + outside * p->padding;
		note->tlv += outside * (p->growth + p->padding);
	}
	return CARRY_ON;
}

static __always_inline __u32 trace_option(const struct note *note)
{
	return note->type == IOAM_PREALLOC ? TPI_IFIT_PREALLOC : TPI_IFIT_INCREMENTAL;
}

static __always_inline int set_lengths(CONTEXT *ctx, const struct note *note, __u32 lengths)
{
	return store(ctx, note->offset + offsetof(struct ioam_trace, lengths), __be16,
		     bpf_htons(lengths))
		       ? drop(INTERNAL)
		       : CARRY_ON;
}

static __always_inline bool trace_is_sound(struct packet *p, const struct note *note, __u32 lengths,
					   __u32 type)
{
	__u32 free = (lengths & IOAM_REMAINING_MASK) * 4;

	return lengths >> IOAM_NODE_LEN_SHIFT == node_len(p, type) &&
	       type & (IOAM_FIXED_FIELDS | IOAM_OPAQUE) &&
	       (note->type == IOAM_INCREMENTAL || sizeof(struct ioam_trace) + free <= note->len);
}

/* Adds this node's record. `exported` says that the trace will be exported here in any case. */
static __always_inline int serve_trace(CONTEXT *ctx, struct packet *p, __u32 index, bool exported)
{
	const struct note *note = note_at(p, index);
	const struct ioam_trace *trace = frame_at(ctx, note->offset, sizeof(*trace));
	const struct tpi_namespace *space;
	__u32 lengths, type, words, left, slot = 0;

	if (!trace || note->len < sizeof(*trace))
		return malformed_telemetry();
	space = served(p, bpf_ntohs(trace->namespace_id), trace_option(note));
	if (!space)
		return not_served();
	lengths = bpf_ntohs(trace->lengths);
	type = bpf_ntohl(trace->type);
	if (!trace_is_sound(p, note, lengths, type))
		return malformed_telemetry();
	words = record_words(p, type);
	left = lengths & IOAM_REMAINING_MASK;

	if (lengths & IOAM_OVERFLOW || left < words ||
	    (note->type == IOAM_INCREMENTAL && (!IN_XDP || grow_trace(ctx, p, index, words * 4)))) {
		count(TPI_COUNT_IOAM_OVERFLOW);
		return set_lengths(ctx, note, lengths | IOAM_OVERFLOW);
	}
	if (note->type == IOAM_INCREMENTAL)
		shift_notes(ctx, p, index);
	else
		slot = left - words;
	build_record(ctx, p, type, space);
	if (store_record(ctx, p, note->offset + sizeof(*trace) + slot * 4, words) ||
	    set_lengths(ctx, note, lengths - words))
		return drop(INTERNAL);
	count(TPI_COUNT_IOAM_RECORDS);
	if (left < 2 * words && !exported && is_wanted(p, TPI_EVENT_IOAM))
		export_note(ctx, p, index, 0);
	return CARRY_ON;
}

/* Exports a trace as it stands, if it is in one of the carriers and the link serves it. */
STAGE2(export_trace, index, carriers)
{
	const struct note *note = note_at(p, index);
	const struct ioam_trace *trace = frame_at(ctx, note->offset, sizeof(*trace));

	if (carriers >> note->carrier & 1 && note->type <= IOAM_INCREMENTAL && trace &&
	    note->len >= sizeof(*trace) &&
	    served(p, bpf_ntohs(trace->namespace_id), trace_option(note)) &&
	    trace_is_sound(p, note, bpf_ntohs(trace->lengths), bpf_ntohl(trace->type)))
		export_note(ctx, p, index, 0);
	return CARRY_ON;
}

#endif
