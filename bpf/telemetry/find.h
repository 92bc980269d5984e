/* SPDX-License-Identifier: MIT */
/* Notes all the telemetry in a packet, whoever it is meant for. */
#ifndef TPI_TELEMETRY_FIND_H
#define TPI_TELEMETRY_FIND_H

#include "bpf/packet/options.h"
#include "bpf/tlv/handlers.h"

STAGE(search_next_tlv)
{
	enum tlv_step step = next_tlv(ctx, p, &p->list, SRH_TLV_PADN);

	if (step == TLV_LIST_ENDS)
		return CARRY_ON;
	if (step != TLV_FOUND)
		return step == TLV_OVERRUNS ? drop(TLV_OVERRUN) : drop(TOO_MANY_TLVS);
	handle_tlv(ctx, p, kind_of(p, p->list.type), TPI_IS_TELEMETRY, p->list.offset,
		   p->list.next);
	return MORE;
}

static __always_inline int search_srh(CONTEXT *ctx, struct packet *p, __u32 len)
{
	const struct srh *srh = frame_at(ctx, p->cursor.offset, sizeof(*srh));
	int verdict = MORE;

	if (!srh)
		return drop(TRUNCATED);
	start_list(p, segment_offset(p->cursor.offset, srh->last_entry + 1),
		   p->cursor.offset + len);
	if (p->list.next > p->list.end)
		return drop(SRH_MALFORMED);
	/* The TPI TLV and the end of the list each take a turn too. */
	for (int i = 0; i < TPI_MAX_TLVS + 2 && verdict == MORE; i++)
		verdict = search_next_tlv(ctx, p);
	return verdict == MORE ? drop(TOO_MANY_TLVS) : verdict;
}

/* Searches the header under the cursor and moves on. Returns NOT_OURS at the end of the chain. */
STAGE1(search_header, tunnels_too)
{
	struct extension header = {};
	const struct ip6 *ip;
	int verdict;

	if (p->cursor.protocol == IPPROTO_IPV6 && (tunnels_too || p->cursor.offset == L3)) {
		make_readable(ctx, p->cursor.offset + sizeof(*ip));
		ip = frame_at(ctx, p->cursor.offset, sizeof(*ip));
		if (!ip)
			return NOT_OURS;
		start_chain(p, p->cursor.offset, ip->next_header);
		return CARRY_ON;
	}
	if (!is_extension(p->cursor.protocol))
		return NOT_OURS;
	make_readable(ctx, p->cursor.offset + SRH_MAX_LEN);
	p->readable = linear_len(ctx);
	verdict = read_extension(ctx, p, &header);
	if (verdict)
		return verdict;
	if (is_later_fragment(p, &header))
		return NOT_OURS;
	if (is_srh(p, &header))
		verdict = search_srh(ctx, p, extension_len(&header, p->cursor.protocol));
	else if (p->cursor.protocol == IPPROTO_HOPOPTS || p->cursor.protocol == IPPROTO_DSTOPTS)
		verdict = process_options(
			ctx, p, extension_len(&header, p->cursor.protocol),
			ONLY_LOOK | SERVICES |
				(p->cursor.protocol ? IN_DESTINATION : IN_HOP_BY_HOP));
	pass_extension(p, &header);
	return verdict;
}

/* Replaces the notes, and leaves the cursor where it was. */
static __always_inline int find_telemetry(CONTEXT *ctx, struct packet *p, bool tunnels_too)
{
	struct cursor saved = p->cursor;
	int verdict = CARRY_ON;

	p->note_count = 0;
	p->cursor.offset = L3;
	p->cursor.protocol = IPPROTO_IPV6;
	for (int i = 0; i < 2 * MAX_EXTENSION_HEADERS && !verdict; i++)
		verdict = search_header(ctx, p, tunnels_too);
	p->cursor = saved;
	measure_readable(ctx, p);
	if (!verdict)
		return drop(TOO_MANY_HEADERS);
	return verdict == NOT_OURS ? CARRY_ON : verdict;
}

#endif
