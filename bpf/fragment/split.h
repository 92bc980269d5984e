/* SPDX-License-Identifier: MIT */
/*
 * Fragments an IPv4 packet (RFC 791, 3.2), or an outer packet of ours (RFC 8200, 4.5). tc only.
 *
 * A program cannot make packets, but can clone the one that it has. Each clone is handed to tc
 * again with the bounds of one piece, cuts itself down to that, and goes on alone.
 */
#ifndef TPI_FRAGMENT_SPLIT_H
#define TPI_FRAGMENT_SPLIT_H

#include "bpf/output/forward.h"

#define MAX_IP4_FRAGMENTS 64
#define MAX_RESIZE	  4088 /* in one call of the helper, and so in one fragment */

#define IP4_MAX_HEADER_LEN 60
#define IP4_OPTION_END	   0
#define IP4_OPTION_NOP	   1
#define IP4_OPTION_COPIED  0x80

/*
 * A device would finish an offloaded checksum in each fragment alone. So it is finished here, and
 * the skb is made to forget it, which it does when the bytes where the sum starts are taken off.
 */
STAGE(end_checksum_offload)
{
	__u32 spare = packet_len(p) - sizeof(struct ip6);
	__u64 len = bounded_len(spare < MAX_RESIZE ? spare : MAX_RESIZE, MAX_RESIZE);

	if (!len || finish_checksum(ctx, p) || load_bytes(ctx, L3, p->scratch, len) ||
	    push_room(ctx, -len, false) || push_room(ctx, len, false) ||
	    store_bytes(ctx, L3, p->scratch, len))
		return drop(NO_ROOM);
	return CARRY_ON;
}

/* Finds the headers that each fragment repeats, and returns the data that one can hold, or 0. */
static __always_inline __u32 plan_pieces(CONTEXT *ctx, struct packet *p)
{
	const struct ip4 *ip = ip4_of(ctx);
	__u32 mtu = p->hop.mtu, headers, room, data, count;

	if (p->version == 4) {
		headers = ip ? ip4_header_len(ip) : mtu;
		p->piece.start = L3 + headers;
	} else {
		make_readable(ctx, L3 + TPI_MAX_HEADER_LEN);
		if (find_upper_layer(ctx, p))
			return 0;
		p->piece.start = p->cursor.offset;
		p->piece.named_at = p->cursor.named_at;
		p->piece.id = bpf_get_prandom_u32();
		headers = p->cursor.offset - L3 + sizeof(struct fragment);
		/* A complaint about a fragment could not be traced to its policy. */
		if (headers <= IP6_MIN_MTU / 2)
			mtu = IP6_MIN_MTU;
	}
	if (mtu < headers + 8)
		return 0;
	room = mtu - headers < MAX_RESIZE ? (mtu - headers) & ~7 : MAX_RESIZE;
	data = p->end - p->piece.start;
	count = (data + room - 1) / room;
	if (!count || count > (p->version == 4 ? MAX_IP4_FRAGMENTS : MAX_OUTER_FRAGMENTS))
		return 0;
	return p->version == 4 ? room : ((data + count - 1) / count + 7) & ~7;
}

/* Returns MORE unless that was the last piece. */
STAGE1(clone_piece, size)
{
	__u32 left = p->end - p->piece.start - p->piece.offset;

	p->piece.len = left < size ? left : size;
	if (hand_over_clone(ctx, p, p->piece.action, ctx->ifindex))
		return drop(NO_ROOM);
	p->piece.offset += size;
	return left > size ? MORE : CARRY_ON;
}

/* Splits the packet to fit p->hop.mtu. Each piece then takes p->piece.action. */
STAGE(fragment)
{
	__u32 size = plan_pieces(ctx, p);
	int verdict = size ? end_checksum_offload(ctx, p) : drop(TOO_BIG);

	if (verdict)
		return verdict;
	p->flags = (p->flags & ~PACKET_OVERSIZE) | PACKET_PIECE;
	p->piece.offset = 0;
	verdict = MORE;
	for (int i = 0; i < MAX_IP4_FRAGMENTS && verdict == MORE; i++)
		verdict = clone_piece(ctx, p, size);
	if (verdict)
		return verdict;
	count(TPI_COUNT_FRAGMENTED);
	return sent(TC_ACT_STOLEN);
}

