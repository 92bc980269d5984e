/* SPDX-License-Identifier: MIT */
/* The fields that IPv4 and IPv6 share, for the stages that handle both. */
#ifndef TPI_PACKET_FLOW_H
#define TPI_PACKET_FLOW_H

#include "bpf/packet/checksum.h"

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

static __always_inline void read_ip6_flow(const struct ip6 *ip, struct flow *flow)
{
	flow->source = ip->source;
	flow->destination = ip->destination;
	flow->label = ip->flow & bpf_htonl(IP6_FLOW_MASK);
	flow->protocol = ip->next_header;
	flow->tos = ip6_class(ip);
	flow->hop_limit = ip->hop_limit;
}

/* As in Linux, no fragment shows ports, so that all of a packet's go the same way. */
STAGE(read_past_extensions)
{
	struct cursor saved = p->cursor;
	bool fragment = p->flow.protocol == IPPROTO_FRAGMENT;

	if (!fragment && !find_upper_layer(ctx, p)) {
		p->flow.protocol = p->cursor.protocol;
		p->flow.ports = ports_at(ctx, p, p->cursor.offset, p->cursor.protocol);
	}
	p->cursor = saved;
	return CARRY_ON;
}

/* Fills p->flow, and checks an IPv4 header as a router must (RFC 1812, 5.2.2). */
static __always_inline int read_flow(CONTEXT *ctx, struct packet *p)
{
	struct flow *flow = &p->flow;
	const struct ip4 *ip;
	const __u32 *words;
	__u32 len;
	__u64 sum;

	if (likely(p->version == 6)) {
		const struct ip6 *ip6 = ip6_of(ctx);

		if (!ip6)
			return drop(TRUNCATED);
		read_ip6_flow(ip6, flow);
		flow->ports = ports_at(ctx, p, L3 + sizeof(*ip6), ip6->next_header);
		return unlikely(is_extension(flow->protocol)) ? read_past_extensions(ctx, p)
							      : CARRY_ON;
	}
	/* That of a frame was read before it was moved. */
	if (unlikely(p->version == TPI_L2))
		return CARRY_ON;
	ip = ip4_of(ctx);
	if (!ip)
		return drop(TRUNCATED);
	words = (const void *)ip;
	len = ip4_header_len(ip);
	if (len < sizeof(*ip) || len > packet_len(p))
		return drop(INNER_MALFORMED);
	flow->source = addr_from_ip4(ip->source);
	flow->destination = addr_from_ip4(ip->destination);
	flow->label = 0;
	flow->protocol = ip->protocol;
	flow->tos = ip->tos;
	flow->hop_limit = ip->ttl;
	flow->ports = ip4_is_fragment(ip) ? 0 : ports_at(ctx, p, L3 + len, ip->protocol);
	sum = (__u64)words[0] + words[1] + words[2] + words[3] + words[4];
	if (len > sizeof(*ip))
		sum += ip4_options_sum(ctx, p);
	return fold(sum) == 0xffff ? CARRY_ON : drop(INNER_MALFORMED);
}

/* The label for an outer header (RFC 6438). One of 0 would say that there is none. */
static __always_inline __u32 outer_label(const struct flow *flow)
{
	__u64 hash = mix(addr_hash(0, &flow->source) >> 7,
			 (__u64)(flow->label ^ flow->protocol) << 32 | flow->ports);

	return addr_hash(hash ^ hash >> 32, &flow->destination) >> 32 & IP6_FLOW_MASK ?: 1;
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
