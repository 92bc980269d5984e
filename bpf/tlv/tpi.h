/* SPDX-License-Identifier: MIT */
/* Which TLVs a SID processes: draft-li-spring-srh-tlv-processing-programming. */
#ifndef TPI_TLV_TPI_H
#define TPI_TLV_TPI_H

#include "bpf/packet/event.h"
#include "bpf/tlv/walk.h"

#define READS_TLVS (TPI_FLAVOR_TPI | TPI_TLVS_ALL | GUARDS)
#define EVERY_TLV  (~0ULL)

#define MAX_BITMAP_LEN 252
#define MAX_ENTRIES    126

#define tpi_malformed(p, offset) parameter_problem(p, TPI_MALFORMED, PROBLEM_FIELD, offset)

static __always_inline __u32 entry_offset(__u32 tpi, __u32 bitmap_len, __u32 index)
{
	return tpi + sizeof(struct tlv_tpi) + index * (1 + bitmap_len);
}

/* Steps TPI Left past the entries of segments that the packet has left behind. */
STAGE1(catch_up, offset)
{
	struct tlv_tpi *tpi = frame_at(ctx, offset, sizeof(*tpi));
	__u32 before;

	if (!tpi)
		return CARRY_ON;
	before = tpi->left;
	for (int i = 0; i < MAX_ENTRIES && tpi->left; i++) {
		const __u8 *entry =
			frame_at(ctx, entry_offset(offset, tpi->bitmap_len, tpi->left), 1);

		if (!entry || *entry <= p->segments_left)
			break;
		tpi->left--;
	}
	if (tpi->left != before)
		count(TPI_COUNT_TPI_CAUGHT_UP);
	return CARRY_ON;
}

/* A bit for a TLV past the limit sends the walk on, to see whether there is such a TLV. */
STAGE2(check_high_bits, offset, len)
{
	for (__u32 i = 0; i < MAX_BITMAP_LEN && i < up_to(len); i++) {
		const __u8 *byte = frame_at(ctx, offset + i, 1);

		if (byte && *byte) {
			p->walk |= WALK_TO_END;
			break;
		}
	}
	return CARRY_ON;
}

/* The low 64 bits of the big-endian bitmap at `offset`. */
static __always_inline __u64 read_bitmap(CONTEXT *ctx, struct packet *p, __u32 offset, __u32 len)
{
	/* The segment list lies before it, so eight bytes that end with it are always there. */
	const __be64 *end = frame_at(ctx, offset + len - sizeof(*end), sizeof(*end));
	__u64 bits = end ? bpf_be64_to_cpu(*end) : 0;

	if (likely(len <= sizeof(bits)))
		return bits & EVERY_TLV >> (64 - 8 * len);
	check_high_bits(ctx, p, offset, len - sizeof(bits));
	return bits;
}

static __always_inline int check_tpi(struct packet *p, const struct tlv_tpi *tpi, __u32 offset)
{
	__u32 entries_len = tpi->tlv.len - 2, entry_len = 1 + tpi->bitmap_len;

	if (unlikely(tpi->tlv.len >= 2 && !tpi->bitmap_len))
		return tpi_malformed(p, offset + offsetof(struct tlv_tpi, bitmap_len));
	if (unlikely(tpi->tlv.len <= 2 ||
		     (likely(entry_len == 2) ? entries_len & 1 : entries_len % entry_len)))
		return tpi_malformed(p, offset + offsetof(struct tlv, len));
	if (unlikely(tpi->left * entry_len >= entries_len))
		return tpi_malformed(p, offset + offsetof(struct tlv_tpi, left));
	return CARRY_ON;
}

/*
 * The draft's rule. If the entry that TPI Left points at is for this segment, the node processes
 * what its bitmap selects and decrements TPI Left. Otherwise it touches no TLV.
 */
static __always_inline int follow_tpi(CONTEXT *ctx, struct packet *p, const struct tlv_tpi *tpi,
				      __u32 offset, __u64 *bitmap)
{
	int verdict = check_tpi(p, tpi, offset);
	const __u8 *segments_left;
	__u32 entry;

	if (verdict)
		return verdict;
	p->tpi_left = tpi->left;
	if (unlikely(p->settings.catch_up)) {
		catch_up(ctx, p, offset);
		tpi = frame_at(ctx, offset, sizeof(*tpi));
		if (!tpi)
			return drop(INTERNAL);
	}
	entry = entry_offset(offset, tpi->bitmap_len, tpi->left);
	segments_left = frame_at(ctx, entry, 1);
	if (!segments_left || *segments_left != p->segments_left) {
		p->decision = TPI_ENTRY_MISMATCHED;
		count(TPI_COUNT_TPI_MISMATCH);
		return p->action.flags & GUARDS ? MORE : CARRY_ON;
	}
	p->decision = TPI_ENTRY_MATCHED;
	*bitmap = read_bitmap(ctx, p, entry + 1, tpi->bitmap_len);
	return MORE;
}

/* Handles the TLVs of the SRH, which lie from `first` to `end`, for a SID that READS_TLVS. */
static __always_inline int process_tlvs(CONTEXT *ctx, struct packet *p, __u32 first, __u32 end,
					enum shape shape)
{
	/* Both are multiples of 8 from the SRH's start, so any first TLV has four bytes to read. */
	struct tlv_tpi *tpi = likely(first < end) ? frame_at(ctx, first, sizeof(*tpi)) : NULL;
	bool has_tpi = tpi && kind_of(p, tpi->tlv.type) == TPI_TLV_TPI;
	__u32 rest = has_tpi ? first + sizeof(struct tlv) + tpi->tlv.len : first;
	__u64 bitmap = 0;
	int verdict;

	if (unlikely(rest > end))
		return tlv_overrun(p);
	if (likely(has_tpi && p->action.flags & TPI_FLAVOR_TPI)) {
		verdict = follow_tpi(ctx, p, tpi, first, &bitmap);
		if (verdict != MORE)
			return verdict;
	} else if (first < end && p->action.flags & (TPI_FLAVOR_TPI | TPI_TLVS_ALL)) {
		p->decision = TPI_ALL_PROCESSED;
		p->walk |= WALK_TO_END;
		bitmap = EVERY_TLV;
	}
	verdict = process_selected(ctx, p, rest, end, bitmap, shape);
	if (verdict || p->decision != TPI_ENTRY_MATCHED)
		return verdict;
	tpi = frame_at(ctx, first, sizeof(*tpi));
	if (tpi && tpi->left)
		tpi->left--;
	return CARRY_ON;
}

STAGE(report_decision)
{
	const struct srh *srh = p->srh ? frame_at(ctx, p->srh, sizeof(*srh)) : NULL;
	__u32 first = srh ? segment_offset(p->srh, srh->last_entry + 1) : 0;
	bool has_tlvs = srh && first + sizeof(struct tlv_tpi) <= p->srh + srh_len(srh);
	bool read = p->decision == TPI_ENTRY_MATCHED || p->decision == TPI_ENTRY_MISMATCHED;
	const struct tlv_tpi *tpi;

	describe_event(ctx, p, TPI_EVENT_SID, p->decision);
	tpi = has_tlvs ? frame_at(ctx, first, sizeof(*tpi)) : NULL;
	if (tpi && kind_of(p, tpi->tlv.type) == TPI_TLV_TPI) {
		p->event.flags |= TPI_EVENT_HAS_TPI;
		p->event.tpi_left = read ? p->tpi_left : tpi->left;
	}
	p->event.size = p->processed_count;
	__builtin_memcpy(p->event.data, p->processed, sizeof(p->processed));
	return publish_event(ctx, p);
}

#endif