/* Of the header in p->scratch, blanks the option at `at` if only a first fragment has it. */
STAGE1(blank_ip4_option, at)
{
	__u8 *option = p->scratch + bounded_index(at, 64);
	__u32 len = option[0] == IP4_OPTION_NOP ? 1 : option[1];

	if (option[0] == IP4_OPTION_END || !len)
		return IP4_MAX_HEADER_LEN;
	if (!(option[0] & IP4_OPTION_COPIED))
		for (__u32 i = 0; i < IP4_MAX_HEADER_LEN && i < up_to(len); i++)
			option[i] = IP4_OPTION_NOP;
	return (int)(at + len);
}

STAGE1(make_ip4_header, more)
{
	struct ip4 *ip = (void *)p->scratch;
	__u32 len = p->piece.start - L3, at = sizeof(*ip);
	__u64 size = bounded_len(len, IP4_MAX_HEADER_LEN);

	for (int i = 0; i < IP4_MAX_HEADER_LEN && p->piece.offset && at < len; i++)
		at = blank_ip4_option(ctx, p, at);
	ip->total_len = bpf_htons(len + p->piece.len);
	ip->fragment = bpf_htons((bpf_ntohs(ip->fragment) + p->piece.offset / 8) |
				 (more ? IP4_MORE_FRAGMENTS : 0));
	ip->checksum = 0;
	if (size)
		ip->checksum = ~fold((__u32)bpf_csum_diff(NULL, 0, (__be32 *)ip, size, 0));
	return (int)len;
}

STAGE1(make_ip6_headers, more)
{
	__u32 len = p->piece.start - L3;
	__u8 *next_header = p->scratch + bounded_index(p->piece.named_at - L3, SCRATCH_LEN);
	struct fragment *fragment = (void *)p->scratch + bounded_index(len, SCRATCH_LEN);
	struct ip6 *ip = (void *)p->scratch;

	*fragment = (struct fragment){
		.next_header = *next_header,
		.offset = bpf_htons(p->piece.offset | (more ? IP6_MORE_FRAGMENTS : 0)),
		.id = p->piece.id,
	};
	*next_header = IPPROTO_FRAGMENT;
	len += sizeof(*fragment);
	ip->payload_len = bpf_htons(len - sizeof(*ip) + p->piece.len);
	return (int)len;
}

/* Takes bytes off the packet's front. The kernel will not trim the end of every skb. */
STAGE1(shorten, excess)
{
	for (int i = 0; i <= 0xffff / MAX_RESIZE && excess; i++) {
		__u32 step = forget(p, excess < MAX_RESIZE ? excess : MAX_RESIZE);

		if (push_room(ctx, -step, false))
			return -1;
		excess = forget(p, excess - step);
	}
	return 0;
}

/* Turns a clone into the fragment that holds p->piece. */
STAGE(cut_piece)
{
	__u32 from = p->piece.start + p->piece.offset, more = from + p->piece.len < p->end;
	__u64 len = bounded_len(p->piece.len, MAX_RESIZE);

	p->flags &= ~PACKET_PIECE;
	if (!len || load_bytes(ctx, from, p->scratch, len) ||
	    store_bytes(ctx, p->end - len, p->scratch, len))
		return drop(NO_ROOM);
	len = bounded_len(p->piece.start - L3, MAX_RESIZE);
	if (!len || load_bytes(ctx, L3, p->scratch, len))
		return drop(NO_ROOM);
	len = (__u32)(p->version == 4 ? make_ip4_header(ctx, p, more)
				      : make_ip6_headers(ctx, p, more));
	len = bounded_len(len, SCRATCH_LEN);
	if (!len || shorten(ctx, p, packet_len(p) - len - p->piece.len) ||
	    store_bytes(ctx, L3, p->scratch, len))
		return drop(NO_ROOM);
	make_readable(ctx, L3 + IP4_MAX_HEADER_LEN);
	return parse_ip(ctx, p, p->version) ? drop(INTERNAL) : fit_frame(ctx, p);
}

#endif
