// SPDX-License-Identifier: MIT
/* The tc entry points: they finish what XDP could not, and steer what the node itself sends. */
#include "bpf/hook/tc.h"

#include <linux/if_packet.h>

#include "bpf/output/transport.h"
#include "bpf/programs/dispatch.h"

#define IPPROTO_OSPF 89

/* Enough for the IP and transport headers of nearly every packet. */
#define USUAL_HEADERS 128

static __always_inline __u32 vlan_of(CONTEXT *ctx)
{
	return ctx->vlan_present ? ctx->vlan_tci & VLAN_ID_MASK : 0;
}

static __always_inline int parse_skb(CONTEXT *ctx, struct packet *p)
{
	make_readable(ctx, ETH_HLEN + sizeof(struct ip6));
	return parse_frame(ctx, p, ctx->ifindex, vlan_of(ctx));
}

/* Neighbour discovery and OSPF may use routable addresses, and still belong to their link. */
static __always_inline bool is_link_protocol(CONTEXT *ctx, struct packet *p)
{
	const struct ip4 *ip = ip4_of(ctx);
	int type;

	if (p->version == 4)
		return ip && ip->protocol == IPPROTO_OSPF;
	type = icmp6_type(ctx, p);
	return type >= ICMP6_ROUTER_SOLICITATION && type <= ICMP6_REDIRECT;
}

STAGE(steer_if_matched)
{
	if (!is_policy(classify(ctx, p)))
		return NOT_OURS;
	make_readable(ctx, USUAL_HEADERS);
	if (!source_is_routable(ctx, p) || is_link_protocol(ctx, p))
		return NOT_OURS;
	return steer(ctx, p);
}

/* The VRF of the socket that sent the packet, which may leave by a link outside it, or 0. */
static __always_inline __u32 senders_vrf(CONTEXT *ctx, const struct packet *p)
{
	const struct bpf_sock *socket = ctx->sk;
	const struct tpi_link *bound;

	if (!socket || !socket->bound_dev_if)
		return 0;
	bound = find_link(p, socket->bound_dev_if, 0);
	return bound ? bound->vrf : 0;
}

/*
 * What the node sends has no receiving link. It meets the policies of its VRF and of the node, and
 * where a route leads into a VRF's device also those of that VRF's links.
 */
STAGE(view_as_sender)
{
	__u32 vrf = senders_vrf(ctx, p);

	if (vrf && !p->link.vrf) {
		adopt_link(ctx, p, vrf);
		__builtin_memcpy((__u8 *)&p->macs + ETH_ALEN, p->link.mac, ETH_ALEN);
	}
	if (p->view.policies[SCOPE_LINK][TPI_FAMILY(p->version)]) {
		p->view.policies[SCOPE_LINK][TPI_FAMILY(p->version)] = 0;
		p->view.last.version = 0;
		p->link_key = NO_LINK;
	}
	if (p->link.flags & TPI_LINK_IS_VRF)
		borrow_policies(ctx, p);
	return CARRY_ON;
}

/* The link's guard and policies, for a frame whose link XDP could not tell. */
static __always_inline int receive(CONTEXT *ctx, struct packet *p)
{
	int verdict = CARRY_ON;

	if (p->link.flags & TPI_LINK_EXTERNAL)
		verdict = is_inside_sid(ctx, p) || is_offloaded_sid(ctx, p) ? drop(EXTERNAL_SID)
									    : guard_entry(ctx, p);
	if (verdict || !is_sent_to_link(p))
		return verdict ?: NOT_OURS;
	if (p->link.flags & TPI_LINK_UNKNOWN_VLAN)
		return classify_again(ctx, p) == TPI_NOT_OURS ? NOT_OURS : drop(UNKNOWN_VLAN);
	/* Only XDP can take a packet back from a service, and the kernel must not route it on. */
	if (p->bank.bound_links && !view_binding(ctx, p) && p->view.bound && !stays_here(ctx, p))
		return drop(PROXY_NO_STATE);
	return steer_if_matched(ctx, p);
}

/* Undoes the claim, and leaves the frame and its tag to the kernel. */
STAGE(deliver)
{
	if (store_bytes(ctx, 0, &p->macs, sizeof(p->macs)) || bpf_skb_change_type(ctx, PACKET_HOST))
		return drop(NO_ROOM);
	count(TPI_COUNT_TO_KERNEL);
	return sent(HOOK_PASS);
}

