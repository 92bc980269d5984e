/* SPDX-License-Identifier: MIT */
/* Fills in the fields of a freshly pushed header that differ between packets. */
#ifndef TPI_HEADEND_PATCH_H
#define TPI_HEADEND_PATCH_H

#include "bpf/telemetry/serve.h"

#define NS_PER_MS 1000000ULL

/* Sequence numbers by their id, and the last period with a D bit by ALTMARK_KEY. All CPUs share. */
MAP(tpi_sequences, LRU_HASH, __u64, __u64, 2 * TPI_MAX_POLICIES, 0);

#define ALTMARK_KEY(flow) (1ULL << 32 | (flow))

/* As p->outer, the header in p->kept. In a heap, the head is there. */
#define KEPT_HEADER 0

static __always_inline const struct tpi_outer *outer_header(const struct packet *p)
{
	if (unlikely(p->outer == KEPT_HEADER))
		return (const void *)p->kept.header;
	return heap_object(p->outer_bank, p->outer);
}

static __always_inline __u64 *shared_number(__u64 key)
{
	return find_or_add(&tpi_sequences, &key);
}

static __always_inline __u64 next_in_sequence(__u32 id)
{
	__u64 *number = shared_number(id);

	return number ? __sync_fetch_and_add(number, 1) : 0;
}

static __always_inline __u32 class_of(CONTEXT *ctx, struct packet *p, const union tpi_addr *addr)
{
	const struct tpi_leaf *class;
	struct heap bank;

	if (!open_bank(p, &bank))
		return 0;
	class = search(ctx, p, &bank, p->bank.classes[TPI_FAMILY(p->inner_version)], addr);
	return class ? class->value[TPI_LEAF_VALUE] : 0;
}

static __always_inline enum carrier carrier_at(CONTEXT *ctx, const struct packet *p, __u32 offset)
{
	__u32 first = L3 + sizeof(struct ip6);
	const struct extension *header = frame_at(ctx, first, sizeof(*header));

	if (header && p->cursor.protocol == IPPROTO_HOPOPTS &&
	    offset < first + extension_len(header, IPPROTO_HOPOPTS))
		return IN_HOP_BY_HOP;
	return IN_SRH;
}

/* The L bit changes each period, and the first packet in a period's second half has the D bit. */
static __always_inline int mark_packet(CONTEXT *ctx, struct packet *p, __u32 offset,
				       __u32 period_ms)
{
	__u64 halves = packet_time(p) / (period_ms * NS_PER_MS / 2), period = halves / 2, *marked;
	const __be32 *word = frame_at(ctx, offset, sizeof(*word));
	__u32 mark;

	if (!word)
		return drop(INTERNAL);
	mark = bpf_ntohl(*word) | (period % 2 ? ALTMARK_LOSS : 0);
	marked = halves % 2 && !batch_segment_size(ctx)
			 ? shared_number(ALTMARK_KEY(mark >> ALTMARK_FLOW_SHIFT))
			 : NULL;
	if (marked && *marked != period && __sync_lock_test_and_set(marked, period) != period)
		mark |= ALTMARK_DELAY;
	if (store(ctx, offset, __be32, bpf_htonl(mark)))
		return drop(INTERNAL);
	take_note(p, carrier_at(ctx, p, offset), NOTE_ALTMARK, offset, offset, sizeof(*word));
	return CARRY_ON;
}

static __always_inline int note_trace(CONTEXT *ctx, struct packet *p, __u32 offset)
{
	const struct option_ioam *option = frame_at(ctx, offset - sizeof(*option), sizeof(*option));

	if (!option)
		return drop(INTERNAL);
	take_note(p, IN_HOP_BY_HOP, IOAM_PREALLOC, offset - sizeof(*option), offset,
		  option->tlv.len + sizeof(struct tlv) - sizeof(*option));
	return CARRY_ON;
}

static __always_inline int blank_tlv(CONTEXT *ctx, struct packet *p, __u32 offset, __u32 type)
{
	struct tlv *blank = (void *)p->scratch;
	__u64 len;

	__builtin_memset(p->scratch, 0, sizeof(*blank) + 256);
	if (load_bytes(ctx, offset, blank, sizeof(*blank)))
		return drop(INTERNAL);
	blank->type = type;
	len = bounded_len(sizeof(*blank) + blank->len, SCRATCH_LEN);
	count(TPI_COUNT_PROXY_BLANKED);
	return !len || store_bytes(ctx, offset, blank, len) ? drop(INTERNAL) : CARRY_ON;
}

/* `where` is a tpi_patch's kind and offset, 16 bits each. */
STAGE2(apply_patch, where, arg)
{
	__u32 offset = L3 + (__u16)where;
	__u64 value;

	switch (where >> 16) {
	case TPI_PATCH_S_CLASS:
		value = class_of(ctx, p, &p->inner.source);
		break;
	case TPI_PATCH_D_CLASS:
		value = class_of(ctx, p, &p->inner.destination);
		break;
	case TPI_PATCH_SEQUENCE:
		value = next_in_sequence(arg);
		break;
	case TPI_PATCH_SEQUENCE64:
		value = next_in_sequence(arg);
		goto wide;
	case TPI_PATCH_TIMESTAMP:
		value = packet_timestamp(p);
		goto wide;
	case TPI_PATCH_ALTMARK:
		return mark_packet(ctx, p, offset, arg);
	case TPI_PATCH_TRACE:
		return note_trace(ctx, p, offset);
	case TPI_PATCH_COUNT:
		count_packet(ctx, arg, p->inner_len);
		return CARRY_ON;
	case TPI_PATCH_BLANK:
		return blank_tlv(ctx, p, offset, arg);
	case TPI_PATCH_UNMARK:
		if (load_bytes(ctx, offset, p->scratch, sizeof(__be32)))
			return drop(INTERNAL);
		value = bpf_ntohl(*(__be32 *)p->scratch) & ~ALTMARK_DELAY;
		break;
	default:
		return drop(INTERNAL);
	}
	return store(ctx, offset, __be32, bpf_htonl(value)) ? drop(INTERNAL) : CARRY_ON;
wide:
	return store(ctx, offset, __be64, bpf_cpu_to_be64(value)) ? drop(INTERNAL) : CARRY_ON;
}

static __always_inline int apply_patches(CONTEXT *ctx, struct packet *p,
					 const struct tpi_outer *header)
{
	const struct tpi_patch *patches =
		(const void *)header->bytes + bounded_index(header->len, SRH_MAX_LEN);

	p->note_count = 0;
	for (__u32 i = 0; i < TPI_MAX_PATCHES && i < up_to(header->patch_count); i++) {
		const struct tpi_patch *patch = &patches[i];
		int verdict =
			apply_patch(ctx, p, (__u32)patch->kind << 16 | patch->offset, patch->arg);

		if (verdict)
			return verdict;
	}
	/* The headend counts what it marks, and is the first to record in a Hop-by-Hop trace. */
	return serve_before(p, TRANSMIT, REMOVES_NOTHING);
}

#endif
