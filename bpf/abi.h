/* SPDX-License-Identifier: MIT */
/*
 * The map layouts that the data plane and userspace share. Numbers are in host order unless their
 * type says otherwise, and an IPv4 address fills the first four bytes of a zeroed tpi_addr.
 *
 * The configuration lives in two banks. The loader fills the idle one and switches to it with one
 * store to tpi_state.generation, so a packet sees all of a change or none of it.
 */
#ifndef TPI_ABI_H
#define TPI_ABI_H

#include <linux/types.h>

#include "bpf/behaviours.h"
#include "bpf/mirror.h"
#include "bpf/reasons.h"
#include "bpf/srv6-tpi/handler.h"
#include "bpf/tlvs.h"

/* The state map's name carries the version of everything in this file. */
#define TPI_LAYOUT_VERSION 2
#define TPI_STATE_MAP	   tpi_state_v2

#define TPI_BANKS	   2
#define TPI_MAX_SIDS	   131072
#define TPI_MAX_POLICIES   16384
#define TPI_MAX_CLASSES	   65536
#define TPI_MAX_RULES	   65536
#define TPI_MAX_KEYS	   256
#define TPI_MAX_HANDLERS   8
#define TPI_MAX_LINKS	   8192
#define TPI_MAX_LOCALS	   65536
#define TPI_MAX_NAMESPACES 8	/* per link */
#define TPI_MAX_SEGMENTS   32	/* at a headend */
#define TPI_MAX_LISTS	   8	/* of segments, in one policy */
#define TPI_MAX_TLVS	   64	/* in one SRH, the TPI TLV and padding aside */
#define TPI_MAX_HEADER_LEN 1792 /* all that a headend puts before a packet */
#define TPI_MAX_LOCAL_SIDS 8	/* that one packet visits in a row */

/* The SO_PRIORITY of a probe, which has its segments already and so meets no policy. */
#define TPI_PROBE_PRIORITY 0x74700000

/* ---- TPI_STATE_MAP: one entry, which userspace maps into memory ---- */

#define TPI_READERS 8

struct tpi_state {
	/* Any new value of either makes each CPU start a new epoch. */
	union {
		struct {
			/*
			 * Bit 0 selects the bank, in every layout version, so an edit in place
			 * adds 2. While it is 0 the node has no configuration.
			 */
			__u32 generation;
			__u32 mirror_version; /* 0 while the mirror is not to be used */
		};
		__u64 versions;
	};
	union {
		__u8 of[TPI_READERS]; /* per reader, a bit for each tpi_event_kind that it wants */
		__u64 all;
	} wanted;
	__u64 lease[TPI_READERS]; /* CLOCK_MONOTONIC ns, after which the reader counts as gone */
	__u64 loader[16];	  /* the loader's bookkeeping */
	struct tpi_mirror_status mirror;
	struct tpi_multipath multipath[TPI_FAMILIES];
	__u64 has_ip6_rules;	      /* beyond the usual ones, as of the last refresh */
	__u64 hash_seed;	      /* keeps the routers of a path from all choosing alike */
	union tpi_addr tunnel_source; /* the kernel's `tunsrc`, as last seen under `offload srv6` */
	__u64 is_twin;		      /* of a real node, whose tables it shares: see `tpictl get` */
};

/*
 * ---- tpi_store: slots that hold arrays of pages, of any length ----
 * The loader keeps text and learned capabilities here. The data plane only keeps the map alive.
 * Its shape is the same in every layout version, which is what lets an upgrade migrate.
 */

#define TPI_STORE_SLOTS 16
#define TPI_STORE_PAGE	4096

/* ---- Links ---- */

enum tpi_hbh_action {
	TPI_HBH_UNSET,
	TPI_HBH_DROP,
	TPI_HBH_PUNT,
	TPI_HBH_SKIP,
	TPI_HBH_IGNORE,
	TPI_HBH_PROCESS,
	TPI_HBH_ACTIONS,
};

/* Services and options have the bits that the IGP advertises. */
#define TPI_SERVICE_IOAM    0x8000
#define TPI_SERVICE_ALTMARK 0x4000

