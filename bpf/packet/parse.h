/* SPDX-License-Identifier: MIT */
/* Finds the headers of a frame, and owns the checks on their lengths. */
#ifndef TPI_PACKET_PARSE_H
#define TPI_PACKET_PARSE_H

#include "bpf/core/counters.h"
#include "bpf/core/link.h"

#define MAX_EXTENSION_HEADERS 8

static __always_inline int parse_ip(CONTEXT *ctx, struct packet *p, __u32 version)
{
	const struct ip6 *ip6;
	const struct ip4 *ip4;

	if (likely(version == 6)) {
		ip6 = ip6_of(ctx);
		if (!ip6 || *(const __u8 *)ip6 >> 4 != 6)
			return NOT_OURS;
		p->destination = ip6->destination;
		p->end = L3 + sizeof(*ip6) + bpf_ntohs(ip6->payload_len);
		p->cursor.protocol = ip6->next_header;
	} else {
		ip4 = ip4_of(ctx);
		if (!ip4 || ip4->version_len >> 4 != 4)
			return NOT_OURS;
		p->destination = addr_from_ip4(ip4->destination);
		p->end = L3 + bpf_ntohs(ip4->total_len);
		p->cursor.protocol = IPPROTO_NONE;
	}
	p->version = version;
	return CARRY_ON;
}

/*
 * Moves the frame's start past one 802.1Q tag, so that the IP header is always at L3. The bytes
 * stay where they are, and show_tag() brings them back.
 */
STAGE1(hide_tag, port)
{
	const struct ethernet *ethernet = frame_at(ctx, 0, ETH_HLEN + 2 * sizeof(struct vlan_tag));
	const struct vlan_tag *tag = (const void *)ethernet + ETH_HLEN;
	__u32 vlan;

	/* The kernel takes one tag out of the frame before tc, so there this is a second. */
	if (!IN_XDP || !ethernet || !is_vlan(ethernet->type))
		return NOT_OURS;
	vlan = vlan_id(tag);
	if (vlan && ethernet->type != bpf_htons(ETH_P_8021Q))
		return NOT_OURS;
	/* Linux sees through any number of priority tags, which must not hide a packet. */
	if (is_vlan(tag->type) && (!vlan || !vlan_id(tag + 1))) {
		select_link(ctx, p, port, vlan);
		return drop(STACKED_TAGS);
	}
	if (tag->type != bpf_htons(ETH_P_IPV6) && tag->type != bpf_htons(ETH_P_IP))
		return NOT_OURS;
	p->version = tag->type == bpf_htons(ETH_P_IP) ? 4 : 6;
	select_link(ctx, p, port, vlan);
	if (push_room(ctx, -(__u32)sizeof(*tag), false))
		return NOT_OURS;
	p->flags |= PACKET_TAG_HIDDEN;
	return parse_ip(ctx, p, p->version);
}

static __always_inline void show_tag(CONTEXT *ctx, const struct packet *p)
{
	if (IN_XDP && unlikely(p->flags & PACKET_TAG_HIDDEN))
		push_room(ctx, sizeof(struct vlan_tag), false);
}

/* Reads Ethernet and the IP header, and selects the link. `vlan` is a tag that the kernel took. */
static __always_inline int parse_frame(CONTEXT *ctx, struct packet *p, __u32 port, __u32 vlan)
{
	const struct ethernet *ethernet = frame_at(ctx, 0, ETH_HLEN);
	int verdict;

	p->fresh[0] = p->fresh[1] = 0;
	p->time = 0;
	if (!ethernet)
		return NOT_OURS;
	p->macs = *(const struct macs *)ethernet;
	if (likely(ethernet->type == bpf_htons(ETH_P_IPV6)))
		verdict = parse_ip(ctx, p, 6);
	else if (ethernet->type == bpf_htons(ETH_P_IP))
		verdict = parse_ip(ctx, p, 4);
	else
		return hide_tag(ctx, p, port);
	select_link(ctx, p, port, vlan);
	return verdict;
}

/* Starts afresh once the packet has become another. */
static __always_inline int reparse(CONTEXT *ctx, struct packet *p, __u32 version)
{
	p->version = version;
	p->srh = 0;
	p->note_count = 0;
	p->flags &= ~(PACKET_ROUTED | PACKET_HOP_COUNTED | PACKET_LOSES_SRH);
	return parse_ip(ctx, p, version) ? drop(INNER_MALFORMED) : CARRY_ON;
}

static __always_inline void measure_readable(CONTEXT *ctx, struct packet *p)
{
	__u32 linear = linear_len(ctx);

	p->readable = linear < p->end ? linear : p->end;
}

