/* SPDX-License-Identifier: MIT */
/*
 * The mirror of the kernel's forwarding state, which tpid keeps in TPI_HEAP_MIRROR:
 *
 *	table -> route -> next-hop group -> adjacency
 *
 * Routes share their groups, and groups their adjacencies, so a neighbour or a nexthop object
 * changes in one place.
 */
#ifndef TPI_MIRROR_H
#define TPI_MIRROR_H

#include "bpf/trie.h"

/* At the start of the heap. */
struct tpi_mirror_head {
	__u32 used;
	__u32 main[TPI_FAMILIES]; /* the kernel's tables `local` and `main` in one trie */
	__u32 tables;  /* a directory of the others by number. `value` is a root for each family */
	__u32 devices; /* a directory of tpi_mirror_device by ifindex */
	__u32 sid_index; /* see offload.h */
};

#define TPI_MAIN_TABLE6 offsetof(struct tpi_mirror_head, main[TPI_FAMILY(6)])

/* leaf.value is a trie of adjacencies for each family. */
struct tpi_mirror_device {
	struct tpi_leaf leaf;
	__u32 table[TPI_FAMILIES];   /* where the root is of the main table, or of its VRF's */
	__u32 on_link[TPI_FAMILIES]; /* the adjacency for all of its neighbours, or 0 to ask */
	__u8 forwards[TPI_FAMILIES];
	__u8 usual_rules[TPI_FAMILIES]; /* they lead to that table and no other */
	__u8 requires_hmac;		/* of every SRH, which only the kernel can check */
	__u8 is_down;			/* or has no carrier */
	__u8 unused[10];
};

/* A route is a leaf with these flags, whose value[0] is its group. */
enum tpi_route_flag {
	TPI_ROUTE_LOCAL = 1 << 0,	/* an address of the node */
	TPI_ROUTE_ON_LINK = 1 << 1,	/* it has no gateway */
	TPI_ROUTE_MAYBE_LOCAL = 1 << 2, /* it lies inside a local route: the kernel must decide */
	TPI_ROUTE_IN_LOCAL = 1 << 3,	/* it comes from the table `local` */
	TPI_ROUTE_ASKS = 1 << 4,	/* it counts as unmirrored */
	TPI_ROUTE_SRV6 = 1 << 5,	/* it is the start of a tpi_srv6_route */
};

/* What a route does that has no next hop. */
enum tpi_route_type {
	TPI_ASK_KERNEL,
	TPI_DELIVER,
	TPI_BLACKHOLE,
	TPI_REJECT,
};

/* It changes with one store. */
union tpi_group {
	struct {
		/*
		 * With no bucket, a tpi_route_type. With one, the adjacency. With more, an array
		 * that names each adjacency as often as its weight asks. offload.h has a fourth
		 * case.
		 */
		__u32 target;
		__u32 buckets;
	};
	__u64 whole;
};

#define TPI_MAX_BUCKETS 1024

enum tpi_neighbour_state {
	TPI_UNRESOLVED,
	TPI_RESOLVED,
	TPI_FAILED,
	TPI_ON_LINK, /* for the whole device. leaf.value[0] is where its trie's root is */
};

/* A neighbour, whose address is the leaf's. */
struct tpi_adjacency {
	struct tpi_leaf leaf;
	__u8 macs[12]; /* the destination's and the source's */
	__u16 mtu[TPI_FAMILIES];
	__u32 ifindex;
	__u8 state;
	__u8 version;
	__u16 unused;
	__u64 refresh_due; /* in jiffies. The data plane writes this */
};

/* The bits of the sysctl fib_multipath_hash_fields. The inner fields follow in the same order. */
enum tpi_hash_field {
	TPI_HASH_SOURCE = 1 << 0,
	TPI_HASH_DESTINATION = 1 << 1,
	TPI_HASH_PROTOCOL = 1 << 2,
	TPI_HASH_LABEL = 1 << 3,
	TPI_HASH_SOURCE_PORT = 1 << 4,
	TPI_HASH_DESTINATION_PORT = 1 << 5,
};

#define TPI_HASH_INNER_SHIFT 6

/* The values of the sysctl fib_multipath_hash_policy. */
enum tpi_hash_policy {
	TPI_HASH_L3,
	TPI_HASH_L4,
	TPI_HASH_INNER_L3,
	TPI_HASH_CUSTOM,
};

struct tpi_multipath {
	__u16 policy;
	__u16 fields; /* for TPI_HASH_CUSTOM */
};

/* The mirror's part of tpi_state. */
struct tpi_mirror_status {
	__u64 lease; /* CLOCK_MONOTONIC ns, after which packets ask the kernel again */
	__u32 last_version;
	__u32 routes;
	__u32 unmirrored; /* of those, the ones that ask the kernel */
	__u32 syncs;	  /* how often it has been read whole */
	__u8 unusual_rules[TPI_FAMILIES];
	__u16 unused;
	/* It counts the changes to IPv6 routes that have the loader's bits, those of the SIDs. */
	__u32 watched_changes;
	union tpi_addr watched, watched_mask;
	__u64 offload_digest; /* the bank's that its SRv6 routes follow, or 0 */
	__u64 sid_changes;    /* it counts those to the kernel's SIDs */
	__u64 local_changes;  /* and those to the routes that lead to the node itself */
};

#endif
