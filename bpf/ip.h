/* SPDX-License-Identifier: MIT */
/* Ethernet, IP and ICMP headers, with members that move as whole words, and tests on addresses. */
#ifndef TPI_IP_H
#define TPI_IP_H

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>

#include <bpf/bpf_endian.h>

#include "bpf/abi.h"

#define AF_INET	 2
#define AF_INET6 10

/* The destination's MAC address and the source's. */
struct macs {
	__u32 words[3];
};

struct ethernet {
	struct macs macs;
	__be16 type;
} __attribute__((packed, aligned(2)));

#define VLAN_ID_MASK 0x0fff

struct vlan_tag {
	__be16 control;
	__be16 type;
};

#define IP6_MIN_MTU	1280
#define IP6_FLOW_MASK	0xfffff
#define IP6_CLASS_SHIFT 20
#define OWN_HOP_LIMIT	64

struct ip6 {
	__be32 flow; /* version, traffic class and flow label */
	__be16 payload_len;
	__u8 next_header;
	__u8 hop_limit;
	union tpi_addr source;
	union tpi_addr destination;
};

/* How every extension header begins. The last two members are a routing header's. */
struct extension {
	__u8 next_header;
	__u8 len;
	union {
		struct {
			__u8 routing_type;
			__u8 segments_left;
		};
		__be16 fragment;
	};
};

struct fragment {
	__u8 next_header;
	__u8 reserved;
	__be16 offset;
	__be32 id;
};

#define IP6_FRAGMENT_OFFSET 0xfff8
#define IP6_MORE_FRAGMENTS  0x0001

#define IP4_MIN_MTU	    68
#define IP4_DONT_FRAGMENT   0x4000
#define IP4_MORE_FRAGMENTS  0x2000
#define IP4_FRAGMENT_OFFSET 0x1fff

struct ip4 {
	__u8 version_len;
	__u8 tos;
	__be16 total_len;
	__be16 id;
	__be16 fragment;
	__u8 ttl;
	__u8 protocol;
	__u16 checksum;
	__be32 source;
	__be32 destination;
};

#define ECN_MASK 3
#define ECN_ECT1 1
#define ECN_CE	 3

struct icmp {
	__u8 type;
	__u8 code;
	__u16 checksum;
	__be32 value;
};

enum {
	ICMP6_UNREACHABLE = 1,
	ICMP6_TOO_BIG = 2,
	ICMP6_TIME_EXCEEDED = 3,
	ICMP6_PARAMETER_PROBLEM = 4,
	ICMP6_ECHO_REQUEST = 128,
	ICMP6_ECHO_REPLY = 129,
	ICMP6_ROUTER_SOLICITATION = 133,
	ICMP6_REDIRECT = 137,
};

#define UNREACHABLE_ADDRESS 3

/* Parameter Problem codes: RFC 4443, RFC 8754 and RFC 8883. */
enum {
	PROBLEM_FIELD = 0,
	PROBLEM_NEXT_HEADER = 1,
	PROBLEM_OPTION = 2,
	PROBLEM_UPPER_LAYER = 4,
	PROBLEM_CHAIN_TOO_LONG = 7,
	PROBLEM_TOO_MANY_HEADERS = 8,
	PROBLEM_TOO_MANY_OPTIONS = 9,
};

static __always_inline bool is_vlan(__be16 ethertype)
{
	return ethertype == bpf_htons(ETH_P_8021Q) || ethertype == bpf_htons(ETH_P_8021AD);
}

static __always_inline __u32 vlan_id(const struct vlan_tag *tag)
{
	return bpf_ntohs(tag->control) & VLAN_ID_MASK;
}

static __always_inline __u32 ip4_header_len(const struct ip4 *ip)
{
	return (ip->version_len & 0x0f) * 4;
}

static __always_inline bool ip4_is_fragment(const struct ip4 *ip)
{
	return ip->fragment & bpf_htons(IP4_MORE_FRAGMENTS | IP4_FRAGMENT_OFFSET);
}

static __always_inline __u8 ip6_class(const struct ip6 *ip)
{
	return bpf_ntohl(ip->flow) >> IP6_CLASS_SHIFT;
}

static __always_inline __be16 ethertype_of(__u32 version)
{
	return version == 4 ? bpf_htons(ETH_P_IP) : bpf_htons(ETH_P_IPV6);
}

static __always_inline union tpi_addr addr_from_ip4(__be32 addr)
{
	union tpi_addr wide;

	/* As one word: a narrow store that is read back wide stalls the CPU. */
	wide.halves[0] = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? addr : (__u64)addr << 32;
	wide.halves[1] = 0;
	return wide;
}

static __always_inline bool addr_equal(const union tpi_addr *a, const union tpi_addr *b)
{
	return a->halves[0] == b->halves[0] && a->halves[1] == b->halves[1];
}

static __always_inline bool addr_is_zero(const union tpi_addr *addr)
{
	return !(addr->halves[0] | addr->halves[1]);
}

static __always_inline bool ip6_is_multicast(const union tpi_addr *addr)
{
	return addr->bytes[0] == 0xff;
}

static __always_inline bool ip6_is_link_local(const union tpi_addr *addr)
{
	return (addr->words[0] & bpf_htonl(0xffc00000)) == bpf_htonl(0xfe800000);
}

/* Whether a router may forward unicast from or to it (RFC 4291; RFC 1812, 5.3.7; RFC 3927). */
static __always_inline bool addr_is_routable(const union tpi_addr *addr, __u32 version)
{
	__u32 first = bpf_ntohl(addr->words[0]);

	if (version == 6)
		return addr->halves[0] && !ip6_is_multicast(addr) && !ip6_is_link_local(addr);
	return first >> 24 != 0 && first >> 24 != 127 && first >> 28 != 0xe &&
	       first >> 16 != 0xa9fe && first != 0xffffffff;
}

/* Fibonacci hashing, in which the top bits are the good ones. */
static __always_inline __u64 mix(__u64 hash, __u64 value)
{
	return (hash ^ value) * 0x9e3779b97f4a7c15ULL;
}

static __always_inline __u64 stir(__u64 hash, __u64 value)
{
	hash = mix(hash, value);
	return hash ^ hash >> 32;
}

/* Addresses differ in their last bytes, which must come first for a product to spread them. */
static __always_inline __u64 addr_hash(__u64 hash, const union tpi_addr *addr)
{
	return mix(hash, bpf_be64_to_cpu(addr->halves[1] ^ addr->halves[0]) + addr->words[0]);
}

#endif
