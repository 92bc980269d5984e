/* SPDX-License-Identifier: MIT */
/* Alternate Marking (RFC 9341): counts and times each flow's packets by colour. */
#ifndef TPI_TELEMETRY_ALTMARK_H
#define TPI_TELEMETRY_ALTMARK_H

#include "bpf/telemetry/ifit.h"

STAGE1(serve_altmark, index)
{
	const __be32 *word = frame_at(ctx, note_at(p, index)->offset, sizeof(*word));
	const struct ip6 *ip = ip6_of(ctx);
	struct tpi_altmark_slice *slice;
	struct tpi_altmark_key key;
	__u64 now, packets = batch_segments(ctx);
	__u32 mark;

	if (!word || !ip || note_at(p, index)->len != sizeof(*word))
		return malformed_telemetry();
	/* A headend counts what it marks, whatever it serves for others. */
	if (!(p->flags & PACKET_HOP_COUNTED) && !served(p, ANY_NAMESPACE, TPI_IFIT_ALTMARK))
		return not_served();
	mark = bpf_ntohl(*word);
	key.source = ip->source;
	now = packet_time(p);
	key.slice = now >> TPI_ALTMARK_SLICE_SHIFT;
	key.flow = mark >> ALTMARK_FLOW_SHIFT;
	key.colour = !!(mark & ALTMARK_LOSS);
	slice = find_or_add(&tpi_altmark, &key);
	if (!slice)
		return CARRY_ON;
	if (!slice->packets)
		slice->first = now;
	slice->last = now;
	slice->packets += packets;
	slice->offsets += packets * (now & ((1ULL << TPI_ALTMARK_SLICE_SHIFT) - 1));
	count(TPI_COUNT_ALTMARK);
	if (likely(!(mark & ALTMARK_DELAY)))
		return CARRY_ON;
	slice->marked = now;
	return is_wanted(p, TPI_EVENT_ALTMARK) ? export_note(ctx, p, index, 0) : CARRY_ON;
}

#endif
