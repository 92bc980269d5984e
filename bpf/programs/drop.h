/* SPDX-License-Identifier: MIT */
/* Every drop is counted, reported and answered here. */
#ifndef TPI_PROGRAMS_DROP_H
#define TPI_PROGRAMS_DROP_H

#include "bpf/fib/tenant.h"
#include "bpf/headend/encap.h"
#include "bpf/output/capture.h"
#include "bpf/packet/icmp.h"

static __always_inline bool may_be_steered(const struct packet *p)
{
	/* A table with no VRF does not tell whose it is, and the node's policy may be another's. */
	if (p->action.table && p->link.ifindex == LOOPBACK && p->bank.link_policies)
		return false;
	return !(p->flags & PACKET_RELAYED);
}

/*
 * Sends an ICMP message that the packet has become. The previous hop knows the way back, unless the
 * packet came out of a tunnel: then a policy of its tenant does, or else the tenant's table.
 */
STAGE(answer)
{
	__u32 table = p->action.table, vrf = p->action.ifindex;
	int verdict;

	p->flags |= PACKET_OWN;
	if (!(p->flags & PACKET_DECAPSULATED)) {
		swap_macs(p);
		return reflect(ctx, p);
	}
	verdict = reparse(ctx, p, p->version);
	if (verdict)
		return verdict;
	if (may_be_steered(p)) {
		borrow_policies(ctx, p);
		if (is_policy(classify_again(ctx, p)))
			return steer(ctx, p);
	}
	if (!table) {
		table = p->link.table;
		vrf = p->link.vrf;
	}
	p->action = (struct tpi_action){ .behaviour = TPI_END_T, .table = table, .ifindex = vrf };
	p->flags |= PACKET_INNER;
	return BEHAVIOUR;
}

/* An error about a packet out of a tunnel is as if it came back by the link that it was for. */
STAGE1(adopt_tenant, reason)
{
	bool has_hop = p->flags & PACKET_ROUTED && reason != TPI_DROP_NO_ROUTE;
	union tpi_addr addr6 = p->link.addr6;
	__be32 addr4 = p->link.addr4;

	adopt_link(ctx, p, (has_hop ? p->hop.link.ifindex : 0) ?: p->action.ifindex ?: LOOPBACK);
	if (!p->link.vrf) {
		p->link.addr6 = addr6;
		p->link.addr4 = addr4;
	}
	return CARRY_ON;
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
	if (is_wanted(p, TPI_EVENT_PACKET))
		capture(ctx, p, DROPPED | reason);
	if (!type || (p->flags & PACKET_ENCAPSULATED && undo_encapsulation(ctx, p, type)) ||
	    !may_answer(ctx, p))
		return sent(HOOK_DROP);
	if (!rate_allows(p, &p->icmp_limit, p->settings.icmp_rate)) {
		count(TPI_COUNT_ICMP_LIMITED);
		return sent(HOOK_DROP);
	}
	if (p->flags & PACKET_DECAPSULATED)
		adopt_tenant(ctx, p, reason);
	if (p->version == 6 ? make_icmp6_error(ctx, p, type, code)
			    : make_icmp4_error(ctx, p, type, code))
		return sent(HOOK_DROP);
	count(TPI_COUNT_ICMP_SENT);
	p->flags |= PACKET_IS_ERROR;
	return ANSWER;
}

#endif
