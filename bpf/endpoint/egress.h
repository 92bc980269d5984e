/* SPDX-License-Identifier: MIT */
/* The last segment: decapsulation (RFC 8986, 4.4 to 4.8 and 4.16.3) or the upper layer (4.1.1). */
#ifndef TPI_ENDPOINT_EGRESS_H
#define TPI_ENDPOINT_EGRESS_H

#include "bpf/endpoint/behaviour.h"
#include "bpf/endpoint/probe.h"
#include "bpf/packet/chain.h"
#include "bpf/packet/decap.h"
#include "bpf/packet/icmp.h"
#include "bpf/telemetry/serve.h"

/* The IP version of the payload if the SID decapsulates it, and else 0. */
static __always_inline __u32 accepted_version(const struct packet *p, __u32 protocol)
{
	__u32 behaviour = p->action.behaviour;
	bool usd = p->action.flags & TPI_FLAVOR_USD;

	if (protocol == IPPROTO_IPV6)
		return usd || tpi_behaviour_has(behaviour, TPI_DECAP_IPV6) ? 6 : 0;
	if (protocol == IPPROTO_IPIP)
		return usd || tpi_behaviour_has(behaviour, TPI_DECAP_IPV4) ? 4 : 0;
	return 0;
}

/* Whether the payload is for a behaviour that takes it out of the tunnel by itself. */
static __always_inline bool is_for_behaviour(const struct packet *p)
{
	if (p->cursor.protocol == IPPROTO_ETHERNET)
		return tpi_behaviour_has(p->action.behaviour, TPI_DECAP_ETHERNET);
	return p->action.behaviour == TPI_END_AS &&
	       (p->cursor.protocol == IPPROTO_IPV6 || p->cursor.protocol == IPPROTO_IPIP);
}

/* Whether the cursor is on a fragment of what the SID would decapsulate and route. */
static __always_inline bool is_for_reassembly(CONTEXT *ctx, const struct packet *p)
{
	const struct fragment *fragment = frame_at(ctx, p->cursor.offset, sizeof(*fragment));
	__u32 behaviour = p->action.behaviour;

	return p->cursor.protocol == IPPROTO_FRAGMENT && fragment &&
	       accepted_version(p, fragment->next_header) &&
	       (uses_stage(behaviour, route_by_table) || uses_stage(behaviour, cross_connect));
}

/* Leaves a SID's packet to the kernel, once tc has seen whether its hidden VLAN is external. */
static __always_inline int give_up_sid(CONTEXT *ctx, struct packet *p)
{
	return p->flags & PACKET_TAG_IN_DOUBT ? hand_to_tc(ctx, p, HANDOFF_DELIVER)
					      : hand_to_kernel(ctx, p);
}

STAGE(process_upper_layer)
{
	const __u8 *type;
	int verdict;

	if (is_for_reassembly(ctx, p)) {
		p->piece.start = p->cursor.offset;
		return hand_to_tc(ctx, p, HANDOFF_REASSEMBLE);
	}
	if (p->srh && p->action.flags & TPI_FLAVOR_USP) {
		verdict = pop_srh(ctx, p);
		if (verdict)
			return verdict;
	}
	if (is_for_node(ctx, p))
		return give_up_sid(ctx, p);
	if (p->cursor.protocol == IPPROTO_FRAGMENT)
		return drop(FRAGMENT);
	if (p->cursor.protocol == IPPROTO_NONE)
		return drop(UPPER_LAYER);
	type = p->cursor.offset < p->end ? frame_at(ctx, p->cursor.offset, 1) : NULL;
	if (p->cursor.protocol != IPPROTO_ICMPV6 || !type || *type != ICMP6_ECHO_REQUEST)
		return parameter_problem(p, UPPER_LAYER, PROBLEM_UPPER_LAYER, p->cursor.offset);
	verdict = is_probe(ctx, p) ? loop_back(ctx, p) : make_echo_reply(ctx, p);
	if (verdict)
		return verdict;
	count(TPI_COUNT_ECHO_REPLIES);
	return ANSWER;
}

STAGE(last_segment)
{
	int verdict = (p->flags & PACKET_SERVED ? CARRY_ON : find_payload(ctx, p))
			      ?: serve_first(p, LAST_SEGMENT, REMOVES_ALL);
	__u32 version = accepted_version(p, p->cursor.protocol);

	if (verdict)
		return verdict;
	if (!version)
		return is_for_behaviour(p) ? BEHAVIOUR : UPPER_LAYER;
	verdict = decapsulate(ctx, p, version);
	if (verdict || unlikely(!uses_stage(p->action.behaviour, route_by_table)))
		return verdict ?: BEHAVIOUR;
	/* The usual behaviour at a tunnel's end is worth saving two calls for. */
	return look_up_in_table(ctx, p) ?: forward(ctx, p);
}

#endif