#define TPI_IFIT_PREALLOC    0x8000
#define TPI_IFIT_INCREMENTAL 0x4000
#define TPI_IFIT_DEX	     0x2000
#define TPI_IFIT_E2E	     0x1000
#define TPI_IFIT_ALTMARK     0x0800
#define TPI_IFIT_ALL	     0xf800

struct tpi_hbh {
	__u8 action;
	__u8 max_len; /* in Hdr Ext Len's units */
	__u16 services;
};

struct tpi_namespace {
	__u16 id;
	__u16 options;
	__u32 data; /* all ones when not set, like wide_data and the ids */
	__u64 wide_data;
};

enum tpi_link_flag {
	TPI_LINK_EXTERNAL = 1 << 0,
	TPI_LINK_XMIT = 1 << 1,	   /* its port takes frames that native XDP redirects */
	TPI_LINK_GENERIC = 1 << 2, /* its port runs generic XDP, so a frame may be a GSO batch */
	TPI_LINK_VIRTUAL = 1 << 3, /* its port is a veth: checksums may arrive unfinished */
	TPI_LINK_VRF = 1 << 4,	   /* it belongs to a VRF, or is one */
	TPI_LINK_IS_VRF = 1 << 5,
	TPI_LINK_STACKED = 1 << 6,	 /* a frame's MAC address may choose a device above it */
	TPI_LINK_HIDES_TAGS = 1 << 7,	 /* only tc sees its tags. It comes with TPI_LINK_GENERIC */
	TPI_LINK_TC_BEHIND = 1 << 8,	 /* another tc program may take what XDP hands off */
	TPI_LINK_KEEP_HEADROOM = 1 << 9, /* some port of the node needs headroom to send */
	TPI_LINK_UNKNOWN_VLAN = 1 << 10, /* in no table: the port stands in for an unknown tag */
	TPI_LINK_CLSACT = 1 << 11,	 /* its port's tc program is a filter among others */
	TPI_LINK_HIDES_EDGE = 1 << 12, /* a hidden tag may be of an external VLAN, or a tenant's */
};

/*
 * Every device is stored under {its ifindex, 0}, and an 802.1Q device also under {port, VID}. With
 * its MAC address, a bridge or a macvlan is also stored under each device below it.
 */
struct tpi_link_key {
	__u32 ifindex;
	__u16 vlan;
	__u8 mac[6];
};

/* A device with all that applies to it: where it has no setting, the node's is filled in. */
struct tpi_link {
	__u32 ifindex;
	__u32 port; /* the device that carries its frames: the parent of an 802.1Q device */
	__u16 vlan;
	__u8 mac[6];
	__u16 flags;
	__u16 id;
	__u32 lower; /* the link below a bridge or macvlan that the frame came by, or 0 */
	__u32 namespace_count;
	__u32 wide_id;
	struct tpi_hbh hbh;
	__u32 vrf;	      /* the ifindex of its VRF's device, or 0 */
	__u32 table;	      /* that VRF's */
	__be32 addr4;	      /* sources for ICMP errors: its own or one of its VRF, or zero */
	union tpi_addr addr6; /* of global scope */
	struct tpi_namespace namespaces[TPI_MAX_NAMESPACES];
};

/* ---- tpi_settings: one entry per bank ---- */

struct tpi_settings {
	__u8 tlv_kind[256]; /* by SRH TLV type: this is how code points reach the data plane */
	union tpi_addr source;
	__u64 wide_id;
	__u32 id;
	__u32 hz;	  /* jiffies per second */
	__u32 tai_offset; /* seconds that CLOCK_TAI is ahead of CLOCK_REALTIME */
	__u32 refresh_ms; /* how often the kernel sees a packet per neighbour; 0 for never */
	__u32 icmp_rate;  /* errors per second and CPU */
	__u32 punt_rate;  /* punted packets per second and CPU */
	__u32 catch_up;
	__u16 mtu_expires; /* seconds for which a learned MTU holds */
	__u16 has_vrfs;
	struct tpi_link unknown_link; /* stands in for a device that the loader has not seen */
};

/*
 * ---- Tables ----
 * Each is an array of TPI_BANKS maps, all BPF_F_NO_PREALLOC. An empty table may have no map. They
 * hold what packets seldom look up. The rest is in the bank's heap.
 */

