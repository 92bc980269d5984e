/* SPDX-License-Identifier: MIT */
/* A packet for a local SID: End and its kin (RFC 8986, 4), with NEXT-CSID (RFC 9800, 4.1). */
#ifndef TPI_ENDPOINT_SID_H
#define TPI_ENDPOINT_SID_H

#include "bpf/endpoint/egress.h"
#include "bpf/tlv/tpi.h"

/* BPF cannot shift 128 bits. `bits` is from 1 to 127. */
static __always_inline void shift_left(__u64 *high, __u64 *low, __u32 bits)
{
	*high = bits < 64 ? *high << bits | *low >> (64 - bits) : *low << (bits - 64);
	*low = bits < 64 ? *low << bits : 0;
}

/* If the destination holds another CSID, moves that up behind the block and returns true. */
static __always_inline bool shift_csids(const struct packet *p, union tpi_addr *next)
{
	__u64 high = bpf_be64_to_cpu(p->destination.halves[0]), rest_high = high;
	__u64 low = bpf_be64_to_cpu(p->destination.halves[1]), rest_low = low;
	__u32 block = p->action.block_len;
	__u64 high_mask = block < 64 ? ~0ULL >> block : 0;
	__u64 low_mask = block < 64 ? ~0ULL : ~0ULL >> (block - 64);

	shift_left(&rest_high, &rest_low, p->action.csid_len);
	rest_high &= high_mask;
	rest_low &= low_mask;
	next->halves[0] = bpf_cpu_to_be64((high & ~high_mask) | rest_high);
	next->halves[1] = bpf_cpu_to_be64((low & ~low_mask) | rest_low);
	return rest_high | rest_low;
}

#define bad_segments_left(p, reason)                                                               \
	parameter_problem(p, reason, PROBLEM_FIELD, (p)->srh + offsetof(struct srh, segments_left))

/* Checks the SRH as far as this SID will use it, and processes its TLVs. */
static __always_inline int process_srh(CONTEXT *ctx, struct packet *p, enum shape shape)
{
	const struct srh *srh = frame_at(ctx, p->srh, sizeof(*srh));
	__u32 tlvs, end;

	if (!srh)
		return drop(INTERNAL);
	/* Only the kernel has the keys that it checks at its own SIDs. */
	if (unlikely(srh->flags & SRH_FLAG_LINUX_HMAC) && p->action.offloaded)
		return give_up_sid(ctx, p);
	if (unlikely(tpi_behaviour_has(p->action.behaviour, TPI_DECAPSULATES) &&
		     srh->segments_left))
		return bad_segments_left(p, SEGMENTS_LEFT);
	tlvs = segment_offset(p->srh, srh->last_entry + 1);
	end = p->srh + srh_len(srh);
	if (tlvs != end)
		p->flags |= PACKET_HAS_TLVS;
	if (unlikely(tlvs > end || srh->segments_left > srh->last_entry + 1) &&
	    (srh->segments_left || p->action.flags & READS_TLVS))
		return bad_segments_left(p, SRH_MALFORMED);
	return p->action.flags & READS_TLVS ? process_tlvs(ctx, p, tlvs, end, shape) : CARRY_ON;
}

/* Gives the packet its next destination, from its own address or from the SRH. */
static __always_inline int advance(CONTEXT *ctx, struct packet *p)
{
	struct ip6 *ip = ip6_of(ctx);
	const union tpi_addr *segment;
	union tpi_addr next;
	struct srh *srh;
	bool shifted = unlikely(p->action.flags & TPI_FLAVOR_NEXT_CSID) && shift_csids(p, &next);

	if (!shifted && (!p->srh || !p->segments_left))
		return LAST_SEGMENT;
	if (!ip)
		return drop(INTERNAL);
	if (unlikely(ip->hop_limit <= 1))
		return time_exceeded();
	if (!shifted) {
		srh = frame_at(ctx, p->srh, sizeof(*srh));
		segment = frame_at(ctx, segment_offset(p->srh, p->segments_left - 1),
				   sizeof(*segment));
		if (!srh || !segment)
			return drop(INTERNAL);
		srh->segments_left--;
		next = *segment;
	}
	ip->destination = next;
	if (unlikely(p->action.flags & TPI_FLAVOR_PSP) && !shifted && p->segments_left == 1)
		p->flags |= PACKET_LOSES_SRH;
	return BEHAVIOUR;
}

/* Neighbour discovery for a SID that is also an interface's address belongs to the kernel. */
STAGE(is_neighbour_discovery)
{
	const struct ip6 *ip = ip6_of(ctx);
	const __u8 *type = frame_at(ctx, L3 + sizeof(*ip), 1);

	return ip && type && ip->next_header == IPPROTO_ICMPV6 && ip->hop_limit == 255 &&
	       *type >= ICMP6_ROUTER_SOLICITATION && *type <= ICMP6_REDIRECT &&
	       !(p->flags & PACKET_DECAPSULATED);
}

static __always_inline int process_segment(CONTEXT *ctx, struct packet *p, enum shape shape)
{
	int verdict = find_srh(ctx, p);

	if (verdict)
		return verdict;
	p->processed_count = 0;
	p->decision = TPI_TLVS_IGNORED;
	if (likely(p->srh))
		verdict = process_srh(ctx, p, shape);
	else if (p->action.flags & GUARDS)
		verdict = run_guards(ctx, p);
	if (verdict)
		return verdict;
	if (is_wanted(p, TPI_EVENT_SID))
		report_decision(ctx, p);
	return advance(ctx, p);
}

static __always_inline int run_sid(CONTEXT *ctx, struct packet *p, enum shape shape)
{
	int verdict = fit_frame(ctx, p);

	if (verdict)
		return verdict;
	if (unlikely(p->cursor.protocol == IPPROTO_ICMPV6) && is_neighbour_discovery(ctx, p) &&
	    is_for_node(ctx, p))
		return NOT_OURS;
	p->received = packet_len(p);
	verdict = process_segment(ctx, p, shape);
	/* Last, so that nothing waits behind the counter's address, which is slow to find. */
	count_packet(ctx, p->counter, p->received);
	if (unlikely(p->walk & WALK_RULE))
		count_packet(ctx, p->rule_counter, p->received);
	return verdict;
}

/* Plain End is most of a core router's traffic, and is worth saving the dispatcher's calls for. */
static __always_inline int run_plain_end(CONTEXT *ctx, struct packet *p)
{
	const struct ip6 *ip = ip6_of(ctx);
	const __u8 *payload = frame_at(ctx, p->srh ?: L3 + offsetof(struct ip6, next_header), 1);

	if (unlikely(!ip || !payload || p->action.behaviour != TPI_END ||
		     p->flags & PACKET_LOSES_SRH))
		return BEHAVIOUR;
	read_ip6_flow(ip, &p->flow);
	p->flow.protocol = *payload;
	p->flow.ports = 0;
	/* A tunnel shows no ports, and anything else must be searched for them. */
	if (unlikely(*payload != IPPROTO_IPV6 && *payload != IPPROTO_IPIP))
		read_past_extensions(ctx, p);
	return route(ctx, p, ROUTE_MAIN, 6) ?: serve_telemetry(ctx, p, REMOVES_NOTHING) ?: forward_ip6(ctx, p);
}

#endif
