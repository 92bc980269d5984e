/* SPDX-License-Identifier: MIT */
/* Packet formats, for the data plane and for the userspace code that builds or explains them. */
#ifndef TPI_WIRE_H
#define TPI_WIRE_H

#include <linux/types.h>

/* ---- The Segment Routing Header, RFC 8754 ---- */

#define SRH_ROUTING_TYPE    4
#define SRH_MAX_LEN	    2048
#define SRH_FLAG_LINUX_HMAC 0x08

struct srh {
	__u8 next_header;
	__u8 len; /* in 8 bytes, without the first 8 */
	__u8 routing_type;
	__u8 segments_left;
	__u8 last_entry;
	__u8 flags;
	__be16 tag;
};

#define SRH_TLV_PAD1 0
#define SRH_TLV_PADN 4
#define SRH_TLV_HMAC 5

/* An SRH TLV, and equally an option of RFC 8200. */
struct tlv {
	__u8 type;
	__u8 len; /* without these two bytes */
};

/* Entries follow: one byte of Segments Left and a big-endian bitmap each. */
struct tlv_tpi {
	struct tlv tlv;
	__u8 bitmap_len;
	__u8 left;
};

#define HMAC_FLAG_D 0x8000

struct tlv_hmac {
	struct tlv tlv;
	__be16 flags;
	__be32 key_id;
	__be32 digest[8];
};

struct tlv_class {
	struct tlv tlv;
	__be16 reserved;
	__be32 class_id;
};

/* Sub-TLVs follow (draft-ali-spring-ioam-srv6). */
struct tlv_ioam {
	struct tlv tlv;
	__be16 reserved;
};

struct ioam_sub_tlv {
	__u8 option_type;
	__u8 words; /* with this one */
	__be16 reserved;
};

/* RFC 9947 */
struct tlv_altmark {
	struct tlv tlv;
	__be16 reserved;
	__be32 mark;
};

/* ---- Options: RFC 8200, RFC 9486 and RFC 9343 ---- */

#define OPTION_PAD1	    0x00
#define OPTION_PADN	    0x01
#define OPTION_ROUTER_ALERT 0x05
#define OPTION_IOAM_FIXED   0x11 /* direct export and edge-to-edge */
#define OPTION_ALTMARK	    0x12
#define OPTION_IOAM	    0x31 /* traces, which change en route */

struct option_ioam {
	struct tlv tlv;
	__u8 reserved;
	__u8 option_type;
};

/* ---- Alternate Marking's word, in both carriers ---- */

#define ALTMARK_FLOW_SHIFT 12
#define ALTMARK_LOSS	   (1U << 11)
#define ALTMARK_DELAY	   (1U << 10)

/* ---- IOAM data, RFC 9197 and RFC 9326 ---- */

enum ioam_option_type {
	IOAM_PREALLOC = 0,
	IOAM_INCREMENTAL = 1,
	IOAM_E2E = 3,
	IOAM_DEX = 4,
};

struct ioam_trace {
	__be16 namespace_id;
	__be16 lengths; /* NodeLen (5 bits), flags (4) and RemainingLen (7); lengths are in words */
	__be32 type;
};

#define IOAM_NODE_LEN_SHIFT 11
#define IOAM_OVERFLOW	    0x0400
#define IOAM_ACTIVE	    0x0100 /* RFC 9322, 5 */
#define IOAM_REMAINING_MASK 0x007f

/* The Trace-Type as it stands in its word: bit 0 is the top one, and the low byte is reserved. */
#define IOAM_BIT(n)	   (0x80000000U >> (n))
#define IOAM_NODE_ID	   IOAM_BIT(0)
#define IOAM_IF_IDS	   IOAM_BIT(1)
#define IOAM_SECONDS	   IOAM_BIT(2)
#define IOAM_FRACTION	   IOAM_BIT(3)
#define IOAM_TRANSIT_DELAY IOAM_BIT(4)
#define IOAM_DATA	   IOAM_BIT(5)
#define IOAM_QUEUE_DEPTH   IOAM_BIT(6)
#define IOAM_CHECKSUM	   IOAM_BIT(7)
#define IOAM_WIDE_NODE_ID  IOAM_BIT(8)
#define IOAM_WIDE_IF_IDS   IOAM_BIT(9)
#define IOAM_WIDE_DATA	   IOAM_BIT(10)
#define IOAM_BUFFER	   IOAM_BIT(11)
#define IOAM_OPAQUE	   IOAM_BIT(22)
#define IOAM_WIDE_FIELDS   (IOAM_WIDE_NODE_ID | IOAM_WIDE_IF_IDS | IOAM_WIDE_DATA)
#define IOAM_FIXED_FIELDS  0xfffffc00U /* bits 0 to 21 */

/* The NodeLen that a Trace-Type implies. */
static inline __attribute__((always_inline)) __u32 ioam_node_len(__u32 type)
{
	return __builtin_popcount(type & IOAM_FIXED_FIELDS) +
	       __builtin_popcount(type & IOAM_WIDE_FIELDS);
}

/* One word follows for each extension flag. */
struct ioam_dex {
	__be16 namespace_id;
	__u8 flags;
	__u8 extensions;
	__be32 type;
};

#define IOAM_DEX_FLOW_ID  0x80
#define IOAM_DEX_SEQUENCE 0x40

struct ioam_e2e {
	__be16 namespace_id;
	__be16 type;
};

#define IOAM_E2E_SEQUENCE64 0x8000
#define IOAM_E2E_SEQUENCE32 0x4000
#define IOAM_E2E_SECONDS    0x2000
#define IOAM_E2E_FRACTION   0x1000

#endif
