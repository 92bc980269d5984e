/* SPDX-License-Identifier: MIT */
/* Alternate Marking (RFC 9341): counts and times each flow's packets by colour. */
#ifndef TPI_TELEMETRY_ALTMARK_H
#define TPI_TELEMETRY_ALTMARK_H

#include "bpf/telemetry/ifit.h"

/* The busiest flows are the first to need an entry in each slice, so they count per CPU. */
#define PER_CPU_FLOWS 64

/* A new slice's entry in tpid's table, or NULL if it belongs in tpi_altmark. */
static __always_inline struct tpi_altmark_slice *shared_slice(const struct tpi_altmark_key *key)
{
	struct tpi_slice_quota *quota = array_entry(&tpi_slice_quota, 0);
	void *table;

	if (!quota || key->slice >= quota->lease)
		return NULL;
	/* CPUs may race here, which only moves the quota by a few entries. */
	if (quota->slice != key->slice) {
		quota->slice = key->slice;
		quota->taken = 0;
	}
	if (quota->taken < PER_CPU_FLOWS) {
		quota->taken++;
		return NULL;
	}
	table = array_entry(&tpi_slices, 0) ?: array_entry(&tpi_slices, 1);
	return table ? find_or_add(table, key) : NULL;
}

static __always_inline struct tpi_altmark_slice *count_in_slice(const struct tpi_altmark_key *key,
								__u64 now, __u64 packets)
{
	struct tpi_altmark_slice *slice = bpf_map_lookup_elem(&tpi_altmark, key), *shared = NULL;
	__u64 offsets = packets * (now & ((1ULL << TPI_ALTMARK_SLICE_SHIFT) - 1));

	if (unlikely(!slice)) {
		shared = shared_slice(key);
		slice = shared ?: find_or_add(&tpi_altmark, key);
		if (!slice)
			return NULL;
	}
	if (!slice->packets)
		slice->first = now;
	slice->last = now;
	if (shared) {
		__sync_fetch_and_add(&slice->offsets, offsets);
		__sync_fetch_and_add(&slice->packets, packets);
	} else {
		slice->offsets += offsets;
		slice->packets += packets;
	}
	return slice;
}

STAGE1(serve_altmark, index)
{
	const __be32 *word = frame_at(ctx, note_at(p, index)->offset, sizeof(*word));
	const struct ip6 *ip = ip6_of(ctx);
	struct tpi_altmark_slice *slice;
	struct tpi_altmark_key key;
	__u64 now;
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
	slice = count_in_slice(&key, now, batch_segments(ctx));
	if (!slice)
		return CARRY_ON;
	count(TPI_COUNT_ALTMARK);
	if (likely(!(mark & ALTMARK_DELAY)))
		return CARRY_ON;
	slice->marked = now;
	return is_wanted(p, TPI_EVENT_ALTMARK) ? export_note(ctx, p, index, 0) : CARRY_ON;
}

#endif
