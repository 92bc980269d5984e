/* SPDX-License-Identifier: MIT */
/* Which TLVs a SID takes up: draft-li-spring-srh-tlv-processing-programming. */
#ifndef TPI_TPI_H
#define TPI_TPI_H

#include "event.h"
#include "tlv/handlers.h"
#include "tlv/list.h"

#define READS_TLVS (TPI_FLAVOR_TPI | TPI_TLVS_ALL | GUARDS)
#define EVERY_TLV  (~0ULL)

#define TLVS_PER_CALL  4
#define MAX_BITMAP_LEN 252
#define MAX_ENTRIES    126

/* RFC 8754, 2.1 */
#define tlv_overrun(p)                                                                             \
	parameter_problem(p, TLV_OVERRUN, PROBLEM_FIELD, (p)->srh + offsetof(struct srh, len))
#define tpi_malformed(p, offset) parameter_problem(p, TPI_MALFORMED, PROBLEM_FIELD, offset)
#define too_many_tlvs(p, offset)                                                                   \
	parameter_problem(p, TOO_MANY_TLVS, PROBLEM_TOO_MANY_OPTIONS, offset)

/* The bitmap is not authenticated, so a guard also sees the TLVs that it leaves out. */
static __always_inline int take_up(CONTEXT *ctx, struct packet *p, struct tpi_stats *stats,
				   const struct tlv_list *list, bool selected)
{
	__u32 kind = kind_of(p, list->type);

	if (unlikely(kind == TPI_TLV_TPI) || (!selected && !guards_of(p, kind)))
		return CARRY_ON;
	if (likely(selected) || guards_of(p, kind) == TPI_REQUIRE_HMAC) {
		stats->tlvs[list->type]++;
		if (unlikely(p->wanted))
			p->taken[bounded_index(p->taken_count++, TPI_MAX_TLVS)] = list->type;
	} else {
		p->walk |= WALK_CLASS_UNSELECTED;
	}
	return kind == TPI_TLV_UNKNOWN ? CARRY_ON
				       : handle_tlv(ctx, p, kind, list->offset, list->next);
}

/*
 * Walks a few TLVs, and returns MORE if the walk goes on. Bit 0 of the bitmap stands for the next
 * TLV, and padding has no position. The walk ends at the last selected TLV.
 */
static __always_inline int walk_tlvs(CONTEXT *ctx, struct packet *p, struct tlv_list list,
				     __u64 bitmap)
{
	struct tpi_stats *stats = cpu_stats();

	if (!stats)
		return drop(INTERNAL);
	for (int i = 0; i < TLVS_PER_CALL; i++, bitmap >>= 1) {
		enum tlv_step step;
		int verdict;

		if (!bitmap && !(p->walk & WALK_TO_END))
			return CARRY_ON;
		step = next_tlv(ctx, p, &list, SRH_TLV_PADN);
		if (step == TLV_LIST_ENDS)
			return CARRY_ON;
		if (unlikely(step != TLV_FOUND))
			return step == TLV_OVERRUNS ? tlv_overrun(p)
						    : too_many_tlvs(p, list.offset);
		if (bitmap & 1 || unlikely(p->action.flags & GUARDS)) {
			verdict = take_up(ctx, p, stats, &list, bitmap & 1);
			if (unlikely(verdict))
				return verdict;
		}
	}
	if (!bitmap && !(p->walk & WALK_TO_END))
		return CARRY_ON;
	p->list.next = list.next;
	p->list.end = list.end;
	p->bitmap = bitmap;
	return MORE;
}

STAGE(walk_on)
{
	return walk_tlvs(ctx, p, p->list, p->bitmap);
}

/* A call costs more than a TLV, so each takes several, and the first few need none. */
static __always_inline int walk_the_rest(CONTEXT *ctx, struct packet *p)
{
	enum tlv_step step;
	int verdict = MORE;

	for (int i = 1; i < TPI_MAX_TLVS / TLVS_PER_CALL && verdict == MORE; i++)
		verdict = walk_on(ctx, p);
	if (verdict != MORE)
		return verdict;
	step = next_tlv(ctx, p, &p->list, SRH_TLV_PADN);
	if (step == TLV_LIST_ENDS)
		return CARRY_ON;
	return step == TLV_OVERRUNS ? tlv_overrun(p) : too_many_tlvs(p, p->list.offset);
}