/* X(name, map type, key, value, most entries) */
#define TPI_TABLES(X)                                                                              \
	X(tpi_keys, HASH, __u32, struct tpi_hmac_key, TPI_MAX_KEYS)                                \
	X(tpi_links, HASH, struct tpi_link_key, struct tpi_link, TPI_MAX_LINKS)                    \
	X(tpi_locals, LPM_TRIE, struct tpi_prefix_key, __u32, TPI_MAX_LOCALS)                      \
	X(tpi_sid_routes, LPM_TRIE, struct tpi_prefix_key, struct tpi_kernel_route, TPI_MAX_LOCALS)

#define TPI_PREFIX_KEY_BITS 96 /* of all before the address, which matches whole */

struct tpi_prefix_key {
	__u32 bits;    /* TPI_PREFIX_KEY_BITS plus the prefix's length */
	__u32 version; /* 4 or 6 */
	__u64 vrf;     /* as in tpi_link */
	union tpi_addr addr;
};

/*
 * Two tables say what bpf_fib_lookup() does not, as of the last refresh: tpi_locals has the node's
 * addresses, and tpi_sid_routes the main table's routes that lie inside a SID's prefix.
 */
struct tpi_kernel_route {
	__u32 len;
	__u32 metric; /* all ones for a route that has no next hop of the plain kind */
};

/* ---- A bank's heap: the tries of its statements, and its ready-made headers ---- */

enum tpi_offload_flag {
	TPI_OFFLOAD_SIDS = 1 << 0,
	TPI_OFFLOAD_ENCAPS = 1 << 1,
	TPI_OFFLOAD_TRANSIT = 1 << 2,
	TPI_OFFLOAD_SRV6 = TPI_OFFLOAD_SIDS | TPI_OFFLOAD_ENCAPS,
};

struct tpi_bank_head {
	__u32 used;
	__u32 sids; /* of tpi_entry, like the policies */
	__u32 policies[TPI_FAMILIES];
	__u32 link_policies;	     /* a directory of tpi_policy_scope by ifindex */
	__u32 classes[TPI_FAMILIES]; /* TPI_LEAF_VALUE is the class */
	__u32 rules; /* by the two classes in network order. TPI_LEAF_VALUE is whether it permits */
	__u32 bound_links; /* by ifindex, the tpi_entry that has all from that link */
	/* All SIDs have these bits, which spares most other addresses a search. */
	union tpi_addr sid_prefix, sid_mask;
	__u32 has_short_sids; /* some SID is a prefix */
	__u32 scopes;	      /* the first tpi_policy_scope */
	__u32 offloads;
	__u32 transports;     /* see offload.h. It is 0 if all of them may be bypassed */
	__u64 offload_digest; /* of the statements that the mirror's SRv6 routes must follow */
};

/* The policies of one link or VRF. leaf.value is a root for each family. */
struct tpi_policy_scope {
	struct tpi_leaf leaf;
	__u32 ifindex; /* of the link or of the VRF's device, or TPI_DEFAULT_VRF */
	__u32 next;
};

#define TPI_DEFAULT_VRF 0x7ffffffe

/* The two values of a statement's leaf. */
#define TPI_LEAF_COUNTER 0
#define TPI_LEAF_VALUE	 1

#define TPI_RULE_BITS 64

enum tpi_sid_flag {
	TPI_FLAVOR_TPI = 1 << 0,
	TPI_FLAVOR_PSP = 1 << 1,
	TPI_FLAVOR_USP = 1 << 2,
	TPI_FLAVOR_USD = 1 << 3,
	TPI_FLAVOR_NEXT_CSID = 1 << 4,
	TPI_TLVS_ALL = 1 << 5,
	TPI_REQUIRE_HMAC = 1 << 6,
	TPI_REQUIRE_FIREWALL = 1 << 7,
	TPI_NEXT_HOP_IS_IPV4 = 1 << 15, /* of a proxy */
};

/* In place of an IP version: Ethernet frames. */
#define TPI_L2 2

