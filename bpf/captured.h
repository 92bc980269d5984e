/* SPDX-License-Identifier: MIT */
/* What a reader that wants TPI_EVENT_PACKET finds in its ring, in place of events. */
#ifndef TPI_CAPTURED_H
#define TPI_CAPTURED_H

#include "bpf/trie.h"

#define TPI_SNAP_LEN 16384

enum tpi_fate {
	TPI_FATE_SENT,
	TPI_FATE_DROPPED,
	TPI_FATE_TO_KERNEL,
	TPI_FATES,
};

/* A record ends after `size` bytes of the frame. */
struct tpi_captured {
	__u64 time; /* CLOCK_REALTIME ns */
	/* The neighbour that the kernel is to send it to, if `gateway_version` is not 0. */
	union tpi_addr gateway;
	__u32 in;  /* the receiving link, or 0 if the node itself sent the packet */
	__u32 out; /* 0 unless it was sent */
	__u32 len;
	__u16 size;
	__u16 segments; /* more than 1 for a GSO batch */
	__u16 mtu;	/* of the next hop, or 0 */
	__u16 vlan;	/* of the link, whose tag the frame may have */
	__u8 fate;
	__u8 reason; /* a tpi_drop */
	__u8 is_answer;
	__u8 gateway_version;
	__u8 frame[TPI_SNAP_LEN];
};

#endif
