/* SPDX-License-Identifier: MIT */
/*
 * Calls the operator's handlers. Each is linked into the XDP program in place of a weak function,
 * and works on a copy of its TLV's value, so that it can reach nothing else of the packet.
 */
#ifndef TPI_TLV_LOADED_H
#define TPI_TLV_LOADED_H

#include "bpf/packet/parse.h"

#if IN_XDP
#define HANDLER_SLOTS(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7)

#define EMPTY_SLOT(slot)                                                                           \
	__weak __noinline int tpi_handler_slot##slot(struct tpi_tlv *tlv)                          \
	{                                                                                          \
		return TPI_CONTINUE;                                                               \
	}

HANDLER_SLOTS(EMPTY_SLOT)

/* Being constants, these change over with the program, and the verifier removes unused slots. */
const volatile __u8 tpi_handler_types[TPI_MAX_HANDLERS] SEC(TPI_HANDLER_TYPES) = {};

#define CALL_SLOT(slot)                                                                            \
	if (tpi_handler_types[slot] && tpi_handler_types[slot] == tlv->type)                       \
		return tpi_handler_slot##slot(tlv);

static __always_inline int call_slot(struct tpi_tlv *tlv)
{
	HANDLER_SLOTS(CALL_SLOT)
	return TPI_CONTINUE;
}

/*
 * Most values fit a word, and then need no helper to copy them. The segment list lies before the
 * TLV, so eight bytes that end with it are always there.
 */
static __always_inline int read_value(CONTEXT *ctx, struct packet *p, __u32 end, __u64 len)
{
	const __be64 *word = frame_at(ctx, end - sizeof(*word), sizeof(*word));

	if (likely(word && len <= sizeof(*word))) {
		*(__be64 *)p->handled.value =
			len ? bpf_cpu_to_be64(bpf_be64_to_cpu(*word) << (64 - 8 * len)) : 0;
		return 0;
	}
	len = bounded_len(len, sizeof(p->handled.value));
	return !len || load_bytes(ctx, end - len, p->handled.value, len);
}

static __always_inline int write_value(CONTEXT *ctx, struct packet *p, __u32 end, __u64 len)
{
	__be64 *word = frame_at(ctx, end - sizeof(*word), sizeof(*word));

	if (likely(word && len && len <= sizeof(*word))) {
		__u64 value = bpf_be64_to_cpu(*(__be64 *)p->handled.value) >> (64 - 8 * len);
		__u64 before = bpf_be64_to_cpu(*word) & ~(~0ULL >> (64 - 8 * len));

		*word = bpf_cpu_to_be64(before | value);
		return 0;
	}
	len = bounded_len(len, sizeof(p->handled.value));
	return len && store_bytes(ctx, end - len, p->handled.value, len);
}

STAGE1(count_handler_drop, type)
{
	struct tpi_handler_drop key = { .type = type, .reason = p->handled.reason };
	__u64 *packets = find_or_add(&tpi_refusals, &key);

	if (packets)
		++*packets;
	return drop(HANDLER);
}

STAGE2(call_handler, offset, end)
{
	const struct tlv *tlv = frame_at(ctx, offset, sizeof(*tlv));
	__u32 len = end - offset - sizeof(*tlv), type;
	const struct ip6 *ip = ip6_of(ctx);

	if (!tlv || !ip)
		return drop(INTERNAL);
	*(union tpi_addr *)p->handled.source = ip->source;
	*(union tpi_addr *)p->handled.destination = ip->destination;
	p->handled.ifindex = p->link.ifindex;
	p->handled.packet_len = packet_len(p);
	p->handled.type = type = tlv->type;
	p->handled.length = len;
	p->handled.segments_left = p->segments_left;
	p->handled.reason = (struct tpi_reason){};
	if (read_value(ctx, p, end, len))
		return drop(INTERNAL);
	if (unlikely(call_slot(&p->handled) != TPI_CONTINUE))
		return count_handler_drop(ctx, p, type);
	return write_value(ctx, p, end, len) ? drop(INTERNAL) : CARRY_ON;
}
#else
#define call_handler(ctx, p, offset, end) CARRY_ON
#endif

#endif
