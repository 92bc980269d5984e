/* SPDX-License-Identifier: MIT */
/*
 * A Packet Too Big from inside a tunnel: the policy learns its path's MTU, and the sender is told
 * (RFC 2473, 6.7 and 8.2). XDP only.
 *
 * The message does not say which link or VRF the quoted packet came from. So each is asked for its
 * policy, and the message is believed only where that would have written the quoted segments.
 */
#ifndef TPI_HEADEND_TOO_BIG_H
#define TPI_HEADEND_TOO_BIG_H

#include "bpf/fib/tenant.h"
#include "bpf/headend/mtu.h"
#include "bpf/lists.h"

#define MESSAGE	     (L3 + sizeof(struct ip6))
#define QUOTE	     (MESSAGE + sizeof(struct icmp))
#define OWN_HEADERS  3 /* Hop-by-Hop, SRH and Destination Options */
#define LONGEST_LIST (TPI_MAX_SEGMENTS * sizeof(union tpi_addr))

/* On each CPU. One costs a search for each link and VRF that has policies. */
#define COMPLAINTS_PER_SECOND 1000

/* Whether the message is sound, and about a packet that left with this node's source address. */
STAGE(is_about_tunnel)
{
	const struct icmp *icmp = frame_at(ctx, MESSAGE, sizeof(*icmp) + sizeof(struct ip6));
	const struct ip6 *ip = ip6_of(ctx), *quoted = (const void *)(icmp + 1);
	__u32 len = packet_len(p) - sizeof(*ip);
	__u64 sum;

	if (!ip || !icmp || icmp->type != ICMP6_TOO_BIG || p->end > linear_len(ctx) ||
	    !addr_equal(&quoted->source, &p->settings.source))
		return false;
	p->complaint = (struct complaint){
		.mtu = bpf_ntohl(icmp->value),
		.len = sizeof(*quoted) + bpf_ntohs(quoted->payload_len),
		.destination = quoted->destination,
	};
	sum = addr_sum(&ip->source) + addr_sum(&ip->destination) + bpf_htonl(len + IPPROTO_ICMPV6);
	/* RFC 8201, 4. A learned MTU has 16 bits. */
	return p->complaint.mtu >= IP6_MIN_MTU && p->complaint.mtu < p->complaint.len &&
	       p->complaint.mtu <= 0xffff &&
	       fold(sum + (__u32)sum_bytes(ctx, p, MESSAGE, len)) == 0xffff;
}

/* Finds the SRH and the inner packet in the quote. Returns 0 if it reaches that far. */
STAGE(read_quote)
{
	const struct ip6 *ip6 = frame_at(ctx, QUOTE, sizeof(*ip6));
	struct complaint *complaint = &p->complaint;
	__u32 offset = QUOTE + sizeof(*ip6), protocol = ip6 ? ip6->next_header : IPPROTO_NONE;

	for (int i = 0; i < OWN_HEADERS && is_extension(protocol) && protocol != IPPROTO_FRAGMENT;
	     i++) {
		const struct extension *header = frame_at(ctx, offset, sizeof(*header));

		if (!header)
			return -1;
		if (protocol == IPPROTO_ROUTING)
			complaint->srh = offset;
		offset = forget(p, offset + extension_len(header, protocol));
		protocol = header->next_header;
	}
	ip6 = frame_at(ctx, offset, sizeof(*ip6));
	if (!ip6 || offset + sizeof(*ip6) > p->end ||
	    (protocol != IPPROTO_IPV6 && protocol != IPPROTO_IPIP))
		return -1;
	complaint->inner = offset;
	complaint->version = protocol == IPPROTO_IPV6 ? 6 : 4;
	complaint->inner_destination =
		protocol == IPPROTO_IPV6 ? ip6->destination
					 : addr_from_ip4(((const struct ip4 *)ip6)->destination);
	return 0;
}

