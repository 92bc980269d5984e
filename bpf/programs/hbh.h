/* SPDX-License-Identifier: MIT */
/* What a link does with a Hop-by-Hop header: draft-wang-lsr-hbh-process. */
#ifndef TPI_PROGRAMS_HBH_H
#define TPI_PROGRAMS_HBH_H

#include "bpf/headend/encap.h"
#include "bpf/telemetry/serve.h"

#define MULTICAST_SCOPE_LINK 2

/* MLD reports go to groups of any scope, but come from a link-local or unspecified source. */
static __always_inline bool has_link_scope(const struct ip6 *ip)
{
	return ip6_is_link_local(&ip->source) || addr_is_zero(&ip->source) ||
	       ip6_is_link_local(&ip->destination) ||
	       (ip6_is_multicast(&ip->destination) &&
		(ip->destination.bytes[1] & 0x0f) <= MULTICAST_SCOPE_LINK);
}

static __always_inline void count_action(const struct packet *p, __u32 action, bool too_long)
{
	__u32 ifindex = p->link.ifindex;
	struct tpi_hbh_stats *stats = find_or_add(&tpi_hbh_stats, &ifindex);

	opaque(action);
	if (stats && action < TPI_HBH_ACTIONS) {
		stats->actions[action]++;
		stats->too_long += too_long;
	}
}

static __always_inline int punt(CONTEXT *ctx, struct packet *p)
{
	if (!rate_allows(p, &p->punt_limit, p->settings.punt_rate))
		return drop(PUNT_LIMIT);
	report(ctx, p, TPI_EVENT_PUNT, 0);
	show_tag(ctx, p);
	return sent(HOOK_PASS);
}

/* The flow must take the path of its packets without the header (RFC 9486, 4.1, C2). */
static __always_inline int read_transit_flow(CONTEXT *ctx, struct packet *p,
					     const struct extension *header)
{
	const struct ip6 *ip = ip6_of(ctx);

	if (!ip)
		return drop(INTERNAL);
	read_ip6_flow(ip, &p->flow);
	p->flow.ports = ports_at(ctx, p, L3 + sizeof(*ip) + extension_len(header, IPPROTO_HOPOPTS),
				 header->next_header);
	if (unlikely(is_extension(header->next_header))) {
		read_past_extensions(ctx, p);
		if (p->multipath[TPI_FAMILY(6)].policy != TPI_HASH_L3)
			return CARRY_ON;
	}
	p->flow.protocol = header->next_header;
	return CARRY_ON;
}

/* Forwards a packet that no SID or policy claims, so that the kernel does not read its header. */
static __always_inline int forward_in_transit(CONTEXT *ctx, struct packet *p,
					      const struct extension *header)
{
	int verdict = read_transit_flow(ctx, p, header) ?: route(ctx, p, ROUTE_TRANSIT, 6);

	if (verdict == drop(FORWARDING_OFF))
		return NOT_OURS;
	if (verdict)
		return verdict;
	if (kernel_routes_it(p))
		return serve_before(p, NOT_OURS, REMOVES_NOTHING) ?: NOT_OURS;
	if (p->flow.hop_limit <= 1)
		return time_exceeded();
	return serve_before(p, FORWARD, REMOVES_NOTHING) ?: forward_ip6(ctx, p);
}

/* Returns CARRY_ON if the SID or policy, whose behaviour is given, is to have the packet. */
STAGE1(apply_hbh_action, behaviour)
{
	const struct ip6 *ip = ip6_of(ctx);
	__u32 action = p->link.hbh.action;
	struct extension header = {};
	bool too_long;
	int verdict;

	if (!ip || (has_link_scope(ip) && !is_sid(behaviour)))
		return NOT_OURS;
	if (!is_sid(behaviour) && !ip6_is_multicast(&ip->destination) && !is_sent_to_link(p))
		return NOT_OURS;
	if (action == TPI_HBH_DROP || action == TPI_HBH_PUNT) {
		count_action(p, action, false);
		return action == TPI_HBH_DROP ? drop(HBH_DROP) : punt(ctx, p);
	}
	/* Multicast routing and jumbograms are the kernel's. */
	if (behaviour == TPI_NOT_OURS &&
	    (!addr_is_routable(&ip->destination, 6) || !ip->payload_len))
		return NOT_OURS;
	start_chain(p, L3, IPPROTO_HOPOPTS);
	verdict = fit_frame(ctx, p) ?: read_extension(ctx, p, &header);
	if (verdict)
		return verdict;
	too_long = header.len > p->link.hbh.max_len;
	if (too_long)
		action = TPI_HBH_SKIP;
	count_action(p, action, too_long);
	if (action == TPI_HBH_IGNORE)
		p->flags |= PACKET_IGNORE_OPTIONS;
	if (action == TPI_HBH_PROCESS)
		verdict = process_options(ctx, p, extension_len(&header, IPPROTO_HOPOPTS),
					  IN_HOP_BY_HOP | p->link.hbh.services);
	if (verdict || is_sid(behaviour))
		return verdict;
	if (behaviour == TPI_NOT_OURS)
		return forward_in_transit(ctx, p, &header);
	return serve_before(p, source_is_routable(ctx, p) ? STEER : NOT_OURS, REMOVES_NOTHING);
}

#endif