/* A bitmap of several bytes goes to p->bitmap. A bit past the limit sends the walk to the end. */
STAGE2(read_long_bitmap, offset, len)
{
	__u64 size = bounded_len(len, MAX_BITMAP_LEN);

	/* After eight zeros, so that the last eight bytes are there whatever the length. */
	*(__u64 *)p->scratch = 0;
	if (!size || load_bytes(ctx, offset, p->scratch + 8, size))
		return drop(INTERNAL);
	p->bitmap = bpf_be64_to_cpu(*(__be64 *)(p->scratch + size));
	for (__u32 i = 8; i < MAX_BITMAP_LEN && i < up_to(len); i++) {
		if (p->scratch[i]) {
			p->walk |= WALK_TO_END;
			break;
		}
	}
	return CARRY_ON;
}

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

/* Checks the TPI TLV, and sets p->decision and p->bitmap by the entry that TPI Left points at. */
static __always_inline int read_tpi(CONTEXT *ctx, struct packet *p, __u32 offset, __u32 end)
{
	const struct tlv_tpi *tpi = frame_at(ctx, offset, sizeof(*tpi));
	__u32 entries_len = end - offset - sizeof(*tpi), entry_at;
	const __u8 *entry;

	if (!tpi || end - offset < sizeof(*tpi))
		return tpi_malformed(p, offset + offsetof(struct tlv, len));
	if (!tpi->bitmap_len)
		return tpi_malformed(p, offset + offsetof(struct tlv_tpi, bitmap_len));
	if (!entries_len ||
	    (likely(tpi->bitmap_len == 1) ? entries_len % 2 : entries_len % (1 + tpi->bitmap_len)))
		return tpi_malformed(p, offset + offsetof(struct tlv, len));
	if (entry_offset(offset, tpi->bitmap_len, tpi->left) >= end)
		return tpi_malformed(p, offset + offsetof(struct tlv_tpi, left));
	p->tpi_left = tpi->left;
	if (unlikely(p->settings.catch_up)) {
		catch_up(ctx, p, offset);
		tpi = frame_at(ctx, offset, sizeof(*tpi));
		if (!tpi)
			return drop(INTERNAL);
	}

	entry_at = entry_offset(offset, tpi->bitmap_len, tpi->left);
	entry = frame_at(ctx, entry_at, 2);
	if (!entry)
		return drop(INTERNAL);
	if (entry[0] != p->segments_left) {
		p->decision = TPI_ENTRY_MISMATCHED;
		count(TPI_COUNT_TPI_MISMATCH);
		return CARRY_ON;
	}
	p->decision = TPI_ENTRY_MATCHED;
	p->bitmap = entry[1];
	if (unlikely(tpi->bitmap_len > 1))
		return read_long_bitmap(ctx, p, entry_at + 1, tpi->bitmap_len);
	return CARRY_ON;
}

/* Takes up what p->bitmap selects among the TLVs from `offset` to `end`, and runs the guards. */
static __always_inline int take_up_selected(CONTEXT *ctx, struct packet *p, __u32 offset, __u32 end)
{
	int verdict;

	if (p->action.flags & GUARDS)
		p->walk |= WALK_TO_END;
	verdict = walk_tlvs(ctx, p, (struct tlv_list){ .next = offset, .end = end }, p->bitmap);
	if (unlikely(verdict == MORE))
		verdict = walk_the_rest(ctx, p);
	return verdict || !p->walk ? verdict : check_guards(ctx, p);
}

/* Handles the TLVs of the SRH, which lie from `first` to `end`, for a SID that READS_TLVS. */
static __always_inline int process_tlvs(CONTEXT *ctx, struct packet *p, __u32 first, __u32 end)
{
	struct tlv_list list = { .offset = first, .end = end };
	__u32 flags = p->action.flags, rest = first;
	struct tlv_tpi *tpi;
	int verdict;

	p->bitmap = 0;
	if (likely(first < end)) {
		if (unlikely(!read_tlv(ctx, &list)))
			return tlv_overrun(p);
		if (kind_of(p, list.type) == TPI_TLV_TPI)
			rest = list.next;
	}
	if (likely(rest != first && flags & TPI_FLAVOR_TPI)) {
		verdict = read_tpi(ctx, p, first, rest);
		if (verdict || (p->decision == TPI_ENTRY_MISMATCHED && !(flags & GUARDS)))
			return verdict;
	} else if (first < end && flags & (TPI_FLAVOR_TPI | TPI_TLVS_ALL)) {
		p->decision = TPI_TLVS_ALL_TAKEN;
		p->bitmap = EVERY_TLV;
		p->walk |= WALK_TO_END;
	}
	verdict = take_up_selected(ctx, p, rest, end);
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
	p->event.size = p->taken_count;
	__builtin_memcpy(p->event.data, p->taken, sizeof(p->taken));
	return publish_event(ctx, p);
}

#endif
