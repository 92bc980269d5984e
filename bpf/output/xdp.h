/* SPDX-License-Identifier: MIT */
/* The ways out of XDP. Each writes the Ethernet header anew. output/tc.h is its twin. */
#ifndef TPI_OUTPUT_XDP_H
#define TPI_OUTPUT_XDP_H

#include "bpf/output/handoff.h"
#include "bpf/packet/checksum.h"

static __always_inline int write_ethernet(CONTEXT *ctx, const struct macs *macs, __be16 type)
{
	struct ethernet *ethernet = frame_at(ctx, 0, ETH_HLEN);

	if (!ethernet)
		return drop(INTERNAL);
	*(struct macs *)ethernet = *macs;
	ethernet->type = type;
	return CARRY_ON;
}

/* The last change to a frame, since it moves the IP header from L3. */
STAGE1(add_tag, vlan)
{
	struct ethernet *ethernet;
	struct vlan_tag *tag;

	if (push_room(ctx, sizeof(*tag), false))
		return drop(NO_ROOM);
	ethernet = frame_at(ctx, 0, ETH_HLEN + sizeof(*tag));
	if (!ethernet)
		return drop(INTERNAL);
	for (int i = 0; i < 3; i++)
		((__u32 *)ethernet)[i] = ((__u32 *)ethernet)[i + 1];
	ethernet->type = bpf_htons(ETH_P_8021Q);
	tag = (void *)ethernet + ETH_HLEN;
	tag->control = bpf_htons(vlan);
	return CARRY_ON;
}

static __always_inline int address_frame(CONTEXT *ctx, struct packet *p, const struct macs *macs,
					 __u32 vlan)
{
	int verdict = write_ethernet(ctx, macs, ethertype_of(p->version));

	return unlikely(vlan) && !verdict ? add_tag(ctx, p, vlan) : verdict;
}

STAGE1(hand_to_tc, action)
{
	__u32 vlan = action == HANDOFF_DELIVER ? p->link.vlan : 0;
	struct claim claim;

	/* tc finishes only IP packets. */
	if (p->version == TPI_L2)
		return drop(NO_ROOM);
	audit_handoffs(ctx, p);
	if (!begin_handoff(p, action, &claim) || address_frame(ctx, p, (struct macs *)&claim, vlan))
		return drop(INTERNAL);
	count(TPI_COUNT_HANDED_OFF);
	return sent(XDP_PASS) | UNFINISHED;
}

/* Shows the packet to the kernel as if it had arrived as it is now. */
STAGE(hand_to_kernel)
{
	if (address_frame(ctx, p, &p->macs, p->link.vlan))
		return drop(NO_ROOM);
	count(TPI_COUNT_TO_KERNEL);
	return sent(XDP_PASS);
}

/*
 * Where tc may never see the packet, the kernel can find the neighbour, if it routes the same way.
 */
static __always_inline void avoid_tc(CONTEXT *ctx, struct packet *p)
{
	struct ip6 *ip = ip6_of(ctx);

	if (!ip || p->version != 6 || p->link.flags & (TPI_LINK_VRF | TPI_LINK_GENERIC) ||
	    p->hop.external || p->action.table ||
	    tpi_behaviour_has(p->action.behaviour, TPI_TAKES_NEXT_HOP))
		return;
	/* The kernel counts this hop again. */
	ip->hop_limit += ip->hop_limit < 255;
	p->hop.kind = HOP_KERNEL;
}

STAGE(send_indirectly)
{
	audit_handoffs(ctx, p);
	if (unlikely(p->link.flags & TPI_LINK_TC_BEHIND) && p->hop.kind == HOP_VIA_TC)
		avoid_tc(ctx, p);
	switch (p->hop.kind) {
	case HOP_SID:
		return reparse(ctx, p, 6) ?: NEXT_SID;
	case HOP_OFFLOAD:
		return reparse(ctx, p, p->version) ?: RUN_OFFLOAD;
	case HOP_KERNEL:
		return p->flags & PACKET_TAG_IN_DOUBT ? hand_to_tc(ctx, p, HANDOFF_DELIVER)
						      : hand_to_kernel(ctx, p);
	default:
		return hand_to_tc(ctx, p, HANDOFF_SEND);
	}
}

/* virtio-net writes up to 24 bytes before a frame, or drops it unseen. A tag may take four more. */
#define DRIVER_HEADROOM 28

static __always_inline bool lacks_headroom(CONTEXT *ctx, const struct packet *p)
{
	return p->link.flags & TPI_LINK_KEEP_HEADROOM &&
	       (push_room(ctx, DRIVER_HEADROOM, false) || push_room(ctx, -DRIVER_HEADROOM, false));
}

/* Sends a frame that has its Ethernet header to a direct hop. */
static __always_inline int redirect(CONTEXT *ctx, struct packet *p)
{
	if (p->link.flags & (TPI_LINK_VIRTUAL | TPI_LINK_KEEP_HEADROOM)) {
		if (lacks_headroom(ctx, p)) {
			p->hop.kind = HOP_KNOWN;
			return TRANSMIT;
		}
		if (p->link.flags & TPI_LINK_VIRTUAL)
			finish_checksum(ctx, p);
	}
	if (unlikely(p->hop.link.vlan) && add_tag(ctx, p, p->hop.link.vlan))
		return drop(NO_ROOM);
	count(TPI_COUNT_REDIRECTED);
	return sent(bpf_redirect(p->hop.link.port, 0));
}

static __always_inline int send_to_hop(CONTEXT *ctx, struct packet *p)
{
	if (unlikely(p->hop.kind != HOP_DIRECT))
		return send_indirectly(ctx, p);
	return write_ethernet(ctx, &p->hop.macs, ethertype_of(p->version)) ?: redirect(ctx, p);
}

/* Sends by the receiving link to p->macs, with the tag that the frame came with. */
STAGE(reflect)
{
	if (!(p->link.flags & TPI_LINK_XMIT) || p->link.flags & TPI_LINK_GENERIC ||
	    lacks_headroom(ctx, p))
		return hand_to_tc(ctx, p, HANDOFF_REFLECT);
	return address_frame(ctx, p, &p->macs, (__u16)(p->link_key >> 32))
		       ? drop(NO_ROOM)
		       : sent(XDP_TX) | REFLECTED;
}

#endif
