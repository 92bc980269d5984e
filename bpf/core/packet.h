/* SPDX-License-Identifier: MIT */
/*
 * What the stages know of the packet in hand. It is per CPU and not on the stack, which keeps it
 * out of the verifier's sight: paths that differ only in what they have parsed count as one.
 */
#ifndef TPI_CORE_PACKET_H
#define TPI_CORE_PACKET_H

#include "bpf/core/hop.h"
#include "bpf/core/maps.h"
#include "bpf/core/offsets.h"
#include "bpf/wire.h"

#define L3 ETH_HLEN /* where the IP header is */

enum packet_flag {
	PACKET_DECAPSULATED = 1 << 0,
	PACKET_FROM_STACK = 1 << 1,	/* this node's kernel sent it */
	PACKET_OWN = 1 << 2,		/* the data plane made it */
	PACKET_ROUTED = 1 << 3,		/* `hop` is where it will leave */
	PACKET_IGNORE_OPTIONS = 1 << 4, /* the Hop-by-Hop action `ignore` */
	PACKET_HOP_COUNTED = 1 << 5,	/* its hop limit is not to be decremented again */
	PACKET_IS_ERROR = 1 << 6,	/* it tells of a drop, which has been counted */
	PACKET_ENCAPSULATED = 1 << 7,	/* its outer header is this node's */
	PACKET_TAG_HIDDEN = 1 << 8,	/* its 802.1Q tag lies before the frame's start */
	PACKET_INNER = 1 << 9,		/* it has left its tunnel, and no SID has had it since */
	PACKET_SERVED = 1 << 10,	/* the step that asked for TELEMETRY is being run again */
	PACKET_LOSES_SRH = 1 << 11,	/* PSP removes its SRH once it is routed */
	PACKET_HAS_TLVS = 1 << 12,	/* or options: there may be telemetry in it */
	PACKET_OVERSIZE = 1 << 13,	/* it is to leave in fragments */
	PACKET_PIECE = 1 << 14,		/* it is a clone, of which only `piece` is wanted */
	PACKET_RELAYED = 1 << 15,	/* it was quoted in an error, and goes back to its sender */
	PACKET_TAG_IN_DOUBT = 1 << 16,	/* it may be a VLAN's, and tc will tell */
	PACKET_FOR_SID = 1 << 17,	/* with that: it came for a local SID */
};

/* What the TLV walk has met. */
enum walk_flag {
	WALK_HMAC = 1 << 0,
	WALK_S_CLASS = 1 << 1,
	WALK_D_CLASS = 1 << 2,
	WALK_CLASS_UNSELECTED = 1 << 3,
	WALK_TO_END = 1 << 4, /* go on past the last selected TLV */
	WALK_RULE = 1 << 5,   /* a firewall rule decided, and has yet to be counted */
};

/* Whom a policy serves. A match in one scope wins over any in the next. */
enum scope {
	SCOPE_LINK,
	SCOPE_VRF,
	SCOPE_NODE,
	SCOPES,
};

/* The SID or policy that had a destination. */
struct match {
	union tpi_addr destination;
	__u32 version; /* 0 if there has been none */
	__u32 counter;
	struct tpi_action action;
};

/* Where the packets of a link are looked up. In the mirror, 0 stands for asking the kernel. */
struct link_view {
	__u32 policies[SCOPES][TPI_FAMILIES]; /* their roots */
	__u32 own_table[TPI_FAMILIES];	      /* where the root of its table is, in the mirror */
	__u32 sid_index;		      /* the mirror's, if that table is the main one */
	bool main_is_mirrored[TPI_FAMILIES];  /* no rule leads away from the main table */
	bool forwards[TPI_FAMILIES];	      /* as the mirror knows */
	__u8 offloads[TPI_FAMILIES];	      /* those of the node that hold on this link */
	__u32 bound;	    /* where the entry is that has all its packets, or 0 */
	__u32 main_ifindex; /* a device from which the kernel routes by the main table */
	struct match last;
};

struct rate_limit {
	__u64 when;
	__u64 credit;
};

#define MAX_NOTES	 128
#define MAX_RECORD_WORDS 32
#define SCRATCH_LEN	 4096

struct packet {
	/* These last from one packet to the next. */
	union {
		struct {
			__u32 generation;
			__u32 mirror_version;
		};
		__u64 versions;
	};
	__u64 epoch_ends;
	__u64 link_key;	      /* the port and VLAN that `link` was looked up by */
	__u64 refresh_time;   /* the epoch's start in jiffies; 0 if no neighbour is refreshed */
	__u64 refresh_period; /* that time in intervals between refreshes */
	__u32 epoch;	      /* of the caches: entries from any other are void */
	bool has_ip6_rules;
	bool mirrored; /* the mirror is on */
	__u8 offloads; /* those of the bank that the mirror is ready for */
	struct tpi_multipath multipath[TPI_FAMILIES];
	__u64 hash_seed;
	struct link_view view;
	struct tpi_bank_head bank;

