/* SPDX-License-Identifier: MIT */
/*
 * What the stages know of the packet in hand, and how they are defined and answer.
 *
 * The state is per CPU and not on the stack. That keeps it out of the verifier's sight, so paths
 * which differ only in what they have parsed count as one. For the same reason, a long loop has
 * no branch that rejoins it, and calls a stage if it needs one: the verifier remembers too few
 * turns to see that two paths have met.
 */
#ifndef TPI_PACKET_H
#define TPI_PACKET_H

#include "ip.h"
#include "maps.h"
#include "wire.h"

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

struct rate_limit {
	__u64 when;
	__u64 credit;
};

#define MAX_NOTES	 128
#define MAX_RECORD_WORDS 32
#define SCRATCH_LEN	 4096

struct packet {
	/* These last from one packet to the next. */
	__u32 generation;
	__u32 epoch; /* of the caches: entries from any other are void */
	__u64 epoch_ends;
	__u64 link_key;	  /* the port and VLAN that `link` was looked up by */
	__u64 link_tag;	  /* the generation and the link, for the destination cache */
	__u64 main_scope; /* a route_query's scope for the main table, and what its kind starts from
			   */
	__u64 link_kind;

	/* Offsets count from the start of the frame. */
	union {
		struct {
			__u8 flags;
			__u8 note_count;
			__u8 version;
			bool tag_hidden;
			__u16 srh;	    /* 0 if there is none */
			__u8 segments_left; /* as it arrived */
			__u8 walk;
		};
		__u64 fresh;
	};
	__u64 time;		    /* CLOCK_REALTIME ns, or 0 until someone asks */
	__u64 wanted;		    /* as in tpi_state */
	__u32 end;		    /* of the IP packet */
	__u32 readable;		    /* as much of it as frame_at() reaches */
	struct macs macs;	    /* as they arrived */
	__u32 received;		    /* its length as the SID got it */
	union tpi_addr destination; /* as it arrived */
	struct tpi_action action;
	struct hop hop;

	struct cursor cursor;
	__u32 srh_named_at;
	__u32 header_count;

	/* The TLV walk. */
	struct tlv_list list;
	__u64 bitmap;
	__u32 position;
	__u32 forgotten;
	__u32 taken_count;
	__u32 decision;
	__u32 tpi_left; /* as it arrived */
	__u32 rule_counter;
	struct tpi_rule_key classes;

	struct tpi_link link; /* by which it arrived; kept while packets come by the same one */
	struct tpi_settings settings;

	__u8 taken[TPI_MAX_TLVS] __attribute__((aligned(8)));
	__u32 growth; /* what an incremental trace last added to its TLV, and to the padding after
		       */
	__s32 padding;

	/* The headend. */
	union tpi_addr inner_source;
	union tpi_addr inner_destination;
	__u32 inner_version;
	__u32 inner_len;
	__u32 outer; /* the key of the header to push, and its bank */
	__u32 outer_bank;
	__u32 outer_flow;

	struct transport transport;
	struct gateway gateway;
	struct route_query query;
	union tpi_addr probed;
	__u32 probed_version;
	struct bpf_fib_lookup fib;
	struct rate_limit icmp_limit;
	struct rate_limit punt_limit;
	__u64 second;	  /* of the last timestamp */
	__u32 trace_type; /* the last one, and its NodeLen */
	__u32 node_len;
	__u32 icmp_value; /* the pointer or MTU of the error that a verdict asks for */
	__u32 next_ticket;
	__u32 sids_visited;
	__u64 zeros[8];
	__u32 digest[8];
	__be32 record[MAX_RECORD_WORDS];
	struct note notes[MAX_NOTES];
	struct tpi_event event;
	__u8 scratch[SCRATCH_LEN + 128] __attribute__((aligned(8)));
};

MAP(tpi_packet, PERCPU_ARRAY, __u32, struct packet, 1, 0);

/*
 * A stage answers CARRY_ON, or says what became of the packet or what must happen to it next.
 * Leaving the next step to conclude() keeps calls within the 8 frames that BPF allows.
 */
