/* SPDX-License-Identifier: MIT */
/*
 * All that an operator's handler for an SRH TLV needs. handlers.md in the manual tells how to
 * compile and load one. A node accepts the objects of every released version of this header.
 */
#ifndef SRV6_TPI_HANDLER_H
#define SRV6_TPI_HANDLER_H

#include <linux/types.h>

/* The function's name carries the version of all that follows. */
#define TPI_HANDLER_ENTRY tpi_handler_v1

/* What stats and the metrics call a drop. */
struct tpi_reason {
	char name[24];
};

/* A TLV that was selected for this node, and the packet as it came to the SID. */
struct tpi_tlv {
	__u8 value[256];  /* changes to the first `length` bytes go on with the packet */
	__be32 source[4]; /* of the outer IPv6 header */
	__be32 destination[4];
	__u32 ifindex;	  /* of the receiving link */
	__u32 packet_len; /* from the outer IPv6 header on */
	__u8 type;
	__u8 length;
	__u8 segments_left;
	struct tpi_reason reason; /* tpi_drop() sets it */
} __attribute__((aligned(8)));

#ifdef __bpf__
#include <linux/bpf.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

/* A handler returns one of these two. The reason is a string literal of at most 23 bytes. */
#define TPI_CONTINUE 0
#define tpi_drop(tlv, why)                                                                         \
	({                                                                                         \
		_Static_assert(sizeof(why) <= sizeof(struct tpi_reason),                           \
			       "the reason is too long");                                          \
		(tlv)->reason = (struct tpi_reason){ why };                                        \
		1;                                                                                 \
	})

/* Stands before the handler's body, and names its argument. The verifier asks for the test. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `tlv` is a declarator. */
#define TPI_HANDLER(tlv)                                                                           \
	static __always_inline int tpi_handler_body(struct tpi_tlv *tlv);                          \
	int TPI_HANDLER_ENTRY(struct tpi_tlv *tlv);                                                \
	int TPI_HANDLER_ENTRY(struct tpi_tlv *tlv)                                                 \
	{                                                                                          \
		return tlv ? tpi_handler_body(tlv) : TPI_CONTINUE;                                 \
	}                                                                                          \
	static __always_inline int tpi_handler_body(struct tpi_tlv *tlv)
/* NOLINTEND(bugprone-macro-parentheses) */
#endif

#endif