	/* Offsets count from the start of the frame. */
	union {
		struct {
			__u32 flags;
			__u16 walk;
			__u16 srh;	    /* 0 if there is none */
			__u8 segments_left; /* as it arrived */
			__u8 note_count;
			__u8 version;
			__u8 sids_visited;
			__u8 lists_tried; /* a bit for each of the policy's segment lists */
		};
		__u64 fresh[2]; /* these start as zeros */
	};
	__u64 time;		    /* CLOCK_REALTIME ns, or 0 until someone asks */
	__u64 wanted;		    /* as in tpi_state */
	__u32 end;		    /* of the IP packet */
	__u32 readable;		    /* as much of it as frame_at() reaches */
	struct macs macs;	    /* as they arrived */
	__u32 received;		    /* its length as the SID got it */
	union tpi_addr destination; /* as it arrived */
	struct tpi_action action;
	__u32 counter;
	struct hop hop;

	struct cursor cursor;
	__u32 srh_named_at;
	__u32 header_count;

	/* The TLV walk. */
	struct tlv_list list;
	__u64 bitmap;
	__u32 position;
	__u32 forgotten;
	__u32 processed_count;
	__u32 decision;
	__u32 tpi_left; /* as it arrived */
	__u32 rule_counter;
	union tpi_addr classes; /* the key of a rule */

	struct tpi_link link; /* by which it arrived; kept while packets come by the same one */
	struct tpi_settings settings;

	__u8 processed[TPI_MAX_TLVS] __attribute__((aligned(8)));
	__u32 growth; /* what an incremental trace last added to its TLV, and to its padding */
	__s32 padding;

	/* The headend. */
	struct flow inner;
	__u32 inner_version;
	__u32 inner_len;
	__u32 outer; /* the header to push, and its heap */
	__u32 outer_bank;
	__u32 outer_flow;

	struct transport transport;
	struct gateway gateway;
	union tpi_group group;
	union tpi_group paths; /* of the route that classify_by_mirror() found */
	struct flow flow;      /* for the stages that route */
	union tpi_addr key;    /* for the one that searches a trie */
	struct tpi_prefix_key local;
	union tpi_addr probed;
	__u32 probed_version;
	bool last_probed_had_no_route;
	struct bpf_fib_lookup fib;
	struct piece piece;
	struct complaint complaint;
	struct rate_limit complaint_limit;
	__u64 link_mac; /* see BY_MAC */
	struct rate_limit icmp_limit;
	struct rate_limit punt_limit;
	__u64 second;	  /* of the last timestamp */
	__u32 trace_type; /* the last one, and its NodeLen */
	__u32 node_len;
	__u32 icmp_value; /* the pointer or MTU of the error that a verdict asks for */
	__u32 scope;	  /* the next in a walk through all tpi_policy_scope */
	__u32 resume;	  /* see serve_before() */
	__u32 removes;
	__u32 next_handoff;
	__u32 audited_handoff;
	__u32 shadowed_port; /* whose tc program has missed a hand-off */
	__u64 shadowed_until;
	__u64 zeros[8];
	__u32 digest[8];
	__u32 outer_key[8];
	__u32 block[16];
	__u32 text_len;
	__be32 record[MAX_RECORD_WORDS];
	struct cached_egress egresses[CACHED_EGRESSES];
	struct tunnel tunnels[1 << TUNNEL_BITS];
	struct note notes[MAX_NOTES];
	struct tpi_flow kept;	/* on its way into End.AD's table, or out of it */
	struct tpi_tlv handled; /* what an operator's handler sees */
	struct tpi_event event;
	__u8 scratch[SCRATCH_LEN + 128] __attribute__((aligned(8)));
};

MAP(tpi_packet, PERCPU_ARRAY, __u32, struct packet, 1, 0);

static __always_inline struct ip6 *ip6_of(CONTEXT *ctx)
{
	return frame_at(ctx, L3, sizeof(struct ip6));
}

static __always_inline struct ip4 *ip4_of(CONTEXT *ctx)
{
	return frame_at(ctx, L3, sizeof(struct ip4));
}

static __always_inline __u32 packet_len(const struct packet *p)
{
	return p->end - L3;
}

#endif
