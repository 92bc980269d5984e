/* SPDX-License-Identifier: MIT */
/* The ways out of XDP. Each writes the Ethernet header anew. hook/tc_send.h is its twin. */
#ifndef TPI_HOOK_XDP_SEND_H
#define TPI_HOOK_XDP_SEND_H

#include "../checksum.h"
#include "../ticket.h"

/* Returns 0 unless there is no room for the tag. */
static __always_inline int write_ethernet(CONTEXT *ctx, struct packet *p, const struct macs *macs,
					  __u32 vlan)
{
	__u32 len = ETH_HLEN + (vlan ? sizeof(struct vlan_tag) : 0);
	struct ethernet *ethernet;
	struct vlan_tag *tag;

	if (unlikely(p->l3 != len)) {
		if (bpf_xdp_adjust_head(ctx, (int)(p->l3 - len)))
			return -1;
		p->end += len - p->l3;
		p->l3 = len;
	}
	ethernet = frame_at(ctx, 0, ETH_HLEN + sizeof(*tag));
	if (!ethernet)
		return -1;
	*(struct macs *)ethernet = *macs;
	ethernet->type = ethertype_of(p->version);
	if (unlikely(vlan)) {
		tag = (void *)ethernet + ETH_HLEN;
		tag->control = bpf_htons(vlan);
		tag->type = ethernet->type;
		ethernet->type = bpf_htons(ETH_P_8021Q);
	}
	return 0;
}

STAGE1(hand_to_tc, errand)
{
	struct claim claim;

	if (!issue_ticket(p, errand, &claim) || write_ethernet(ctx, p, (struct macs *)&claim, 0))
		return drop(INTERNAL);
	count(TPI_COUNT_HANDED_OFF);
	return sent(XDP_PASS);
}

/* Shows the packet to the kernel as if it had arrived as it is now. */
STAGE(hand_to_kernel)
{
	if (write_ethernet(ctx, p, &p->macs, p->link.vlan))
		return drop(NO_ROOM);
	count(TPI_COUNT_TO_KERNEL);
	return sent(XDP_PASS);
}

STAGE(send_indirectly)
{
	switch (p->hop.kind) {
	case HOP_SID:
		return reparse(ctx, p, 6) ?: AGAIN;
	case HOP_KERNEL:
		return hand_to_kernel(ctx, p);
	default:
		return hand_to_tc(ctx, p, ERRAND_SEND);
	}
}

static __always_inline int send_to_hop(CONTEXT *ctx, struct packet *p)
{
	if (unlikely(p->hop.kind != HOP_DIRECT))
		return send_indirectly(ctx, p);
	if (unlikely(write_ethernet(ctx, p, &p->hop.macs, p->hop.vlan)))
		return drop(NO_ROOM);
	if (p->link.flags & TPI_LINK_VIRTUAL)
		finish_checksum(ctx, p);
	count(TPI_COUNT_REDIRECTED);
	return sent(bpf_redirect(p->hop.port, 0));
}

/* Sends by the receiving link to p->macs, with the tag that the frame came with. */
STAGE(reflect)
{
	if (!(p->link.flags & TPI_LINK_XMIT) || p->link.flags & TPI_LINK_GENERIC)
		return hand_to_tc(ctx, p, ERRAND_REFLECT);
	return write_ethernet(ctx, p, &p->macs, p->link_key >> 32) ? drop(NO_ROOM) : sent(XDP_TX);
}

#endif
