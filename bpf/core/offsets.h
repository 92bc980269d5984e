/* SPDX-License-Identifier: MIT */
/* Places in a frame that one stage finds and another uses. Offsets count from its start. */
#ifndef TPI_CORE_OFFSETS_H
#define TPI_CORE_OFFSETS_H

#include "bpf/ip.h"

enum carrier {
	IN_HOP_BY_HOP,
	IN_DESTINATION,
	IN_SRH,
};

#define NOTE_ALTMARK 0xff

/* A telemetry option that the node will serve once it knows where the packet goes. */
struct note {
	__u16 offset; /* of the data */
	__u16 tlv;    /* of the TLV or option around it */
	__u8 len;
	__u8 type; /* an IOAM Option-Type, or NOTE_ALTMARK */
	__u8 carrier;
	__u8 unused;
};

/* The innermost TCP or UDP header. */
struct transport {
	__u16 offset; /* 0 if there is none */
	__u16 source; /* offsets of its pseudo-header's addresses */
	__u16 destination;
	__u8 version;
	__u8 protocol;
};

/* A place in the header chain. */
struct cursor {
	__u32 offset;
	__u32 protocol; /* of the header there */
	__u32 named_at; /* the Next Header byte that says so */
};

/* A place in a list of TLVs or options. */
struct tlv_list {
	__u32 offset; /* of the TLV in hand */
	__u32 next;
	__u32 end;
	__u32 type;
};

#endif