/* Whether the quoted destination is p->key, or what NEXT-CSID's shifts make of that. */
STAGE(is_on_the_way)
{
	union tpi_addr *rest = (void *)p->scratch, *quoted = rest + 2, *segment = rest + 4;
	__u64 same = 0;

	__builtin_memset(rest, 0, 8 * sizeof(*rest));
	*quoted = p->complaint.destination;
	*segment = p->key;
	while (same < sizeof(*quoted) && quoted->bytes[same] == segment->bytes[same])
		same++;
	if (same == sizeof(*quoted))
		return true;
	same = bounded_index(forget(p, same), sizeof(*quoted));
	*rest = *(union tpi_addr *)(quoted->bytes + same);
	for (__u64 shift = 1; shift < sizeof(*segment) && same && !addr_is_zero(rest); shift++)
		if (addr_equal(rest, (void *)segment->bytes + same + shift))
			return true;
	return false;
}

/* Whether the quoted segment list is the one in p->scratch. */
STAGE1(quotes_segments, size)
{
	const __u64 *own = (const void *)p->scratch;
	__u64 *quoted = (void *)p->scratch + LONGEST_LIST;
	__u64 len = bounded_len(size, LONGEST_LIST), differences = 0;

	/* Past the list's end the two stay alike, so the loop needs no bound but the constant. */
	for (__u32 i = 0; i < LONGEST_LIST / sizeof(*own); i++)
		unseen(quoted[i]) = own[i];
	if (!len || load_bytes(ctx, segment_offset(p->complaint.srh, 0), quoted, len))
		return false;
	for (__u32 i = 0; i < LONGEST_LIST / sizeof(*own); i++)
		differences |= own[i] ^ quoted[i];
	return !differences;
}

/* Whether the quoted packet has the segments of the header at an offset in the bank. */
STAGE1(has_segments_of, outer)
{
	const struct tpi_outer *header = heap_object(p->generation % TPI_BANKS, outer);
	const struct ip6 *ip = header ? (const void *)header->bytes : NULL;
	const struct srh *own = (const void *)(ip + 1), *quoted;
	const union tpi_addr *segments;
	__u32 protocol;
	__u64 len;

	if (!header)
		return false;
	protocol = ip->next_header;
	if (protocol == IPPROTO_HOPOPTS) {
		protocol = own->next_header;
		own = (const void *)own + bounded_index(srh_len(own), 1024);
	}
	segments = (const void *)(own + 1);
	/* PSP may have removed the SRH. */
	if (!p->complaint.srh) {
		p->key = protocol == IPPROTO_ROUTING ? segments[0] : ip->destination;
		return is_on_the_way(ctx, p);
	}
	quoted = frame_at(ctx, p->complaint.srh, sizeof(*quoted));
	if (protocol != IPPROTO_ROUTING || !quoted || quoted->last_entry != own->last_entry)
		return false;
	len = bounded_len((own->last_entry + 1) * sizeof(*segments), LONGEST_LIST);
	if (!len)
		return false;
	for (int i = 0; i < TPI_MAX_SEGMENTS; i++)
		((union tpi_addr *)p->scratch)[i] = segments[i];
	return quotes_segments(ctx, p, len);
}

STAGE1(lower_mtu, outer)
{
	struct tpi_outer *header = heap_object(p->generation % TPI_BANKS, outer);
	__u32 mtu = p->complaint.mtu;

	if (!header)
		return CARRY_ON;
	/* An incremental trace may have grown on the way. */
	mtu = mtu > IP6_MIN_MTU + header->growth ? mtu - header->growth : IP6_MIN_MTU;
	age_mtu(p, header);
	if (!header->learned_mtu || mtu < header->learned_mtu) {
		header->learned_at = mtu_clock(p);
		header->learned_mtu = mtu;
	}
	if (header->len > p->complaint.overhead)
		p->complaint.overhead = header->len;
	return CARRY_ON;
}

/* `shape` is the stride between a segment list's headers, and above 16 bits their number. */
STAGE2(lower_mtus, outer, shape)
{
	for (__u32 i = 0; i < 1 << TPI_SAMPLE_RATES && i < up_to(shape >> 16); i++)
		lower_mtu(ctx, p, outer + i * (__u16)shape);
	p->complaint.believed = true;
	return CARRY_ON;
}

static __always_inline void teach_list(CONTEXT *ctx, struct packet *p, __u32 outer,
				       const __u32 *sample, __u32 stride)
{
	__u32 rates = 0;

	if (!has_segments_of(ctx, p, outer))
		return;
	/* With no branch, since the caller loops. */
	for (int i = 0; i < TPI_SAMPLE_RATES; i++) {
		__u64 rate = sample[i] + 0xffffffffULL;

		opaque(rate);
		rates += rate >> 32;
	}
	lower_mtus(ctx, p, outer, 0x10000 << rates | stride);
}

