/* SPDX-License-Identifier: MIT */
/* The fields that IPv4 and IPv6 share, for the stages that handle both. */
#ifndef TPI_PACKET_FLOW_H
#define TPI_PACKET_FLOW_H

#include "bpf/packet/checksum.h"

struct flow {
	union tpi_addr source;
	union tpi_addr destination;
	__u32 hash;
	__u8 tos;
	__u8 hop_limit;
};

static __always_inline __u32 ports_at(CONTEXT *ctx, const struct packet *p, __u32 offset,
				      __u32 protocol)
{
	const __u32 *ports = frame_at(ctx, offset, sizeof(*ports));

	if (protocol != IPPROTO_TCP && protocol != IPPROTO_UDP && protocol != IPPROTO_SCTP &&
	    protocol != IPPROTO_UDPLITE && protocol != IPPROTO_DCCP)
		return 0;
	return ports ? *ports : 0;
}

STAGE(ip4_options_sum)
{
	const struct ip4 *ip = ip4_of(ctx);

	return ip ? sum_bytes(ctx, p, L3 + sizeof(*ip), ip4_header_len(ip) - sizeof(*ip)) : 0;
}

/* Reads the IP header, and checks an IPv4 one as a router must (RFC 1812, 5.2.2). */
static __always_inline int read_flow(CONTEXT *ctx, struct packet *p, struct flow *flow)
{
	__u64 rest, sum;

	if (likely(p->version == 6)) {
		const struct ip6 *ip = ip6_of(ctx);

		if (!ip)
			return drop(TRUNCATED);
		flow->source = ip->source;
		flow->tos = ip6_class(ip);
		flow->hop_limit = ip->hop_limit;
		rest = (ip->flow & bpf_htonl(IP6_FLOW_MASK)) ^ ip->next_header;
		rest = rest << 32 | ports_at(ctx, p, L3 + sizeof(*ip), ip->next_header);
	} else {
		const struct ip4 *ip = ip4_of(ctx);
		const __u32 *words = (const void *)ip;
		__u32 len;

		if (!ip)
			return drop(TRUNCATED);
		len = ip4_header_len(ip);
		if (len < sizeof(*ip) || len > packet_len(p))
			return drop(INNER_MALFORMED);
		flow->source = addr_from_ip4(ip->source);
		flow->tos = ip->tos;
		flow->hop_limit = ip->ttl;
		rest = (__u64)ip->protocol << 32;
		if (!ip4_is_fragment(ip))
			rest |= ports_at(ctx, p, L3 + len, ip->protocol);
		sum = (__u64)words[0] + words[1] + words[2] + words[3] + words[4];
		if (len > sizeof(*ip))
			sum += ip4_options_sum(ctx, p);
		if (fold(sum) != 0xffff)
			return drop(INNER_MALFORMED);
	}
	flow->destination = p->destination;
	rest = mix(addr_hash(0, &flow->source) >> 7, rest);
	flow->hash = addr_hash(rest ^ rest >> 32, &p->destination) >> 32;
	return CARRY_ON;
}

/* Whether this node counts as a hop for the packet, and has yet to. */
static __always_inline bool owes_hop(const struct packet *p)
{
	return !(p->flags & (PACKET_FROM_STACK | PACKET_OWN | PACKET_HOP_COUNTED));
}

/* Decrements the hop limit of the IP header at `offset`. */
static __always_inline int count_hop(CONTEXT *ctx, const struct packet *p, __u32 offset,
				     __u32 version)
{
	const struct ip4 *ip4 = frame_at(ctx, offset, sizeof(*ip4));
	const struct ip6 *ip6 = (const void *)ip4;
	__u16 checksum;

	if (!owes_hop(p))
		return CARRY_ON;
	if (!ip4)
		return drop(INTERNAL);
	if (version == 6)
		return store(ctx, offset + offsetof(struct ip6, hop_limit), __u8,
			     ip6->hop_limit - 1)
			       ? drop(INTERNAL)
			       : CARRY_ON;
	checksum = checksum_change(ip4->checksum, bpf_htons(0x0100), 0);
	if (store(ctx, offset + offsetof(struct ip4, ttl), __u8, ip4->ttl - 1) ||
	    store(ctx, offset + offsetof(struct ip4, checksum), __u16, checksum))
		return drop(INTERNAL);
	return CARRY_ON;
}

#endif