STAGE(fit_odd_frame)
{
	__u32 len = frame_len(ctx);

	/* The length in a batch's IP header may have overflowed. */
	if (batch_segment_size(ctx))
		p->end = len;
	/* A jumbogram states a length of 0, and no link that we serve could carry it. */
	if (p->end > len ||
	    (p->cursor.protocol == IPPROTO_HOPOPTS && packet_len(p) == sizeof(struct ip6)))
		return drop(TRUNCATED);
	if (p->end < len && trim_frame(ctx, p->end))
		return drop(NO_ROOM);
	measure_readable(ctx, p);
	return CARRY_ON;
}

/* Makes sure that the frame holds the whole packet, and takes Ethernet's padding off. */
static __always_inline int fit_frame(CONTEXT *ctx, struct packet *p)
{
	p->readable = p->end;
	return likely(p->end == linear_len(ctx)) ? CARRY_ON : fit_odd_frame(ctx, p);
}

/* The verdict on a header that ends at `end`, which is past p->readable. */
static __always_inline int out_of_reach(struct packet *p, __u32 end)
{
	if (end > p->end)
		return drop(TRUNCATED);
	return parameter_problem(p, HEADERS_TOO_LONG, PROBLEM_CHAIN_TOO_LONG, p->readable);
}

/* Puts the cursor behind the IPv6 header at `offset`. */
static __always_inline void start_chain(struct packet *p, __u32 offset, __u32 next_header)
{
	p->cursor.offset = offset + sizeof(struct ip6);
	p->cursor.protocol = next_header;
	p->cursor.named_at = offset + offsetof(struct ip6, next_header);
}

static __always_inline bool is_extension(__u32 protocol)
{
	return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
	       protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_FRAGMENT ||
	       protocol == IPPROTO_AH;
}

static __always_inline __u32 extension_len(const struct extension *header, __u32 protocol)
{
	if (protocol == IPPROTO_FRAGMENT)
		return 8;
	return protocol == IPPROTO_AH ? (header->len + 2) * 4 : (header->len + 1) * 8;
}

/* Copies the start of the extension header under the cursor, if all of that header is there. */
static __always_inline int read_extension(CONTEXT *ctx, struct packet *p, struct extension *copy)
{
	const struct extension *header = frame_at(ctx, p->cursor.offset, sizeof(*header));
	__u32 end;

	if (!header)
		return out_of_reach(p, p->cursor.offset + sizeof(*header));
	copy->next_header = header->next_header;
	copy->len = header->len;
	copy->fragment = header->fragment;
	end = p->cursor.offset + extension_len(copy, p->cursor.protocol);
	return end <= p->readable ? CARRY_ON : out_of_reach(p, end);
}

static __always_inline void pass_extension(struct packet *p, const struct extension *header)
{
	p->cursor.named_at = p->cursor.offset;
	p->cursor.offset += extension_len(header, p->cursor.protocol);
	p->cursor.protocol = header->next_header;
}

static __always_inline bool is_srh(const struct packet *p, const struct extension *header)
{
	return p->cursor.protocol == IPPROTO_ROUTING && header->routing_type == SRH_ROUTING_TYPE;
}

static __always_inline bool is_later_fragment(const struct packet *p,
					      const struct extension *header)
{
	return p->cursor.protocol == IPPROTO_FRAGMENT &&
	       header->fragment & bpf_htons(IP6_FRAGMENT_OFFSET);
}

/* Moves the cursor to the upper layer of an IPv6 packet. Returns 0 if this packet holds that. */
STAGE(find_upper_layer)
{
	const struct ip6 *ip = ip6_of(ctx);
	struct extension header;

	if (!ip)
		return -1;
	start_chain(p, L3, ip->next_header);
	/* Twice the limit, so that a packet with too many headers can still be answered. */
	for (int i = 0; i < 2 * MAX_EXTENSION_HEADERS; i++) {
		const struct extension *at = frame_at(ctx, p->cursor.offset, sizeof(*at));

		if (!is_extension(p->cursor.protocol))
			return 0;
		if (!at || is_later_fragment(p, at))
			return -1;
		header = *at;
		pass_extension(p, &header);
	}
	return -1;
}

static __always_inline __u32 segment_offset(__u32 srh, __u32 index)
{
	return srh + sizeof(struct srh) + index * sizeof(union tpi_addr);
}

static __always_inline __u32 srh_len(const struct srh *srh)
{
	return (srh->len + 1) * 8;
}

#endif