/* Returns whether the complaint is about the policy under a root, which then has learned of it. */
static __always_inline bool teach_policy(CONTEXT *ctx, struct packet *p, __u32 root)
{
	__u32 bank = p->generation % TPI_BANKS, offset;
	const struct tpi_entry *policy;
	const struct tpi_lists *lists;

	p->key = p->complaint.inner_destination;
	p->complaint.believed = false;
	offset = search_on(ctx, p, bank, root);
	policy = offset ? heap_object(bank, offset) : NULL;
	if (!policy)
		return false;
	if (policy->action.behaviour == TPI_H_ENCAPS)
		teach_list(ctx, p, policy->action.outer, policy->action.sample,
			   policy->action.outer_stride);
	lists = policy->action.behaviour == TPI_H_LISTS ? heap_object(bank, policy->action.outer)
							: NULL;
	for (__u32 i = 0; lists && i < TPI_MAX_LISTS && i < up_to(lists->count); i++)
		teach_list(ctx, p, lists->of[i].outer, lists->of[i].sample,
			   lists->of[i].outer_stride);
	return p->complaint.believed;
}

/* `ifindex` is a link's or a VRF's, whose policy the complaint is about. */
static __always_inline void note_sender(struct packet *p, __u32 ifindex)
{
	const struct tpi_link *link = find_link(p, ifindex, 0);
	struct complaint *complaint = &p->complaint;
	__u32 vrf = link ? link->vrf : 0;

	complaint->ambiguous |= complaint->sender && complaint->vrf != vrf;
	complaint->sender = ifindex;
	complaint->vrf = vrf;
}

STAGE(teach_scope)
{
	const struct tpi_policy_scope *scope = next_scope(p);

	if (!scope)
		return NOT_OURS;
	if (teach_policy(ctx, p, scope->leaf.value[TPI_FAMILY(p->complaint.version)]))
		note_sender(p, scope->ifindex);
	return CARRY_ON;
}

SCOPE_WALK(teach_scopes, teach_scope)

STAGE(teach_node)
{
	if (teach_policy(ctx, p, p->bank.policies[TPI_FAMILY(p->complaint.version)])) {
		note_sender(p, LOOPBACK);
		p->complaint.ambiguous |= p->settings.has_vrfs;
	}
	return CARRY_ON;
}

/* Makes the quoted inner packet the one in hand, and refuses it as the headend now would. */
STAGE(relay_too_big)
{
	const struct complaint *complaint = &p->complaint;
	__u32 outer = complaint->inner - L3, end = p->end - outer;

	/* The sender's next packet will get its answer by the link that it comes from. */
	if (complaint->ambiguous || push_room(ctx, -outer, false) ||
	    reparse(ctx, p, complaint->version) || must_carry(ctx, p, L3, p->version))
		return drop(TOO_BIG);
	p->end = p->readable = end;
	p->flags |= PACKET_DECAPSULATED | PACKET_RELAYED;
	p->action = (struct tpi_action){ .ifindex = complaint->sender };
	return too_big(p, inner_mtu(p, complaint->mtu, complaint->overhead));
}

/* For ICMPv6 to the node's source address. Returns CARRY_ON for what is no policy's business. */
STAGE(take_too_big)
{
	/* A tunnel does not lead out of the domain, nor through a tenant's network. */
	if (p->link.flags & (TPI_LINK_EXTERNAL | TPI_LINK_VRF | TPI_LINK_UNKNOWN_VLAN |
			     TPI_LINK_HIDES_EDGE) ||
	    !is_about_tunnel(ctx, p) ||
	    !rate_allows(p, &p->complaint_limit, COMPLAINTS_PER_SECOND) || read_quote(ctx, p))
		return CARRY_ON;
	teach_scopes(ctx, p);
	teach_node(ctx, p);
	if (!p->complaint.sender)
		return CARRY_ON;
	count(TPI_COUNT_MTU_LEARNED);
	return fit_frame(ctx, p) ?: relay_too_big(ctx, p);
}

#endif
