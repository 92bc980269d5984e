/* SPDX-License-Identifier: MIT */
/* Acts on what the pipeline decided. Every drop is counted, reported and answered here. */
#ifndef TPI_VERDICT_H
#define TPI_VERDICT_H

#include "headend.h"
#include "icmp.h"

/* Each SID may add or remove a header, and then a drop may be answered through a policy. */
#define MAX_STEPS (2 * TPI_MAX_LOCAL_SIDS + 8)

#if IN_XDP
#include "endpoint.h"

STAGE(visit_next_sid)
{
	if (++p->sids_visited >= TPI_MAX_LOCAL_SIDS)
		return drop(LOCAL_LOOP);
	p->walk = 0;
	return classify(ctx, p) >= TPI_END ? run_sid(ctx, p) : drop(NO_ROUTE);
}
#else
#define visit_next_sid(ctx, p) drop(INTERNAL)
#define last_segment(ctx, p)   drop(INTERNAL)
#endif

/*
 * Sends an ICMP message that the packet has become. The previous hop knows the way back, unless the
 * packet came out of a tunnel: then a policy or the SID's table does.
 */
STAGE(answer)
{
	struct tpi_action sid = p->action;
	int verdict;

	p->flags |= PACKET_OWN;
	if (!IN_XDP || !(p->flags & PACKET_DECAPSULATED)) {
		swap_macs(p);
		return reflect(ctx, p);
	}
	verdict = reparse(ctx, p, p->version);
	if (verdict)
		return verdict;
	if (is_policy(look_up_destination(ctx, p)))
		return steer(ctx, p);
	p->action = (struct tpi_action){ .behaviour = TPI_END_T };
	if (sid.behaviour != TPI_END_X && sid.table) {
		p->action.table = sid.table;
		p->action.ifindex = sid.ifindex;
	}
	return forward_inner(ctx, p);
}

/*
 * A policy's first segment may be a local SID, which can still fail. The error is then for the
 * packet's sender, who knows nothing of the outer header. Returns 0 once that is off again.
 */
STAGE1(undo_encapsulation, type)
{
	__u32 overhead = packet_len(p) - p->inner_len;

	p->flags &= ~PACKET_ENCAPSULATED;
	if (!IN_XDP || type == ICMP6_PARAMETER_PROBLEM || push_room(ctx, -overhead, false) ||
	    reparse(ctx, p, p->inner_version))
		return -1;
	p->icmp_value = inner_mtu(p, p->icmp_value, overhead);
	return 0;
}

STAGE1(drop_packet, verdict)
{
	__u8 reason = verdict, type = verdict >> 8, code = verdict >> 16;
	struct tpi_stats *stats = cpu_stats();

	if (!stats || p->flags & PACKET_IS_ERROR)
		return sent(HOOK_DROP);
	stats->drops[bounded_index(reason, TPI_DROPS)] += batch_segments(ctx);
	report(ctx, p, TPI_EVENT_DROP, reason);
	if (!type || (p->flags & PACKET_ENCAPSULATED && undo_encapsulation(ctx, p, type)) ||
	    !may_answer(ctx, p))
		return sent(HOOK_DROP);
	if (!rate_allows(p, &p->icmp_limit, p->settings.icmp_rate)) {
		count(TPI_COUNT_ICMP_LIMITED);
		return sent(HOOK_DROP);
	}
	if (p->version == 6 ? make_icmp6_error(ctx, p, type, code) : make_icmp4_error(ctx, p, type))
		return sent(HOOK_DROP);
	count(TPI_COUNT_ICMP_SENT);
	p->flags |= PACKET_IS_ERROR;
	return ANSWER;
}

/* Takes one step after another until the packet is done with. */
static __always_inline int conclude(CONTEXT *ctx, struct packet *p, __u32 verdict)
{
	p->sids_visited = 0;
	for (int i = 0; i < MAX_STEPS; i++) {
		verdict = forget(p, verdict);
		if (verdict & SENT)
			return (int)verdict;
		if (verdict & DROPPED)
			verdict = drop_packet(ctx, p, verdict);
		else if (verdict == ENCAPSULATE)
			verdict = encapsulate(ctx, p);
		else if (verdict == ANSWER)
			verdict = answer(ctx, p);
		else if (IN_XDP && verdict == LAST_SEGMENT)
			verdict = last_segment(ctx, p);
		else if (IN_XDP && verdict == AGAIN)
			verdict = visit_next_sid(ctx, p);
		else
			break;
	}
	return drop_packet(ctx, p, drop(INTERNAL));
}

/* The hook's return code for a verdict. */
static __always_inline int finish(CONTEXT *ctx, struct packet *p, int verdict)
{
	if (verdict == NOT_OURS || verdict == CARRY_ON) {
		show_tag(ctx, p);
		if (IN_XDP)
			count(TPI_COUNT_PASSED);
		return HOOK_PASS;
	}
	/* The usual steps skip the loop. */
	if (verdict == ENCAPSULATE)
		verdict = encapsulate(ctx, p);
	else if (verdict == LAST_SEGMENT)
		verdict = last_segment(ctx, p);
	if (unlikely(!(verdict & SENT)))
		verdict = conclude(ctx, p, verdict);
	return (__s8)verdict;
}

#endif
