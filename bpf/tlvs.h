/* SPDX-License-Identifier: MIT */
/*
 * The SRH TLVs that a node understands. The `codepoint` statement, the dissector and the data plane
 * all take what they know of one from its row. `showconf` prints code points in this order.
 */
#ifndef TPI_TLVS_H
#define TPI_TLVS_H

enum tpi_tlv_trait {
	TPI_IS_TELEMETRY = 1 << 0, /* it may not cross an external link */
};

/*
 * X(constant, name, default type, traits, handler, guard)
 * The handler is in tlv/handlers/. At a SID that has the flag `guard`, the walk meets the TLV even
 * if TPI does not select it.
 */
#define TPI_UNASSIGNED_TLVS(X)                                                                     \
	X(TPI, "tpi", 252, 0, leave_alone, 0)                                                      \
	X(IOAM, "ioam", 253, TPI_IS_TELEMETRY, process_ioam, 0)                                    \
	X(ALTMARK, "altmark", 124, TPI_IS_TELEMETRY, process_altmark, 0)                           \
	X(S_CLASS, "s-class", 125, 0, process_s_class, TPI_REQUIRE_FIREWALL)                       \
	X(D_CLASS, "d-class", 126, 0, process_d_class, TPI_REQUIRE_FIREWALL)

/* `codepoint` cannot change a type that IANA has assigned. */
#define TPI_TLVS(X)                                                                                \
	TPI_UNASSIGNED_TLVS(X)                                                                     \
	X(HMAC, "hmac", SRH_TLV_HMAC, 0, process_hmac, TPI_REQUIRE_HMAC)

#define TPI_AS_TLV_KIND(constant, ...) TPI_TLV_##constant,

enum tpi_tlv_kind {
	TPI_TLV_UNKNOWN,
	TPI_TLVS(TPI_AS_TLV_KIND) TPI_TLV_KINDS,
	TPI_TLV_LOADED = TPI_TLV_KINDS, /* the operator has given it a handler */
};

#endif
