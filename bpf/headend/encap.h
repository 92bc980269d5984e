/* SPDX-License-Identifier: MIT */
/* H.Encaps and H.Encaps.Red (RFC 8986, 5): puts a header that the loader made before a packet. */
#ifndef TPI_HEADEND_ENCAP_H
#define TPI_HEADEND_ENCAP_H

#include "bpf/headend/frame.h"
#include "bpf/headend/mtu.h"

/* Moves p->outer on to the header that has the options which are sampled for this packet. */
static __always_inline void sample_outer(struct packet *p, __u32 slot, const __u32 *sample,
					 __u32 stride)
{
	const struct tpi_counter *counter = unlikely(sample[0]) ? find_counter(slot) : NULL;

	for (int i = 0; counter && i < TPI_SAMPLE_RATES && sample[i]; i++)
		if (counter->packets % sample[i] == 0)
			p->outer += stride << i;
}

static __always_inline void choose_outer(struct packet *p)
{
	p->outer = p->action.outer;
	p->outer_bank = p->action.offloaded ? TPI_HEAP_MIRROR : p->generation % TPI_BANKS;
	sample_outer(p, p->counter, p->action.sample, p->action.outer_stride);
}

/* For a packet that the verdict keeps from its first segment. */
static __always_inline int try_other_lists(struct packet *p, const struct tpi_outer *header,
					   int verdict)
{
	if (!header->lists || (verdict & (DROPPED | 0xff)) != drop(NO_ROUTE))
		return verdict;
	p->outer = header->lists;
	return CHOOSE_LIST;
}

/* In a chain of veths the frame is never copied, so its headroom must last for the whole path. */
static __always_inline bool make_room(CONTEXT *ctx, const struct packet *p,
				      const struct tpi_outer *header, __u32 len)
{
	__u32 spare =
		IN_XDP ? header->growth + (p->hop.link.vlan ? sizeof(struct vlan_tag) : 0) : 0;

	if (push_room(ctx, len + spare, true))
		return false;
	return likely(!spare) || !push_room(ctx, -spare, false);
}

static __always_inline __u8 payload_protocol(const struct packet *p)
{
	if (unlikely(p->version == TPI_L2))
		return IPPROTO_ETHERNET;
	return p->version == 4 ? IPPROTO_IPIP : IPPROTO_IPV6;
}

static __always_inline int fill_outer(CONTEXT *ctx, struct packet *p,
				      const struct tpi_outer *header, __u64 len)
{
	__u32 payload_len = packet_len(p) + len - sizeof(struct ip6);

	if (store_bytes(ctx, L3, (void *)header->bytes, len) ||
	    store(ctx, L3, __be32, bpf_htonl(p->outer_flow)) ||
	    store(ctx, L3 + offsetof(struct ip6, payload_len), __be16,
		  bpf_htons(payload_len > 0xffff ? 0 : payload_len)) ||
	    store(ctx, L3 + header->next_header_at, __u8, payload_protocol(p)))
		return drop(INTERNAL);
	p->inner_version = p->version;
	p->inner_len = packet_len(p);
	p->destination = ((const struct ip6 *)header->bytes)->destination;
	p->cursor.protocol = ((const struct ip6 *)header->bytes)->next_header;
	p->version = 6;
	p->srh = 0;
	p->end += len;
	p->flags |= PACKET_HOP_COUNTED | PACKET_ENCAPSULATED;
	return CARRY_ON;
}

/* Pushes p->outer. All that can fail with an ICMP error comes first, while the packet is whole. */
STAGE(encapsulate)
{
	const struct tpi_outer *header = outer_header(p);
	const struct ip6 *outer;
	__u32 label;
	int verdict;
	__u64 len;

	if (IN_XDP && unlikely(p->link.flags & TPI_LINK_GENERIC) && p->version != TPI_L2)
		return hand_to_tc(ctx, p, HANDOFF_ENCAPSULATE);
	len = header ? bounded_len(header->len, TPI_MAX_HEADER_LEN) : 0;
	if (!len)
		return drop(INTERNAL);
	outer = (const void *)header->bytes;
	verdict = read_flow(ctx, p);
	if (verdict)
		return verdict;
	if (unlikely(p->flow.hop_limit <= 1) && owes_hop(p))
		return time_exceeded();

	p->inner = p->flow;
	/* A packet with a routing header counts as one tunnel, which its own label divides. */
	if (unlikely(p->srh || p->cursor.protocol == IPPROTO_ROUTING)) {
		p->flow.protocol = IPPROTO_ROUTING;
		p->flow.ports = 0;
	}
	label = outer_label(&p->flow);
	p->outer_flow = 6 << 28 | p->flow.tos << IP6_CLASS_SHIFT | label;
	p->flow.source = outer->source;
	p->flow.destination = outer->destination;
	p->flow.label = bpf_htonl(label);
	p->flow.protocol = payload_protocol(p);
	p->flow.ports = 0;
	verdict = route(ctx, p, ROUTE_TUNNEL, 6);
	if (verdict)
		return try_other_lists(p, header, verdict);
	if (unlikely(wire_len(ctx, p) + len > path_mtu(p, header))) {
		verdict = exceeds_path_mtu(ctx, p);
		if (verdict)
			return verdict;
	}

	if (unlikely(!make_room(ctx, p, header, len)))
		return hand_to_tc(ctx, p, HANDOFF_ENCAPSULATE);
	verdict = count_hop(ctx, p, L3 + len, p->version);
	if (!verdict)
		verdict = fill_outer(ctx, p, header, len);
	if (!verdict && header->patch_count)
		verdict = apply_patches(ctx, p, header);
	return verdict ?: transmit(ctx, p);
}

/* Takes the packet for the policy in p->action. */
static __always_inline int steer(CONTEXT *ctx, struct packet *p)
{
	int verdict = fit_frame(ctx, p);

	if (verdict)
		return verdict;
	choose_outer(p);
	count_packet(ctx, p->counter, packet_len(p));
	if (likely(p->action.behaviour == TPI_H_ENCAPS))
		return ENCAPSULATE;
	if (p->action.behaviour == TPI_H_ENCAPS_L2)
		return take_routed_frame(ctx, p);
	p->lists_tried = 0;
	return p->action.behaviour == TPI_H_LISTS ? CHOOSE_LIST : drop(NO_PATH);
}

/* Whether a router may take the packet off its link. Its destination has been seen to. */
static __always_inline bool source_is_routable(CONTEXT *ctx, const struct packet *p)
{
	const struct ip6 *ip6;
	const struct ip4 *ip4;
	union tpi_addr source;

	if (p->version == 6) {
		ip6 = ip6_of(ctx);
		return ip6 && addr_is_routable(&ip6->source, 6);
	}
	ip4 = ip4_of(ctx);
	if (!ip4)
		return false;
	source = addr_from_ip4(ip4->source);
	return addr_is_routable(&source, 4);
}

/* False for a frame that a switch floods, which is another router's to forward. */
static __always_inline bool is_sent_to_link(const struct packet *p)
{
	const __u16 *to = (const void *)&p->macs, *own = (const void *)p->link.mac;

	return likely(to[0] == own[0] && to[1] == own[1] && to[2] == own[2]) ||
	       !(own[0] | own[1] | own[2]);
}

/*
 * On a bound link, what is for the link or the node stays with the kernel, and so neighbour
 * discovery does.
 */
STAGE(stays_here)
{
	return *(__u8 *)&p->macs & 1 || !addr_is_routable(&p->destination, p->version) ||
	       !source_is_routable(ctx, p) || kernel_exempts(ctx, p, WHOLE_ADDRESS);
}

#endif
