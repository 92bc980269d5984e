/* SPDX-License-Identifier: MIT */
/*
 * tpi_flows: the outer headers that End.AD keeps while their packets are at the service. Its one
 * slot holds an array of buckets while the node has such a SID. An LRU hash would not do, since it
 * may give an entry to another flow while a CPU is still reading it.
 */
#ifndef TPI_FLOWS_H
#define TPI_FLOWS_H

#include "bpf/abi.h"

#define TPI_FLOW_BUCKET_BITS 12
#define TPI_FLOW_WAYS	     8
#define TPI_MAX_KEPT_LEN     512
#define TPI_MAX_KEPT_PATCHES 8

#define TPI_KEPT_WORDS                                                                             \
	((sizeof(struct tpi_outer) + TPI_MAX_KEPT_LEN +                                            \
	  TPI_MAX_KEPT_PATCHES * sizeof(struct tpi_patch)) /                                       \
	 sizeof(__u64))

struct tpi_flow_key {
	union tpi_addr source;
	union tpi_addr destination;
	__u64 upper; /* the ports, the protocol and the IP version */
	__u64 sid;   /* its counter's slot, which outlasts changes */
};

struct tpi_flow {
	__u64 version; /* odd while a CPU writes the entry */
	struct tpi_flow_key key;
	__u64 time;   /* of its last packet, in jiffies */
	__u64 tunnel; /* a hash of the outer source, the last segment and the classes */
	__u64 packet; /* a hash of the packet that brought the header; 0 once that is back */
	/* A tpi_outer, whose patches blank out what belongs to that packet alone. */
	__u64 header[TPI_KEPT_WORDS];
};

struct tpi_flow_bucket {
	__u64 hashes[TPI_FLOW_WAYS];
	__u64 held[TPI_FLOW_WAYS]; /* until then a packet may be out, and no other flow moves in */
	struct tpi_flow flows[TPI_FLOW_WAYS];
};

#endif
