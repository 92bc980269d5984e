// SPDX-License-Identifier: MIT
/* The XDP entry points: link, destination, Hop-by-Hop action, and then a SID or a policy. */
#include "bpf/hook/xdp.h"

#include "bpf/headend/too_big.h"
#include "bpf/programs/dispatch.h"
#include "bpf/programs/hbh.h"
#include "bpf/programs/peek.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#define LINKS_WITH_A_SAY (TPI_LINK_EXTERNAL | TPI_LINK_UNKNOWN_VLAN | TPI_LINK_HIDES_TAGS)

static __always_inline bool aims_at_sid(CONTEXT *ctx, struct packet *p, __u32 behaviour)
{
	if (is_sid(behaviour) || (p->bank.has_short_sids && is_inside_sid(ctx, p)))
		return true;
	/* The kernel would take the same route into a tunnel, and so meet no SID. */
	return p->offloads && !(is_policy(behaviour) && p->action.offloaded) &&
	       is_offloaded_sid(ctx, p);
}

/* What a link can say of a packet before its SID or policy has it. */
static __always_inline int admit(CONTEXT *ctx, struct packet *p, __u32 behaviour)
{
	int verdict = CARRY_ON;

	/* Generic XDP sees the clones that tc hands to itself. Should this be none, tc drops it. */
	if (has_claim(p) && p->link.flags & TPI_LINK_GENERIC && !is_sid(behaviour))
		return NOT_OURS;
	if (p->cursor.protocol == IPPROTO_ICMPV6 &&
	    addr_equal(&p->destination, &p->settings.source))
		verdict = take_too_big(ctx, p);
	if (p->link.flags & TPI_LINK_EXTERNAL)
		verdict = aims_at_sid(ctx, p, behaviour) ? drop(EXTERNAL_SID) : guard_entry(ctx, p);
	if (verdict)
		return verdict;
	/* If the kernel has a new device for the tag, it would route past the policy. */
	if (p->link.flags & TPI_LINK_UNKNOWN_VLAN)
		return behaviour != TPI_NOT_OURS && is_sent_to_link(p) ? drop(UNKNOWN_VLAN)
								       : NOT_OURS;
	if (p->link.flags & TPI_LINK_HIDES_TAGS)
		p->flags |= PACKET_TAG_IN_DOUBT | (is_sid(behaviour) ? PACKET_FOR_SID : 0);
	if (p->cursor.protocol == IPPROTO_HOPOPTS && p->link.hbh.action)
		verdict = apply_hbh_action(ctx, p, behaviour);
	/* Where only tc can tell the link, only tc can choose the policy. */
	if (!verdict && !is_sid(behaviour) &&
	    (p->link.flags & (TPI_LINK_HIDES_TAGS | TPI_LINK_TC_BEHIND)) == TPI_LINK_HIDES_TAGS)
		return NOT_OURS;
	return verdict;
}

static __always_inline int process(CONTEXT *ctx, struct packet *p)
{
	int verdict = parse_frame(ctx, p, ctx->ingress_ifindex, 0);
	__u32 behaviour;

	if (unlikely(p->bank.bound_links) && (verdict || p->view.bound))
		verdict = follow_binding(ctx, p, verdict);
	if (unlikely(verdict))
		return verdict == NOT_OURS ? peek(ctx, p, ctx->ingress_ifindex) : verdict;
	behaviour = classify(ctx, p);
	if (behaviour == TPI_NOT_OURS && unlikely(p->offloads))
		behaviour = classify_by_mirror(ctx, p);
	if (unlikely(p->link.flags & LINKS_WITH_A_SAY || p->cursor.protocol == IPPROTO_HOPOPTS ||
		     p->cursor.protocol == IPPROTO_ICMPV6)) {
		verdict = admit(ctx, p, behaviour);
		if (verdict)
			return verdict;
	}
	if (is_sid(behaviour)) {
		verdict = run_sid(ctx, p, INLINE);
		return verdict == BEHAVIOUR ? run_plain_end(ctx, p) : verdict;
	}
	if (is_policy(behaviour) && is_sent_to_link(p) && source_is_routable(ctx, p))
		return steer(ctx, p);
	if (behaviour == TPI_NOT_OURS && unlikely(p->offloads & TPI_OFFLOAD_TRANSIT))
		return forward_plain(ctx, p);
	return NOT_OURS;
}

static __always_inline int receive(CONTEXT *ctx)
{
	struct packet *p = begin_packet(ctx);

	return p ? dispatch(ctx, p, process(ctx, p)) : XDP_PASS;
}

SEC("xdp")
int tpi_xdp(struct xdp_md *ctx)
{
	return receive(ctx);
}

/* The same program, for drivers that spread a long frame over several buffers. */
SEC("xdp.frags")
int tpi_xdp_frags(struct xdp_md *ctx)
{
	return receive(ctx);
}
