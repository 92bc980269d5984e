// SPDX-License-Identifier: MIT
/* The tc entry points: they finish what XDP could not, and steer what the node itself sends. */
#include "bpf/hook/tc.h"

#include <linux/if_packet.h>

#include "bpf/output/transport.h"
#include "bpf/programs/dispatch.h"

#define IPPROTO_OSPF 89

/* Enough for the IP and transport headers of nearly every packet. */
#define USUAL_HEADERS 128

static __always_inline int parse_skb(CONTEXT *ctx, struct packet *p)
{
	__u32 vlan = ctx->vlan_present ? ctx->vlan_tci & VLAN_ID_MASK : 0;

	make_readable(ctx, ETH_HLEN + sizeof(struct ip6));
	return parse_frame(ctx, p, ctx->ifindex, vlan);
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
		p->link_key = NO_LINK;
	}
	if (p->link.flags & TPI_LINK_IS_VRF)
		borrow_policies(ctx, p);
	return CARRY_ON;
}

static __always_inline int finish_handoff(CONTEXT *ctx, struct packet *p)
{
	int action = resume_handoff(ctx, p), verdict;

	if (action < 0)
		return drop(HANDOFF_LOST);
	if (action == HANDOFF_DISCARD)
		return sent(TC_ACT_STOLEN);
	make_readable(ctx, batch_segment_size(ctx) ? SRH_MAX_LEN : USUAL_HEADERS);
	verdict = fit_frame(ctx, p);
	if (!verdict && p->flags & PACKET_PIECE)
		verdict = cut_piece(ctx, p);
	if (verdict)
		return verdict;
	if (action == HANDOFF_REASSEMBLE)
		return REASSEMBLE;
	if (action == HANDOFF_ENCAPSULATE)
		return ENCAPSULATE;
	if (action == HANDOFF_REFLECT)
		return reflect(ctx, p);
	return check_mtu(ctx, p) ?: send_to_hop(ctx, p);
}

SEC("tc")
int tpi_tc_ingress(struct __sk_buff *ctx)
{
	struct packet *p = begin_packet(ctx);

	if (!p || parse_skb(ctx, p))
		return HOOK_PASS;
	/* The mark survives a veth, and another node's must not pass for ours. */
	if (unlikely(p->bank.transports) && ctx->tc_index == SKB_STEERED)
		ctx->tc_index = 0;
	if (has_claim(p) && ctx->pkt_type != PACKET_HOST)
		return dispatch(ctx, p, finish_handoff(ctx, p));
	/* The link has a new MAC address, so XDP took the frame for another router's. */
	if (ctx->pkt_type == PACKET_HOST && !is_sent_to_link(p))
		return dispatch(ctx, p, steer_if_matched(ctx, p));
	return HOOK_PASS;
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
