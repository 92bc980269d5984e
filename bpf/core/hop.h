/* SPDX-License-Identifier: MIT */
/* Where a packet leaves, and the question to the routing table that tells it. */
#ifndef TPI_CORE_HOP_H
#define TPI_CORE_HOP_H

#include "bpf/ip.h"

enum hop_kind {
	HOP_DIRECT, /* XDP can send it */
	HOP_VIA_TC, /* to `gateway`, through the kernel's neighbour code */
	HOP_DEVICE, /* into a VRF's device, which routes it */
	HOP_KERNEL, /* the FIB has no next hop to give */
	HOP_SID,    /* the destination is one of our own SIDs */
};

struct hop {
	struct macs macs;
	__u16 vlan;
	__u16 mtu;
	__u32 port;
	__u32 ifindex;
	__u32 wide_id;
	__u16 id;
	__u8 kind;
	__u8 external;
} __attribute__((aligned(8)));

struct gateway {
	union tpi_addr addr;
	__u32 ifindex;
	__u32 family; /* 0 leaves the routing to the kernel */
};

struct route_query {
	union tpi_addr source; /* for an adjacency, its next hop */
	union tpi_addr destination;
	__u64 scope; /* ifindex and table */
	__u64 kind;  /* see route.h */
};

#endif