enum {
	CARRY_ON,
	NOT_OURS,
	MORE,		   /* of a loop that its caller runs */
	AGAIN,		   /* it is now addressed to another local SID */
	LAST_SEGMENT,	   /* its way through the SRH ends at this SID */
	ENCAPSULATE,	   /* in p->outer */
	ANSWER,		   /* it has become an ICMP message */
	SENT = 1 << 24,	   /* or otherwise done with; with the hook's own return code */
	DROPPED = 1 << 25, /* with a reason, an ICMPv6 type and its code, a byte each */
};

#define sent(code)		   (SENT | ((code)&0xff))
#define drop(reason)		   (DROPPED | TPI_DROP_##reason)
#define reject(reason, type, code) (drop(reason) | (type) << 8 | (code) << 16)
#define time_exceeded()		   reject(HOP_LIMIT, ICMP6_TIME_EXCEEDED, 0)
#define too_big(p, mtu)		   ((p)->icmp_value = (mtu), reject(TOO_BIG, ICMP6_TOO_BIG, 0))
#define parameter_problem(p, reason, code, offset)                                                 \
	((p)->icmp_value = (offset)-L3, reject(reason, ICMP6_PARAMETER_PROBLEM, code))

/*
 * STAGE defines a function of (ctx, p) and up to two numbers that is not inlined. It is global,
 * because the verifier checks a global function once and not at each call. Such a function must
 * test its pointers and have a name of its own under each hook, which is what the wrappers do.
 */
#define DEFINE_STAGE(name, parameters, arguments, keep_arguments)                                  \
	static __always_inline int name##_body parameters;                                         \
	__noinline int HOOK_NAME(name) parameters                                                  \
	{                                                                                          \
		/* The verifier wants every argument passed, even one that goes unused. */         \
		asm volatile("" : : "r"(ctx)keep_arguments);                                       \
		return p ? name##_body arguments : drop(INTERNAL);                                 \
	}                                                                                          \
	static __always_inline __attribute__((unused)) int name parameters                         \
	{                                                                                          \
		return HOOK_NAME(name) arguments;                                                  \
	}                                                                                          \
	static __always_inline int name##_body parameters

#define KEEP(argument) , "r"(argument)

#define STAGE(name) DEFINE_STAGE(name, (CONTEXT * ctx, struct packet * p), (ctx, p), )
#define STAGE1(name, a)                                                                            \
	DEFINE_STAGE(name, (CONTEXT * ctx, struct packet * p, __u32 a), (ctx, p, a), KEEP(a))
#define STAGE2(name, a, b)                                                                         \
	DEFINE_STAGE(name, (CONTEXT * ctx, struct packet * p, __u32 a, __u32 b), (ctx, p, a, b),   \
		     KEEP(a) KEEP(b))

/* A member of the state, read or written so that the verifier learns nothing of its value. */
#define unseen(member) (*(volatile __typeof__(member) *)&(member))

/* Passes a number through memory, or the verifier would follow its bounds round a loop. */
static __always_inline __u32 forget(struct packet *p, __u32 value)
{
	unseen(p->forgotten) = value;
	return unseen(p->forgotten);
}

/* A loop's bound. Unless it is hidden, the optimiser merges it with the verifier's fixed one. */
static __always_inline __u32 up_to(__u32 count)
{
	if (!__builtin_constant_p(count))
		opaque(count);
	return count;
}

/* A length from 1 to `most` that a helper accepts, or 0. */
static __always_inline __u64 bounded_len(__u64 len, __u64 most)
{
	if (__builtin_constant_p(len))
		return len <= most ? len : 0;
	/* In one piece: if the compiler spilled it before the test, the verifier would lose the
	 * bounds. */
	asm volatile("%0 += -1\n"
		     "if %0 < %1 goto +1\n"
		     "%0 = -1\n"
		     "%0 += 1"
		     : "+&r"(len)
		     : "r"(most));
	return len;
}

/* An index below `size`, which is a power of two. */
static __always_inline __u64 bounded_index(__u64 index, __u64 size)
{
	if (__builtin_constant_p(index))
		return index % size;
	opaque(index);
	index &= size - 1;
	opaque(index);
	return index;
}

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
