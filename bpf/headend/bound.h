/* SPDX-License-Identifier: MIT */
/*
 * A link may be bound to one action, which then has all that the link receives: a policy for
 * Ethernet frames (RFC 8986, 5.3), or the way back from a service behind a proxy.
 */
#ifndef TPI_HEADEND_BOUND_H
#define TPI_HEADEND_BOUND_H

#include "bpf/headend/encap.h"
#include "bpf/headend/flows.h"
#include "bpf/packet/chain.h"

static __always_inline __u32 use_bound_action(struct packet *p)
{
	const struct tpi_entry *entry =
		p->view.bound ? heap_object(p->generation % TPI_BANKS, p->view.bound) : NULL;

	return entry ? use_entry(p, entry) : TPI_NOT_OURS;
}

/* End.AD. Generic XDP leaves all encapsulation to tc, which then runs this. */
STAGE(restore_header)
{
	int verdict = identify_packet(ctx, p);

	p->outer = KEPT_HEADER;
	if (IN_XDP && !verdict && p->link.flags & TPI_LINK_GENERIC)
		return ENCAPSULATE;
	return verdict ?: with_patience(ctx, p, try_to_fetch_flow) ?: ENCAPSULATE;
}

static __always_inline int restore_in_tc(CONTEXT *ctx, struct packet *p)
{
	return use_bound_action(p) ? restore_header(ctx, p) : drop(PROXY_NO_STATE);
}

#if IN_XDP
/* End.AM: the SRH still says where the packet was going. */
static __always_inline int unmask(CONTEXT *ctx, struct packet *p)
{
	int verdict = p->version == 6 ? find_srh(ctx, p) : CARRY_ON;
	const struct srh *srh = frame_at(ctx, p->srh, sizeof(*srh));
	const union tpi_addr *segment =
		frame_at(ctx, segment_offset(p->srh, p->segments_left), sizeof(*segment));
	struct ip6 *ip = ip6_of(ctx);

	if (verdict || !p->srh)
		return verdict ?: drop(PROXY_NO_STATE);
	if (!ip || !srh || !segment || srh->segments_left > srh->last_entry ||
	    segment_offset(0, srh->last_entry + 1) > srh_len(srh))
		return drop(SRH_MALFORMED);
	if (ip->hop_limit <= 1)
		return time_exceeded();
	ip->destination = *segment;
	p->note_count = 0; /* they were served on the way to the service */
	p->action = (struct tpi_action){ .behaviour = TPI_END };
	return BEHAVIOUR;
}

STAGE(return_from_service)
{
	int verdict = stays_here(ctx, p) ? NOT_OURS : fit_frame(ctx, p);

	if (verdict)
		return verdict;
	if (p->action.behaviour == TPI_END_AD)
		return RESTORE;
	if (p->action.behaviour == TPI_END_AM)
		return unmask(ctx, p);
	choose_outer(p);
	return ENCAPSULATE;
}

/* Flows of IP are told apart as usual, and all else by its MAC addresses. */
static __always_inline void read_frame_flow(CONTEXT *ctx, struct packet *p, bool is_ip)
{
	if (!is_ip || p->end > frame_len(ctx) || read_flow(ctx, p)) {
		p->flow = (struct flow){};
		__builtin_memcpy(&p->flow.source, &p->macs, sizeof(p->macs));
	} else if (p->link.flags & TPI_LINK_VIRTUAL) {
		finish_checksum(ctx, p);
	}
	p->flow.tos = 0;
}

/* An 802.1Q device's own tag is no part of the frame. */
STAGE1(take_frame, is_ip)
{
	read_frame_flow(ctx, p, is_ip);
	if (!p->link.vlan)
		show_tag(ctx, p);
	else if ((!(p->flags & PACKET_TAG_HIDDEN) &&
		  push_room(ctx, -(__u32)sizeof(struct vlan_tag), false)) ||
		 store(ctx, 0, struct macs, p->macs))
		return drop(NO_ROOM);
	return frame_as_packet(ctx, p) ?: STEER;
}

/* parse_frame() selects no link for a frame that is not IP. */
static __always_inline void select_link_of_frame(CONTEXT *ctx, struct packet *p)
{
	const struct ethernet *ethernet = frame_at(ctx, 0, ETH_HLEN + sizeof(struct vlan_tag));
	bool tagged = ethernet && ethernet->type == bpf_htons(ETH_P_8021Q);

	select_link(ctx, p, ctx->ingress_ifindex,
		    tagged ? vlan_id((const void *)ethernet + ETH_HLEN) : 0);
}

/* `parsed` is the verdict of parse_frame(), which stands unless the link's action takes over. */
STAGE1(follow_binding, parsed)
{
	if (parsed && !(p->flags & PACKET_TAG_HIDDEN))
		select_link_of_frame(ctx, p);
	if (is_policy(use_bound_action(p)))
		return take_frame(ctx, p, !parsed);
	return parsed ? (int)parsed : FROM_SERVICE;
}
#endif

#endif
