/* SPDX-License-Identifier: MIT */
/* Where a packet leaves, and the question to the routing table that tells it. */
#ifndef TPI_CORE_HOP_H
#define TPI_CORE_HOP_H

#include "bpf/ip.h"

enum hop_kind {
	HOP_DIRECT,  /* XDP can send it */
	HOP_VIA_TC,  /* to `gateway`, through the kernel's neighbour code */
	HOP_KNOWN,   /* like a direct one, for a packet that only tc can send */
	HOP_DEVICE,  /* into a VRF's device, which routes it */
	HOP_KERNEL,  /* the FIB has no next hop to give */
	HOP_SID,     /* the destination is one of our own SIDs */
	HOP_OFFLOAD, /* its route is an offloaded one, whose group is p->group */
};

/* What the configuration says of a link that packets leave by. */
struct egress {
	__u32 port;
	__u32 ifindex;
	__u32 wide_id;
	__u16 id;
	__u16 vlan;
} __attribute__((aligned(8)));

struct hop {
	struct macs macs;
	__u16 mtu;
	__u8 kind;
	__u8 external;
	struct egress link;
};

#define CACHED_EGRESSES 256

struct cached_egress {
	__u64 tag; /* the generation and the ifindex */
	struct egress link;
	__u64 flags;
};

enum neighbour_state {
	NEIGHBOUR_KNOWN,
	NEIGHBOUR_MISSING, /* the kernel does not have its MAC address */
	NEIGHBOUR_UNTOLD,  /* the FIB does not say */
	NEIGHBOUR_CHECKED, /* for the packet that this one is a clone of */
};

struct gateway {
	union tpi_addr addr;
	__u32 ifindex;
	__u16 family; /* 0 leaves the routing to the kernel */
	__u16 state;
};

/* What routing may look at in a packet. */
struct flow {
	union tpi_addr source;
	union tpi_addr destination;
	__u32 ports;   /* as they stand in the packet, or 0 */
	__u32 label;   /* likewise */
	__u8 protocol; /* of the upper layer */
	__u8 tos;
	__u8 hop_limit;
};

/* An answer of the FIB, which holds until the epoch ends. */
struct cached_route {
	union tpi_addr source;
	union tpi_addr destination;
	__u64 scope;
	__u64 kind;
	__u32 epoch;
	__u32 label;
	struct hop hop;
};

#define TUNNEL_BITS 6

/* A route on its way to holding for every flow label. */
struct tunnel {
	__u64 hash;
	__u64 misses;
	struct cached_route route;
};

enum route_mode {
	ROUTE_MAIN,	 /* by the kernel's rules, in no VRF */
	ROUTE_TUNNEL,	 /* likewise, for an outer header that the packet has yet to get */
	ROUTE_TRANSIT,	 /* as the kernel would route it from its link, on the same path */
	ROUTE_NO_RULES,	 /* in the main table alone */
	ROUTE_TABLE,	 /* in the SID's table alone */
	ROUTE_VRF,	 /* likewise, where that belongs to the SID's device */
	ROUTE_NEIGHBOUR, /* to the next hop that stands for the flow's source */
	ROUTE_ADJACENCY, /* likewise, on the SID's device */
};

#endif
