/* SPDX-License-Identifier: MIT */
/* This node's IOAM record (RFC 9197, 4.4.2), as Linux would write it. */
#ifndef TPI_TELEMETRY_RECORD_H
#define TPI_TELEMETRY_RECORD_H

#include "bpf/packet/flow.h"
#include "bpf/telemetry/ifit.h"

#define UNAVAILABLE 0xffffffffU
#define NO_SCHEMA   0x00ffffffU /* an opaque state snapshot of no length */

#define COMMON_FIELDS (IOAM_NODE_ID | IOAM_IF_IDS | IOAM_SECONDS | IOAM_FRACTION)

/* BPF has no instruction that counts bits, and the type seldom changes. */
static __always_inline __u32 node_len(struct packet *p, __u32 type)
{
	if (__builtin_constant_p(type))
		return ioam_node_len(type);
	if (unlikely(p->trace_type != type)) {
		p->trace_type = type;
		p->node_len = ioam_node_len(type);
	}
	return p->node_len;
}

static __always_inline __u32 record_words(struct packet *p, __u32 type)
{
	return node_len(p, type) + !!(type & IOAM_OPAQUE);
}

static __always_inline __u32 record_hop_limit(CONTEXT *ctx, const struct packet *p)
{
	const struct ip6 *ip = ip6_of(ctx);

	return ip ? (__u8)(ip->hop_limit - owes_hop(p)) : 0;
}

static __always_inline __u32 add_field(struct packet *p, __u32 used, __u32 value)
{
	p->record[bounded_index(used, MAX_RECORD_WORDS)] = bpf_htonl(value);
	return used + 1;
}

/* The fields from bit 4 on. Returns the number of words in the record. */
STAGE2(add_rare_fields, type, place)
{
	const struct tpi_namespace *space =
		&p->link.namespaces[bounded_index(place, TPI_MAX_NAMESPACES)];
	__u32 used = __builtin_popcount(type & COMMON_FIELDS), words = record_words(p, type);

	/* Transit delay, queue depth, checksum, buffers and the undefined bits stay like this. */
	for (__u32 i = 0; i < MAX_RECORD_WORDS - 4; i++)
		add_field(p, used + i, UNAVAILABLE);
	used += !!(type & IOAM_TRANSIT_DELAY);
	if (type & IOAM_DATA)
		used = add_field(p, used, space->data);
	used += !!(type & IOAM_QUEUE_DEPTH) + !!(type & IOAM_CHECKSUM);
	if (type & IOAM_WIDE_NODE_ID) {
		used = add_field(p, used,
				 record_hop_limit(ctx, p) << 24 |
					 (p->settings.wide_id >> 32 & 0xffffff));
		used = add_field(p, used, p->settings.wide_id);
	}
	if (type & IOAM_WIDE_IF_IDS) {
		used = add_field(p, used,
				 p->flags & PACKET_FROM_STACK ? UNAVAILABLE : p->link.wide_id);
		used = add_field(p, used,
				 p->flags & PACKET_ROUTED ? p->hop.link.wide_id : UNAVAILABLE);
	}
	if (type & IOAM_WIDE_DATA) {
		used = add_field(p, used, space->wide_data >> 32);
		add_field(p, used, space->wide_data);
	}
	if (type & IOAM_OPAQUE)
		add_field(p, words - 1, NO_SCHEMA);
	return words;
}

/* Fills p->record. `space` is one of the link's namespaces. */
static __always_inline void build_record(CONTEXT *ctx, struct packet *p, __u32 type,
					 const struct tpi_namespace *space)
{
	__u32 used = 0;

	if (type & IOAM_NODE_ID)
		used = add_field(p, used,
				 record_hop_limit(ctx, p) << 24 | (p->settings.id & 0xffffff));
	if (type & IOAM_IF_IDS)
		used = add_field(p, used,
				 (p->flags & PACKET_FROM_STACK ? 0xffffU : p->link.id) << 16 |
					 (p->flags & PACKET_ROUTED ? p->hop.link.id : 0xffff));
	if (type & (IOAM_SECONDS | IOAM_FRACTION)) {
		__u64 timestamp = packet_timestamp(p);

		if (type & IOAM_SECONDS)
			used = add_field(p, used, timestamp >> 32);
		if (type & IOAM_FRACTION)
			add_field(p, used, timestamp);
	}
	if (unlikely(type & (IOAM_FIXED_FIELDS | IOAM_OPAQUE) & ~COMMON_FIELDS))
		add_rare_fields(ctx, p, type, space - p->link.namespaces);
}

static __always_inline int store_record(CONTEXT *ctx, struct packet *p, __u32 offset, __u32 words)
{
	__u64 len = bounded_len(words * sizeof(__be32), sizeof(p->record));
	__be32 *slot;

	if (!IN_XDP || !__builtin_constant_p(words))
		return len && !store_bytes(ctx, offset, p->record, len) ? CARRY_ON : drop(INTERNAL);
	slot = frame_at(ctx, offset, words * sizeof(*slot));
	for (__u32 i = 0; slot && i < words; i++)
		slot[i] = p->record[i];
	return slot ? CARRY_ON : drop(INTERNAL);
}

#endif
