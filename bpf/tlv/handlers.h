/* SPDX-License-Identifier: MIT */
/*
 * The table of TLV handlers. Each gets the offsets of a TLV's start and end, both inside the SRH.
 */
#ifndef TPI_TLV_HANDLERS_H
#define TPI_TLV_HANDLERS_H

#include "altmark.h"
#include "class.h"
#include "hmac.h"
#include "ioam.h"

/* X(kind, handler, the SID flag that makes it a guard) */
#define TLV_HANDLERS(X)                                                                            \
	X(TPI_TLV_IOAM, take_up_ioam, 0)                                                           \
	X(TPI_TLV_ALTMARK, take_up_altmark, 0)                                                     \
	X(TPI_TLV_S_CLASS, take_up_s_class, TPI_REQUIRE_FIREWALL)                                  \
	X(TPI_TLV_D_CLASS, take_up_d_class, TPI_REQUIRE_FIREWALL)                                  \
	X(TPI_TLV_HMAC, take_up_hmac, TPI_REQUIRE_HMAC)

#define GUARDS (TPI_REQUIRE_HMAC | TPI_REQUIRE_FIREWALL)

/* BPF has no calls through a pointer, so the table becomes a switch. */
#define CALL_HANDLER(tlv_kind, handler, guard)                                                     \
	case tlv_kind:                                                                             \
		return handler(ctx, p, tlv, end);

static __always_inline int handle_tlv(CONTEXT *ctx, struct packet *p, __u32 kind, __u32 tlv,
				      __u32 end)
{
	switch (kind) {
		TLV_HANDLERS(CALL_HANDLER)
	default:
		return CARRY_ON;
	}
}

#define OR_GUARD(tlv_kind, handler, guard) | (kind == (tlv_kind) ? (guard) : 0)

/* Which of the SID's guards need a TLV of this kind, whatever the bitmap says. */
static __always_inline __u32 guards_of(const struct packet *p, __u32 kind)
{
	return p->action.flags & (0 TLV_HANDLERS(OR_GUARD));
}

/* What the guards make of the TLVs that the walk has met. */
static __always_inline int check_guards(CONTEXT *ctx, struct packet *p)
{
	return guard_hmac(p) ?: guard_firewall(ctx, p);
}

#endif