#define TPI_SAMPLE_RATES 3
#define TPI_NO_DEVICE	 0x7fffffff /* the ifindex of a configured device that has gone */

/* What to do with a packet: the value of a SID or of a policy. */
struct tpi_action {
	__u8 behaviour;
	__u8 block_len; /* NEXT-CSID: bits in the locator block and in one CSID, multiples of 8 */
	__u8 csid_len;
	__u8 offloaded; /* it stands for a route of the kernel, and has its headers in the mirror */
	__u16 flags;
	__u16 outer_stride;
	__u32 ifindex; /* the adjacency's device if it names one, or the VRF device of the table */
	__u32 table;   /* 0 for the main table */
	union {
		union tpi_addr next_hop;
		struct {
			/*
			 * The first of its headers. For a packet that is one in sample[i], the
			 * header lies 1 << i strides further on. Unused rates are 0.
			 */
			__u32 outer;
			__u32 sample[TPI_SAMPLE_RATES];
		};
	};
};

/* One cache line. */
struct tpi_entry {
	struct tpi_leaf leaf;
	struct tpi_action action;
};

/* A field of a ready-made header that differs between packets. */
enum tpi_patch_kind {
	TPI_PATCH_S_CLASS,    /* at a 32-bit class */
	TPI_PATCH_D_CLASS,    /* likewise */
	TPI_PATCH_SEQUENCE,   /* at 32 bits, which count the packets of sequence `arg` */
	TPI_PATCH_SEQUENCE64, /* likewise, at 64 bits */
	TPI_PATCH_TIMESTAMP,  /* at 32 bits of seconds and 32 of microseconds */
	TPI_PATCH_ALTMARK,    /* at the word with the FlowMonID; `arg` is the period in ms */
	TPI_PATCH_TRACE,      /* at a Hop-by-Hop trace's Namespace-ID: the headend records itself */
	TPI_PATCH_COUNT,      /* at nothing: the packet counts in slot `arg`, its segment list's */
	TPI_PATCH_BLANK,  /* at a TLV or option, which gets the type `arg` and a value of zeros */
	TPI_PATCH_UNMARK, /* at the word with the FlowMonID, which loses its D bit */
};

struct tpi_patch {
	__u16 offset; /* in tpi_outer.bytes */
	__u16 kind;
	__u32 arg;
};

#define TPI_MAX_PATCHES 16

/*
 * A ready-made outer header: IPv6, then any of Hop-by-Hop, SRH and Destination Options. The data
 * plane fills in the traffic class, flow label, payload length and the last Next Header.
 */
struct tpi_outer {
	__u16 len; /* a multiple of 8 */
	__u16 next_header_at;
	__u16 mtu; /* of the path, if the policy states one; else 0 */
	__u16 patch_count;
	__u32 growth;	   /* the most that its incremental traces can add on the way */
	__u32 lists;	   /* the tpi_lists to choose from again if it has no route, or 0 */
	__u16 learned_mtu; /* from a Packet Too Big, or 0. The data plane writes these two */
	__u16 learned_at;
	__u32 unused;
	__u8 bytes[]; /* and after them the patches */
};

/* SHA-256's state after each of HMAC's two padded key blocks. As secret as the key itself. */
struct tpi_hmac_key {
	__u32 inner[8];
	__u32 outer[8];
	__u32 compat_linux;
};

/*
 * ---- Counters ----
 * They are outside the banks and so outlive a change. tpi_counters holds pages, each a per-CPU
 * array that the loader adds when it first hands out one of its slots.
 */

#define TPI_COUNTER_PAGE    4096
#define TPI_STATEMENT_PAGES 128 /* those after them are for offloaded routes */
#define TPI_COUNTER_PAGES   (TPI_STATEMENT_PAGES + 256)

struct tpi_counter {
	__u64 packets;
	__u64 bytes; /* from the IP header on, as received */
};

/* tpi_stats: one entry per CPU. */
struct tpi_stats {
	__u64 counts[TPI_COUNTS];
	__u64 drops[TPI_DROPS];
	__u64 tlvs[256];
	__u64 events_lost[TPI_READERS];
};

/* tpi_refusals: a per-CPU hash of the packets that operators' handlers have dropped. */
#define TPI_MAX_HANDLER_DROPS 256

