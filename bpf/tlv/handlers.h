/* SPDX-License-Identifier: MIT */
/* Calls a TLV's handler with the offsets of its start and end, both inside the SRH. */
#ifndef TPI_TLV_HANDLERS_H
#define TPI_TLV_HANDLERS_H

#include "bpf/tlv/loaded.h"

/* The Makefile writes this, to include every file in handlers/. */
#include "every/tlv/handlers.h"

#define OR_ANY_GUARD(constant, name, type, traits, handler, guard) | (guard)
#define GUARDS							   (0 TPI_TLVS(OR_ANY_GUARD))

#define leave_alone(ctx, p, tlv, end) CARRY_ON

/* BPF has no calls through a pointer, so the table becomes a switch. */
#define CALL_HANDLER(constant, name, type, traits, handler, guard)                                 \
	case TPI_TLV_##constant:                                                                   \
		return ((traits) & needed) == needed ? handler(ctx, p, tlv, end) : CARRY_ON;

/* Passes over a kind of TLV that lacks one of the `needed` traits. */
static __always_inline int handle_tlv(CONTEXT *ctx, struct packet *p, __u32 kind, __u32 needed,
				      __u32 tlv, __u32 end)
{
	switch (kind) {
		TPI_TLVS(CALL_HANDLER)
	case TPI_TLV_LOADED:
		return needed ? CARRY_ON : call_handler(ctx, p, tlv, end);
	default:
		return CARRY_ON;
	}
}

#define OR_GUARD(constant, name, type, traits, handler, guard)                                     \
	| (kind == TPI_TLV_##constant ? (guard) : 0)

/* Which of the SID's guards need a TLV of this kind, whatever the bitmap says. */
static __always_inline __u32 guards_of(const struct packet *p, __u32 kind)
{
	return p->action.flags & (0 TPI_TLVS(OR_GUARD));
}

/* What the guards make of the TLVs that the walk has met. */
static __always_inline int check_guards(CONTEXT *ctx, struct packet *p)
{
	return guard_hmac(p) ?: guard_firewall(ctx, p);
}

#endif
