/* SPDX-License-Identifier: MIT */
/*
 * The kernel's SRv6 routes in the mirror, under `offload srv6`:
 *
 *	route -> group -> offload -> ready-made header
 *
 * Routes share all but their counter. An offload names no next hop, because the outer header is
 * routed like any other, so a change in the underlay touches none of this.
 */
#ifndef TPI_OFFLOAD_H
#define TPI_OFFLOAD_H

#include "bpf/abi.h"

/* A route with the flag TPI_ROUTE_SRV6. One cache line. */
struct tpi_srv6_route {
	struct tpi_leaf leaf;
	union tpi_group lodger; /* a group lies with its first route, which saves a cache miss */
	__u32 counter;

	/* For userspace */
	__u32 table;
	__u32 group;	 /* also while the leaf asks the kernel; 0 once the route is a plain one */
	__u8 has_lodged; /* only once, as a packet may still read one that has left */
	__u8 holders;	 /* of this memory: the route and the lodger */
	__u8 unused[10];
};

/*
 * tpi_mirror_head.sid_index is a shortcut past the main table's trie. Each slot names an SRv6 route
 * to one whole IPv6 address, or is 0. Of two that want a slot, one is only in the trie.
 */
#define TPI_SID_SLOTS 65536

/*
 * SIDs that differ in one field of 16 bits never share a slot, and neighbours share a cache line.
 */
static inline __u32 tpi_sid_slot(const union tpi_addr *addr)
{
	__u64 folded = addr->halves[0] ^ addr->halves[1];

	folded ^= folded >> 32;
	return __builtin_bswap16(folded ^ folded >> 16);
}

/* Why a group stays with the kernel, whatever its members are. */
enum tpi_group_flaw {
	TPI_GROUP_IS_FINE,
	TPI_GROUP_IS_MIXED,
	TPI_GROUP_IS_UNUSUAL,
};

/* What a group of SRv6 paths has as its target, with no bucket. It never changes. */
struct tpi_offload {
	struct tpi_action action; /* TPI_NOT_OURS if the kernel keeps the route */
	union tpi_group members;  /* if it has buckets, each names the offload to use instead */

	/* For userspace */
	__u64 digest; /* of all that it does and says */
	__u32 text;   /* a JSON object that describes it, or 0 */
	__u32 headers_size;
	__u32 flaw;
	__u32 unused;
};

#define tpi_names_offload(group) (!(group).buckets && (group).target >= TPI_HEAP_ALIGN)

/*
 * tpi_bank_head.transports is a directory by the ifindex of a VRF. Each value[0] is a trie of
 * locators, whose TPI_LEAF_VALUE is whether the transport must not be bypassed.
 */
#define TPI_EVERY_VRF	0	   /* the transports that name none */
#define TPI_UNKNOWN_VRF 0xffffffff /* of those that name one, all that must not be bypassed */

#endif
