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

/* The part of a packet that one fragment holds. */
struct piece {
	__u32 id;
	__u16 start;	/* of the packet's data, behind the headers that each fragment repeats */
	__u16 named_at; /* as in a cursor there */
	__u16 offset;	/* in that data */
	__u16 len;
	__u32 action; /* the handoff_action for each fragment */
};

/* What a Packet Too Big says of a tunnel's packet, and what the policies make of it. */
struct complaint {
	union tpi_addr destination;
	union tpi_addr inner_destination;
	__u32 mtu;
	__u32 len;
	__u32 srh; /* 0 if the quote has none */
	__u32 inner;
	__u32 version;	/* of the inner packet */
	__u32 overhead; /* of the policy's longest header */
	__u32 sender;	/* the link or VRF whose policy it is, or 0 */
	__u32 vrf;
	bool believed;	/* by the policy last asked */
	bool ambiguous; /* several tenants could have sent it */
};

/* A place in a list of TLVs or options. */
struct tlv_list {
	__u32 offset; /* of the TLV in hand */
	__u32 next;
	__u32 end;
	__u32 type;
};

#endif
