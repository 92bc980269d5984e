/* SPDX-License-Identifier: MIT */
/* The standard types and flags that both the readers and the originators need. */
#ifndef TPI_IGP_CODEC_NUMBERS_H
#define TPI_IGP_CODEC_NUMBERS_H

enum lsp_tlv {
	LSP_AREAS = 1,
	LSP_NARROW_NEIGHBOURS = 2,
	LSP_NEIGHBOURS = 22,		   /* RFC 5305 */
	LSP_NEIGHBOUR_ATTRIBUTES = 23,	   /* RFC 5311 */
	LSP_ALIAS = 24,			   /* RFC 5311 */
	LSP_BUNDLE_MEMBERS = 25,	   /* RFC 8668 */
	LSP_LOCATORS = 27,		   /* RFC 9352 */
	LSP_NARROW_PREFIXES = 128,	   /* RFC 1195 */
	LSP_PROTOCOLS = 129,		   /* RFC 1195 */
	LSP_ROUTER_ID = 134,		   /* RFC 5305 */
	LSP_IPV4_PREFIXES = 135,	   /* RFC 5305 */
	LSP_HOSTNAME = 137,		   /* RFC 5301 */
	LSP_ROUTER_ID6 = 140,		   /* RFC 6119 */
	LSP_INTER_AS = 141,		   /* RFC 9346 */
	LSP_MT_NEIGHBOURS = 222,	   /* RFC 5120 */
	LSP_MT_NEIGHBOUR_ATTRIBUTES = 223, /* RFC 5311 */
	LSP_TOPOLOGIES = 229,		   /* RFC 5120 */
	LSP_IPV6_PREFIXES = 236,	   /* RFC 5308 */
	LSP_MT_IPV6_PREFIXES = 237,	   /* RFC 5120 */
	LSP_CAPABILITY = 242,		   /* RFC 7981 */
};

enum lsp_sub_tlv {
	LSP_LINK_IDS = 4,
	LSP_LINK_ADDR4 = 6,
	LSP_LINK_ADDR6 = 12,
	LSP_LINK_MSD = 15,   /* RFC 8491 */
	LSP_LINK_END_X = 43, /* RFC 9352, like the next */
	LSP_LINK_LAN_END_X = 44,
	LSP_PREFIX_ATTRIBUTES = 4, /* RFC 7794 */
	LSP_LOCATOR_END_SID = 5,
	LSP_CAPABILITY_ADDR6 = 12,
	LSP_CAPABILITY_MSD = 23,
	LSP_SID_STRUCTURE = 1,
};

#define LSP_UNUSABLE_METRIC 0xffffff
#define LSP_IPV6_TOPOLOGY   2

enum lsa_v2_type {
	LSA2_ROUTER = 1,
	LSA2_NETWORK = 2,
	LSA2_ASBR_SUMMARY = 4,
	LSA2_OPAQUE_LINK = 9,
	LSA2_OPAQUE_AREA = 10,
	LSA2_OPAQUE_AS = 11,
};

/* The top byte of an opaque LSA's ID. */
#define LSA2_INFORMATION   4 /* RFC 7770 */
#define LSA2_EXTENDED_LINK 8 /* RFC 7684 */

/* An OSPFv3 LS type is the U bit, the scope and a function code. */
#define LSA3_FLOOD_UNKNOWN 0x8000
#define LSA3_AS_SCOPE	   0x4000
#define LSA3_AREA_SCOPE	   0x2000
#define LSA3_FUNCTION	   0x1fff

enum lsa_v3_function {
	LSA3_ROUTER = 1,
	LSA3_NETWORK = 2,
	LSA3_INTER_AREA_PREFIX = 3,
	LSA3_INTER_AREA_ROUTER = 4,
	LSA3_EXTERNAL = 5,
	LSA3_NSSA = 7,
	LSA3_PREFIXES = 9,
	LSA3_INFORMATION = 12,
	LSA3_E_ROUTER = 33, /* RFC 8362, like the next six */
	LSA3_E_NETWORK = 34,
	LSA3_E_INTER_AREA_PREFIX = 35,
	LSA3_E_INTER_AREA_ROUTER = 36,
	LSA3_E_EXTERNAL = 37,
	LSA3_E_NSSA = 39,
	LSA3_E_PREFIXES = 41,
	LSA3_LOCATORS = 42, /* RFC 9513 */
};

#define LSA_TLV_LINK	 1 /* the Extended Link TLV, or the Router-Link TLV */
#define LSA_TLV_HOSTNAME 7 /* of Router Information, RFC 5642 */

enum lsa_link_type {
	LSA_LINK_POINT_TO_POINT = 1,
	LSA_LINK_TRANSIT = 2,
	LSA_LINK_STUB = 3,
	LSA_LINK_VIRTUAL = 4,
};

#define LSA_MAX_METRIC 0xffff

#define LSA_OPTION_V6	    0x01
#define LSA_OPTION_EXTERNAL 0x02
#define LSA_OPTION_ROUTER   0x10

#endif
