/* SPDX-License-Identifier: MIT */
/* The S-class and D-class TLVs, and the firewall that decides on the pair. */
#ifndef TPI_TLV_HANDLERS_CLASS_H
#define TPI_TLV_HANDLERS_CLASS_H

#include "bpf/packet/parse.h"

#define BOTH_CLASSES (WALK_S_CLASS | WALK_D_CLASS)

static __always_inline int read_class(CONTEXT *ctx, struct packet *p, __u32 tlv, __u32 end,
				      enum walk_flag which, __be32 *class_id)
{
	const struct tlv_class *class = frame_at(ctx, tlv, sizeof(*class));

	if (!class || end - tlv != sizeof(*class))
		return drop(CLASS_MALFORMED);
	if (p->walk & which)
		return drop(CLASS_REPEATED);
	p->walk |= which;
	*class_id = class->class_id;
	return CARRY_ON;
}

static __always_inline int process_s_class(CONTEXT *ctx, struct packet *p, __u32 tlv, __u32 end)
{
	return read_class(ctx, p, tlv, end, WALK_S_CLASS, &p->classes.words[0]);
}

static __always_inline int process_d_class(CONTEXT *ctx, struct packet *p, __u32 tlv, __u32 end)
{
	return read_class(ctx, p, tlv, end, WALK_D_CLASS, &p->classes.words[1]);
}

/* Runs after the walk. */
static __always_inline int guard_firewall(CONTEXT *ctx, struct packet *p)
{
	const struct tpi_leaf *rule;
	struct heap bank;

	if ((p->walk & (BOTH_CLASSES | WALK_CLASS_UNSELECTED)) != BOTH_CLASSES)
		return p->action.flags & TPI_REQUIRE_FIREWALL ? drop(CLASS_MISSING) : CARRY_ON;
	rule = open_bank(p, &bank) ? search(ctx, p, &bank, p->bank.rules, &p->classes) : NULL;
	if (!rule)
		return drop(FIREWALL_NO_RULE);
	p->walk |= WALK_RULE;
	p->rule_counter = rule->value[TPI_LEAF_COUNTER];
	return rule->value[TPI_LEAF_VALUE] ? CARRY_ON : drop(FIREWALL_DENIED);
}

#endif