/* XDP has taken a VLAN's frame for its port's. Returns CARRY_ON if what it decided holds. */
static __always_inline int reconsider(CONTEXT *ctx, struct packet *p)
{
	int verdict;

	select_link(ctx, p, ctx->ifindex, vlan_of(ctx));
	if (p->link.flags & TPI_LINK_UNKNOWN_VLAN)
		return drop(UNKNOWN_VLAN);
	if (!(p->flags & PACKET_TAG_IN_DOUBT))
		return CARRY_ON;
	p->flags &= ~PACKET_TAG_IN_DOUBT;
	if (p->flags & PACKET_FOR_SID)
		return p->link.flags & TPI_LINK_EXTERNAL ? drop(EXTERNAL_SID) : CARRY_ON;
	if (p->flags & PACKET_OWN)
		return CARRY_ON;
	p->flags = 0;
	verdict = receive(ctx, p);
	return verdict == NOT_OURS ? deliver(ctx, p) : verdict;
}

static __always_inline int finish_handoff(CONTEXT *ctx, struct packet *p)
{
	int action = resume_handoff(ctx, p), verdict;

	if (action < 0)
		return drop(HANDOFF_LOST);
	if (action == HANDOFF_DISCARD)
		return sent(TC_ACT_STOLEN);
	if (vlan_of(ctx) && (p->flags & PACKET_TAG_IN_DOUBT || !p->link.vlan)) {
		verdict = reconsider(ctx, p);
		if (verdict)
			return verdict;
	}
	p->flags &= ~PACKET_TAG_IN_DOUBT;
	if (action == HANDOFF_DELIVER)
		return deliver(ctx, p);
	make_readable(ctx, batch_segment_size(ctx) ? SRH_MAX_LEN : USUAL_HEADERS);
	verdict = fit_frame(ctx, p);
	if (!verdict && p->flags & PACKET_PIECE)
		verdict = cut_piece(ctx, p);
	if (verdict)
		return verdict;
	if (action == HANDOFF_REASSEMBLE)
		return REASSEMBLE;
	if (action == HANDOFF_ENCAPSULATE)
		return p->outer == KEPT_HEADER ? restore_in_tc(ctx, p) : ENCAPSULATE;
	if (action == HANDOFF_FRAME)
		return unwrap_frame(ctx, p);
	if (action == HANDOFF_REFLECT)
		return reflect(ctx, p);
	return check_mtu(ctx, p) ?: send_to_hop(ctx, p);
}

SEC("tc")
int tpi_tc_ingress(struct __sk_buff *ctx)
{
	struct packet *p = begin_packet(ctx);
	int verdict = NOT_OURS;

	if (!p || parse_skb(ctx, p))
		return HOOK_PASS;
	/* The mark survives a veth, and another node's must not pass for ours. */
	if (unlikely(p->bank.transports) && ctx->tc_index == SKB_STEERED)
		ctx->tc_index = 0;
	if (has_claim(p) && ctx->pkt_type != PACKET_HOST)
		verdict = finish_handoff(ctx, p);
	else if (p->link.flags & TPI_LINK_HIDES_TAGS)
		verdict = receive(ctx, p);
	/* The link has a new MAC address, so XDP took the frame for another router's. */
	else if (ctx->pkt_type == PACKET_HOST && !is_sent_to_link(p))
		verdict = steer_if_matched(ctx, p);
	return dispatch(ctx, p, verdict);
}

static __always_inline bool has_its_segments(CONTEXT *ctx)
{
	return ctx->tc_index == SKB_STEERED || ctx->priority == TPI_PROBE_PRIORITY;
}

SEC("tc")
int tpi_tc_egress(struct __sk_buff *ctx)
{
	struct packet *p = begin_packet(ctx);
	int verdict = NOT_OURS;
	bool external;

	if (!p || parse_skb(ctx, p))
		return HOOK_PASS;
	external = p->link.flags & TPI_LINK_EXTERNAL;
	if (unlikely(p->bank.transports) && !has_its_segments(ctx))
		verdict = guard_transports(ctx, p);
	if (verdict == NOT_OURS && (!ctx->ingress_ifindex || p->link.flags & TPI_LINK_IS_VRF) &&
	    !has_its_segments(ctx)) {
		p->flags = PACKET_FROM_STACK;
		view_as_sender(ctx, p);
		verdict = steer_if_matched(ctx, p);
	}
	if (verdict == NOT_OURS && external)
		verdict = guard_exit(ctx, p);
	return dispatch(ctx, p, verdict);
}
