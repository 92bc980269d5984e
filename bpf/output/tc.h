/* SPDX-License-Identifier: MIT */
/* The ways out of tc. output/xdp.h tells each job. */
#ifndef TPI_OUTPUT_TC_H
#define TPI_OUTPUT_TC_H

#include <linux/if_packet.h>

#include "bpf/output/neighbour.h"

/* In tc_index: this skb has been through the pipeline, and no policy is to capture it again. */
#define SKB_STEERED 0x7470

static __always_inline int write_ethernet(CONTEXT *ctx, struct packet *p)
{
	struct ethernet ethernet = { p->macs, ethertype_of(p->version) };

	/* An 802.1Q device adds its own tag. */
	if (ctx->vlan_present && bpf_skb_vlan_pop(ctx))
		return -1;
	ctx->tc_index = SKB_STEERED;
	return (int)store_bytes(ctx, 0, &ethernet, ETH_HLEN);
}

STAGE1(hand_to_tc, action)
{
	return drop(NO_ROOM);
}

/* The VRF's device receives the packet, and the kernel delivers or forwards it from there. */
static __always_inline int enter_vrf(CONTEXT *ctx, struct packet *p)
{
	const struct tpi_link *vrf = find_link(p, p->hop.link.ifindex, 0);

	if (!vrf)
		return drop(NO_DEVICE);
	__builtin_memcpy(&p->macs, vrf->mac, ETH_ALEN);
	if (write_ethernet(ctx, p))
		return drop(NO_ROOM);
	if (!(p->flags & PACKET_ENCAPSULATED))
		ctx->tc_index = 0;
	return sent(bpf_redirect(p->hop.link.ifindex, BPF_F_INGRESS));
}

STAGE(send_to_hop)
{
	struct bpf_redir_neigh next = { .nh_family = p->gateway.family };
	int verdict = p->hop.kind == HOP_VIA_TC ? check_neighbour(ctx, p) : CARRY_ON;

	if (verdict == MORE)
		next.nh_family = 0;
	else if (verdict)
		return verdict;
	if (unlikely(p->flags & PACKET_OVERSIZE)) {
		p->piece.action = HANDOFF_SEND;
		p->gateway.state = NEIGHBOUR_CHECKED;
		return FRAGMENT;
	}
	if (p->hop.kind == HOP_KNOWN)
		p->macs = p->hop.macs;
	if (p->hop.kind == HOP_DEVICE)
		return enter_vrf(ctx, p);
	/* The kernel refuses to redirect a frame that came to a multicast address. */
	p->macs.words[0] &= bpf_htonl(0xfeffffff);
	if (write_ethernet(ctx, p))
		return drop(NO_ROOM);
	if (p->hop.kind == HOP_KNOWN)
		return sent(bpf_redirect(p->hop.link.ifindex, 0));
	/* The kernel may yet encapsulate it, and then the transports' guard must see it. */
	if (p->hop.kind == HOP_KERNEL && !(p->flags & PACKET_ENCAPSULATED))
		ctx->tc_index = 0;
	if (p->hop.kind == HOP_KERNEL)
		return bpf_skb_change_type(ctx, PACKET_HOST) ? drop(INTERNAL) : sent(TC_ACT_OK);
	if (!next.nh_family)
		return sent(bpf_redirect_neigh(p->hop.link.ifindex, NULL, 0, 0)) | UNADDRESSED;
	__builtin_memcpy(next.ipv6_nh, &p->gateway.addr, sizeof(next.ipv6_nh));
	return sent(bpf_redirect_neigh(p->hop.link.ifindex, &next, sizeof(next), 0)) | UNADDRESSED;
}

/* The helper leaves no less than an IPv6 header's worth, so a short frame gets its padding. */
STAGE(unwrap_frame)
{
	__u32 start = p->outer;
	struct ethernet header;

	if (load_bytes(ctx, start, &header, ETH_HLEN) ||
	    (frame_len(ctx) < start + ETH_ZLEN && trim_frame(ctx, start + ETH_ZLEN)) ||
	    push_room(ctx, -start, false) || store_bytes(ctx, 0, &header, ETH_HLEN))
		return drop(NO_ROOM);
	ctx->tc_index = SKB_STEERED;
	return sent(bpf_redirect(p->hop.link.ifindex, 0));
}

STAGE(reflect)
{
	if (write_ethernet(ctx, p))
		return drop(NO_ROOM);
	return sent(bpf_redirect(p->link.ifindex,
				 p->flags & PACKET_FROM_STACK ? BPF_F_INGRESS : 0)) |
	       REFLECTED;
}

#endif
