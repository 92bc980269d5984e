/* SPDX-License-Identifier: MIT */
/* Walks an SRH's TLVs, and processes those that a bitmap selects. */
#ifndef TPI_TLV_WALK_H
#define TPI_TLV_WALK_H

#include "bpf/packet/list.h"
#include "bpf/tlv/handlers.h"

#define TLVS_PER_CALL 4

/* RFC 8754, 2.1 */
#define tlv_overrun(p)                                                                             \
	parameter_problem(p, TLV_OVERRUN, PROBLEM_FIELD, (p)->srh + offsetof(struct srh, len))
#define too_many_tlvs(p, offset)                                                                   \
	parameter_problem(p, TOO_MANY_TLVS, PROBLEM_TOO_MANY_OPTIONS, offset)

/* The bitmap is not authenticated, so a guard also sees the TLVs that it leaves out. */
static __always_inline int process_tlv(CONTEXT *ctx, struct packet *p, struct tpi_stats *stats,
				       const struct tlv_list *list, bool selected)
{
	__u32 kind = kind_of(p, list->type);

	if (unlikely(kind == TPI_TLV_TPI) || (!selected && !guards_of(p, kind)))
		return CARRY_ON;
	if (likely(selected) || guards_of(p, kind) == TPI_REQUIRE_HMAC) {
		stats->tlvs[list->type]++;
		if (unlikely(p->wanted))
			p->processed[bounded_index(p->processed_count++, TPI_MAX_TLVS)] =
				list->type;
	} else {
		p->walk |= WALK_CLASS_UNSELECTED;
	}
	return kind == TPI_TLV_UNKNOWN ? CARRY_ON
				       : handle_tlv(ctx, p, kind, 0, list->offset, list->next);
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

		/* Or the addresses of its members are worked out first, and fill the stack. */
		opaque(p);
		if (!bitmap && !(p->walk & WALK_TO_END))
			return CARRY_ON;
		step = next_tlv(ctx, p, &list, SRH_TLV_PADN);
		if (step == TLV_LIST_ENDS)
			return CARRY_ON;
		if (unlikely(step != TLV_FOUND))
			return step == TLV_OVERRUNS ? tlv_overrun(p)
						    : too_many_tlvs(p, list.offset);
		if (bitmap & 1 || unlikely(p->action.flags & GUARDS)) {
			verdict = process_tlv(ctx, p, stats, &list, bitmap & 1);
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

STAGE(run_guards)
{
	return check_guards(ctx, p);
}

/* A call costs more than a TLV, so each takes several, and the first few need none. */
static __always_inline int walk_the_rest(CONTEXT *ctx, struct packet *p, int calls_saved)
{
	enum tlv_step step;
	int verdict = MORE;

	for (int i = calls_saved; i < TPI_MAX_TLVS / TLVS_PER_CALL && verdict == MORE; i++)
		verdict = walk_on(ctx, p);
	if (verdict != MORE)
		return verdict;
	step = next_tlv(ctx, p, &p->list, SRH_TLV_PADN);
	if (step == TLV_LIST_ENDS)
		return CARRY_ON;
	return step == TLV_OVERRUNS ? tlv_overrun(p) : too_many_tlvs(p, p->list.offset);
}

/* Processes what `bitmap` selects among the TLVs from `offset` to `end`, and runs the guards. */
static __always_inline int process_selected(CONTEXT *ctx, struct packet *p, __u32 offset, __u32 end,
					    __u64 bitmap, enum shape shape)
{
	int verdict;

	if (p->action.flags & GUARDS)
		p->walk |= WALK_TO_END;
	if (shape == BY_CALLS) {
		start_list(p, offset, end);
		p->bitmap = bitmap;
		return walk_the_rest(ctx, p, 0) ?: run_guards(ctx, p);
	}
	verdict = walk_tlvs(ctx, p, (struct tlv_list){ .next = offset, .end = end }, bitmap);
	if (unlikely(verdict == MORE))
		verdict = walk_the_rest(ctx, p, 1);
	return verdict || !p->walk ? verdict : check_guards(ctx, p);
}

#endif