struct tpi_handler_drop {
	__u64 type;
	struct tpi_reason reason;
};

/* The section of the constants that give each handler's type. */
#define TPI_HANDLER_TYPES ".rodata.types"

/* tpi_hbh_stats: a per-CPU hash by the ifindex of the receiving link. */
struct tpi_hbh_stats {
	__u64 actions[TPI_HBH_ACTIONS];
	__u64 too_long; /* these also count as TPI_HBH_SKIP */
};

/*
 * tpi_altmark: a per-CPU LRU hash. Only the headend knows a flow's period, so every node counts in
 * slices of time, each too short to hold two blocks of one colour, and userspace joins them.
 */
#define TPI_ALTMARK_SLICE_SHIFT	  26 /* of CLOCK_REALTIME in ns: 67 ms */
#define TPI_ALTMARK_MIN_PERIOD_MS 100
#define TPI_ALTMARK_SLICES	  16384

struct tpi_altmark_key {
	union tpi_addr source;
	__u64 slice;
	__u32 flow;
	__u32 colour; /* the L bit. A headend sets it in odd periods since the epoch */
};

struct tpi_altmark_slice {
	__u64 packets;
	__u64 first; /* CLOCK_REALTIME ns, like last and marked */
	__u64 last;
	__u64 offsets; /* the sum of the packets' times since the slice began */
	__u64 marked;  /* when a packet with the D bit passed, or 0 */
};

/*
 * tpi_slices: room for many flows, which tpid provides and empties. A slot holds a hash with the
 * keys and values of tpi_altmark, which all CPUs share. The first slot that has one is in use.
 */
#define TPI_SLICE_TABLES 2

/* tpi_slice_quota: one entry. Its times are numbers of slices. */
struct tpi_slice_quota {
	__u64 lease; /* from then on, nobody empties tpi_slices */
	__u64 slice;
	__u64 taken; /* entries that tpi_altmark has gained during `slice` */
};

/* ---- tpi_rings: a ring buffer per reader, of any size, which that reader creates ---- */

enum tpi_event_kind {
	TPI_EVENT_DROP,	   /* code: a tpi_drop */
	TPI_EVENT_PUNT,	   /* no code */
	TPI_EVENT_SID,	   /* code: a tpi_decision. data: the types processed, in order */
	TPI_EVENT_IOAM,	   /* code: the IOAM Option-Type. data: from the Namespace-ID on. Direct
			    * export adds this node's record after the option */
	TPI_EVENT_ALTMARK, /* a packet with the D bit. data: the word with the FlowMonID */
	TPI_EVENT_KINDS,
	TPI_EVENT_PACKET = 7, /* a reader that wants this wants no other: see captured.h */
};

enum tpi_decision {
	TPI_TLVS_IGNORED, /* the SID does not look at TLVs, or there are none */
	TPI_ENTRY_MATCHED,
	TPI_ENTRY_MISMATCHED,
	TPI_ALL_PROCESSED, /* `tlvs all`, or no TPI TLV at a tpi SID */
};

enum tpi_event_flag {
	TPI_EVENT_IPV4 = 1 << 0,
	TPI_EVENT_HAS_SRH = 1 << 1,   /* segments_left is valid */
	TPI_EVENT_HAS_TPI = 1 << 2,   /* tpi_left is valid */
	TPI_EVENT_IN_OPTION = 1 << 3, /* the telemetry came in an option header, not in the SRH */
};

#define TPI_EVENT_DATA 320

/* A record in the ring ends after `size` bytes of data. Header fields are as they arrived. */
struct tpi_event {
	__u64 time; /* CLOCK_REALTIME ns */
	union tpi_addr source;
	union tpi_addr destination; /* for telemetry, the last segment */
	__u32 ifindex;
	__u32 path; /* for telemetry, a hash of the SRH's segment list; 0 with no SRH */
	__u8 kind;
	__u8 code;
	__u8 flags;
	__u8 segments_left;
	__u8 tpi_left;
	__u8 reserved;
	__u16 size;
	__u8 data[TPI_EVENT_DATA];
};

#endif
