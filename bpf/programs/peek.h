/* SPDX-License-Identifier: MIT */
/*
 * A frame whose first buffer ends before its IP header does. The pipeline cannot work on it, and
 * moving its bytes would upset drivers that expect the buffers back as they were. So it is
 * dropped if it is ours, and otherwise left untouched.
 */
#ifndef TPI_PROGRAMS_PEEK_H
#define TPI_PROGRAMS_PEEK_H

#include "bpf/headend/encap.h"

#define PEEK_LEN (ETH_HLEN + sizeof(struct vlan_tag) + sizeof(struct ip6))

/* Like parse_frame(), on a copy. What the frame lacks reads as zeros. */
STAGE1(parse_copy, port)
{
	__u32 whole = frame_len(ctx), vlan = 0;
	__u64 len = bounded_len(whole < PEEK_LEN ? whole : PEEK_LEN, PEEK_LEN);
	const struct ethernet *ethernet = (void *)p->scratch;
	const struct vlan_tag *tag = (void *)p->scratch + ETH_HLEN;
	const void *ip = tag;
	__be16 type;

	__builtin_memset(p->scratch, 0, PEEK_LEN);
	if (!len || load_bytes(ctx, 0, p->scratch, len))
		return NOT_OURS;
	p->macs = *(const struct macs *)ethernet;
	type = ethernet->type;
	if (is_vlan(type)) {
		vlan = vlan_id(tag);
		if (vlan && type != bpf_htons(ETH_P_8021Q))
			return NOT_OURS;
		type = tag->type;
		ip = tag + 1;
	}
	select_link(ctx, p, port, vlan);
	if (is_vlan(type) && (!vlan || !vlan_id(ip)))
		return drop(STACKED_TAGS);
	if (type != bpf_htons(ETH_P_IPV6) && type != bpf_htons(ETH_P_IP))
		return NOT_OURS;
	p->version = type == bpf_htons(ETH_P_IP) ? 4 : 6;
	p->end = L3;
	if (p->version == 4) {
		p->destination = addr_from_ip4(((const struct ip4 *)ip)->destination);
		p->cursor.protocol = IPPROTO_NONE;
	} else {
		p->destination = ((const struct ip6 *)ip)->destination;
		p->cursor.protocol = ((const struct ip6 *)ip)->next_header;
	}
	return CARRY_ON;
}

/* Whether the link has a rule about headers that are out of reach. */
static __always_inline bool link_must_search(const struct packet *p)
{
	__u32 next = p->cursor.protocol;

	if (p->version != 6 || !addr_is_routable(&p->destination, 6))
		return false;
	if (p->link.flags & TPI_LINK_EXTERNAL && (is_extension(next) || next == IPPROTO_IPV6))
		return true;
	return next == IPPROTO_HOPOPTS && p->link.hbh.action;
}

/* For the frames that parse_frame() has left to the kernel. */
STAGE1(peek, port)
{
	__u32 behaviour;
	int verdict;

	show_tag(ctx, p);
	p->flags = 0;
	if (linear_len(ctx) >= PEEK_LEN || linear_len(ctx) == frame_len(ctx))
		return NOT_OURS;
	verdict = parse_copy(ctx, p, port);
	if (verdict)
		return verdict;
	behaviour = classify_again(ctx, p);
	if (p->link.flags & TPI_LINK_EXTERNAL &&
	    (is_inside_sid(ctx, p) || is_offloaded_sid(ctx, p)))
		return drop(EXTERNAL_SID);
	if (is_sid(behaviour) || (is_policy(behaviour) && is_sent_to_link(p)) ||
	    link_must_search(p))
		return drop(HEADERS_TOO_LONG);
	return NOT_OURS;
}

#endif
