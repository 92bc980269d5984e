/* SPDX-License-Identifier: MIT */
/* The pre-allocated and incremental traces (RFC 9197, 4.4). */
#ifndef TPI_TELEMETRY_TRACE_H
#define TPI_TELEMETRY_TRACE_H

#include "bpf/packet/splice.h"
#include "bpf/telemetry/record.h"

#define USUAL_FIELDS (IOAM_NODE_ID | IOAM_SECONDS | IOAM_FRACTION)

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

static __always_inline __u32 trace_option(bool grows)
{
	return grows ? TPI_IFIT_INCREMENTAL : TPI_IFIT_PREALLOC;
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
	       (sizeof(struct ioam_trace) + free <= note->len || note->type == IOAM_INCREMENTAL);
}

/* Adds this node's record, and returns MORE if that was the last that fits. */
static __always_inline int add_record(CONTEXT *ctx, struct packet *p, __u32 index,
				      const struct ioam_trace *trace, __u32 type, bool grows)
{
	__u32 lengths = bpf_ntohs(trace->lengths), left = lengths & IOAM_REMAINING_MASK;
	const struct tpi_namespace *space =
		served(p, bpf_ntohs(trace->namespace_id), trace_option(grows));
	const struct note *note = note_at(p, index);
	__u32 words = record_words(p, type);

	if (!space)
		return not_served();
	if (!trace_is_sound(p, note, lengths, type))
		return malformed_telemetry();
	if (lengths & IOAM_OVERFLOW || left < words ||
	    (grows && (!IN_XDP || grow_trace(ctx, p, index, words * 4)))) {
		count(TPI_COUNT_IOAM_OVERFLOW);
		return set_lengths(ctx, note, lengths | IOAM_OVERFLOW);
	}
	if (grows)
		shift_notes(ctx, p, index);
	build_record(ctx, p, type, space);
	if (set_lengths(ctx, note, lengths - words) ||
	    store_record(ctx, p, note->offset + sizeof(*trace) + (grows ? 0 : left - words) * 4,
			 words))
		return drop(INTERNAL);
	count(TPI_COUNT_IOAM_RECORDS);
	return left < 2 * words ? MORE : CARRY_ON;
}

/* `removes` are the carriers whose traces this node will export in any case. */
static __always_inline int export_if_full(CONTEXT *ctx, struct packet *p, __u32 index,
					  __u32 removes, int verdict)
{
	if (verdict != MORE)
		return verdict;
	if (is_wanted(p, TPI_EVENT_IOAM) && !(removes >> note_at(p, index)->carrier & 1))
		export_note(ctx, p, index, 0);
	return CARRY_ON;
}

STAGE2(serve_any_trace, index, removes)
{
	const struct note *note = note_at(p, index);
	const struct ioam_trace *trace = frame_at(ctx, note->offset, sizeof(*trace));

	if (!trace)
		return drop(INTERNAL);
	return export_if_full(ctx, p, index, removes,
			      add_record(ctx, p, index, trace, bpf_ntohl(trace->type),
					 note->type == IOAM_INCREMENTAL));
}

/* Serves the headend's default trace, and returns MORE for one that needs serve_any_trace(). */
static __always_inline int serve_usual_trace(CONTEXT *ctx, struct packet *p, __u32 index,
					     __u32 removes)
{
	const struct note *note = note_at(p, index);
	const struct ioam_trace *trace = frame_at(ctx, note->offset, sizeof(*trace));

	if (!trace || note->len < sizeof(*trace))
		return malformed_telemetry();
	if (unlikely(trace->type != bpf_htonl(USUAL_FIELDS) || note->type != IOAM_PREALLOC))
		return MORE;
	/* With constants, the compiler makes a copy with few branches. */
	return export_if_full(ctx, p, index, removes,
			      add_record(ctx, p, index, trace, USUAL_FIELDS, false));
}

/* Exports a trace as it stands, if it is in one of the carriers and the link serves it. */
STAGE2(export_trace, index, carriers)
{
	const struct note *note = note_at(p, index);
	const struct ioam_trace *trace = frame_at(ctx, note->offset, sizeof(*trace));

	if (carriers >> note->carrier & 1 && note->type <= IOAM_INCREMENTAL && trace &&
	    note->len >= sizeof(*trace) &&
	    served(p, bpf_ntohs(trace->namespace_id),
		   trace_option(note->type == IOAM_INCREMENTAL)) &&
	    trace_is_sound(p, note, bpf_ntohs(trace->lengths), bpf_ntohl(trace->type)))
		export_note(ctx, p, index, 0);
	return CARRY_ON;
}

#endif
