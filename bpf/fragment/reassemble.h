/* SPDX-License-Identifier: MIT */
/*
 * Joins the fragments of a tunnel's packet at its last SID (RFC 2473, 7; RFC 8200, 4.5). tc only.
 *
 * XDP has run the SID on each fragment, so only the packet inside is put together. A hash names its
 * place in a small array, and a newer packet takes the place of an older one that is still in
 * parts.
 */
#ifndef TPI_FRAGMENT_REASSEMBLE_H
#define TPI_FRAGMENT_REASSEMBLE_H

#include "bpf/output/forward.h"
#include "bpf/packet/ecn.h"

#define REASSEMBLY_BITS	   7
#define REASSEMBLY_SECONDS 5
#define MAX_REASSEMBLED	   2048
#define LOCK_ATTEMPTS	   64

struct reassembly {
	__u64 locked;
	__u64 started; /* in jiffies */
	union tpi_addr source;
	union tpi_addr destination;
	__u32 id;
	__u32 next_header;
	__u32 ecn;
	__u32 count; /* of the fragments held. With none the place is free */
	__u32 received;
	__u32 furthest;
	__u32 total; /* 0 until the last fragment has come */
	struct {
		__u16 start, end;
	} parts[MAX_OUTER_FRAGMENTS];
	__u8 data[2 * MAX_REASSEMBLED]; /* the verifier adds the largest offset and length */
};

MAP(tpi_reassembly, ARRAY, __u32, struct reassembly, 1 << REASSEMBLY_BITS, 0);

static __always_inline void abandon(struct reassembly *whole)
{
	count_drops(TPI_DROP_FRAGMENT, whole->count);
	whole->count = 0;
}

/* Makes sure that the place holds nothing but this packet's fragments. */
static __always_inline void take_place(const struct packet *p, struct reassembly *whole,
				       const struct ip6 *ip, const struct fragment *fragment)
{
	__u64 now = bpf_jiffies64();

	if (whole->count && whole->id == fragment->id &&
	    whole->next_header == fragment->next_header &&
	    addr_equal(&whole->source, &ip->source) &&
	    addr_equal(&whole->destination, &ip->destination) &&
	    now - whole->started <= (__u64)REASSEMBLY_SECONDS * p->settings.hz)
		return;
	abandon(whole);
	whole->started = now;
	whole->source = ip->source;
	whole->destination = ip->destination;
	whole->id = fragment->id;
	whole->next_header = fragment->next_header;
	whole->ecn = whole->received = whole->furthest = whole->total = 0;
}

/* Whether p->piece overlaps one that is held. */
STAGE1(overlaps, slot)
{
	const struct reassembly *whole = array_entry(&tpi_reassembly, slot);
	__u32 start = p->piece.offset, end = start + p->piece.len;

	for (__u32 i = 0; whole && i < MAX_OUTER_FRAGMENTS && i < up_to(whole->count); i++)
		if (start < whole->parts[i].end && whole->parts[i].start < end)
			return true;
	return false;
}

/* Returns CARRY_ON once the packet is complete. */
STAGE1(hold_fragment, slot)
{
	const struct fragment *fragment = frame_at(ctx, p->piece.start, sizeof(*fragment));
	struct reassembly *whole = array_entry(&tpi_reassembly, slot);
	__u32 from = p->piece.start + sizeof(*fragment), end, ecn;
	const struct ip6 *ip = ip6_of(ctx);
	__u64 len = bounded_len(p->end - from, MAX_REASSEMBLED);
	bool more;

	if (!whole || !ip || !fragment)
		return drop(INTERNAL);
	take_place(p, whole, ip, fragment);
	ecn = ip6_class(ip) & ECN_MASK;
	if (whole->ecn != ECN_CE)
		whole->ecn = ecn;
	more = fragment->offset & bpf_htons(IP6_MORE_FRAGMENTS);
	p->piece.offset = bpf_ntohs(fragment->offset) & IP6_FRAGMENT_OFFSET;
	p->piece.len = len;
	end = p->piece.offset + len;
	/* One bad fragment voids the others (RFC 5722). */
	if (!len || end > (whole->total ?: MAX_REASSEMBLED) || (more && len % 8) ||
	    (!more && end < whole->furthest) || whole->count >= MAX_OUTER_FRAGMENTS ||
	    overlaps(ctx, p, slot) ||
	    load_bytes(ctx, from, whole->data + bounded_index(p->piece.offset, MAX_REASSEMBLED),
		       len)) {
		abandon(whole);
		return drop(FRAGMENT);
	}
	whole->parts[bounded_index(whole->count, MAX_OUTER_FRAGMENTS)].start = p->piece.offset;
	whole->parts[bounded_index(whole->count, MAX_OUTER_FRAGMENTS)].end = end;
	whole->count++;
	whole->received += len;
	if (end > whole->furthest)
		whole->furthest = end;
	if (!more)
		whole->total = end;
	return whole->received == whole->total ? CARRY_ON : sent(TC_ACT_STOLEN);
}

/* Puts the complete packet in the frame of its last fragment. */
STAGE1(take_whole, slot)
{
	struct reassembly *whole = array_entry(&tpi_reassembly, slot);
	__u64 len = whole ? bounded_len(whole->total, MAX_REASSEMBLED) : 0;
	__u32 version;
	int verdict;

	if (!whole || !len)
		return drop(INTERNAL);
	whole->count = 0;
	version = whole->next_header == IPPROTO_IPIP ? 4 : 6;
	if (len < (version == 4 ? sizeof(struct ip4) : sizeof(struct ip6)))
		return drop(TRUNCATED);
	if ((version == 4 && bpf_skb_change_proto(ctx, bpf_htons(ETH_P_IP), 0)) ||
	    push_room(ctx, L3 + len - frame_len(ctx), false) ||
	    store_bytes(ctx, L3, whole->data, len))
		return drop(NO_ROOM);
	count(TPI_COUNT_REASSEMBLED);
	p->flags = (p->flags | PACKET_DECAPSULATED | PACKET_INNER) & ~PACKET_ENCAPSULATED;
	verdict = reparse(ctx, p, version) ?: fit_frame(ctx, p);
	if (!verdict && (whole->ecn == ECN_ECT1 || whole->ecn == ECN_CE))
		verdict = inherit_ecn(ctx, p, whole->ecn);
	return verdict;
}

/* p->piece.start is at the Fragment header. */
STAGE(reassemble)
{
	const struct fragment *fragment;
	struct reassembly *whole;
	const struct ip6 *ip;
	__u32 slot, attempts = 0;
	int verdict;

	make_readable(ctx, p->piece.start + sizeof(*fragment));
	fragment = frame_at(ctx, p->piece.start, sizeof(*fragment));
	ip = ip6_of(ctx);
	if (!ip || !fragment)
		return drop(TRUNCATED);
	slot = (mix(addr_hash(p->hash_seed, &ip->source), 0) >> 32) + bpf_ntohl(fragment->id);
	slot %= 1 << REASSEMBLY_BITS;
	whole = array_entry(&tpi_reassembly, slot);
	if (!whole)
		return drop(INTERNAL);
	/* A bpf_spin_lock would allow no helper to be called. */
	while (__sync_lock_test_and_set(&whole->locked, 1))
		if (++attempts == LOCK_ATTEMPTS)
			return drop(FRAGMENT);
	verdict = hold_fragment(ctx, p, slot) ?: take_whole(ctx, p, slot);
	__sync_lock_test_and_set(&whole->locked, 0);
	return verdict ?: BEHAVIOUR;
}

#endif
