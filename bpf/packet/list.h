/* SPDX-License-Identifier: MIT */
/* Steps through a list of SRH TLVs or of options, which differ only in PadN's type. */
#ifndef TPI_PACKET_LIST_H
#define TPI_PACKET_LIST_H

#include "bpf/packet/parse.h"

#define MAX_PADDING_RUN 64 /* padding TLVs in a row, where RFC 8754 needs one */

enum tlv_step {
	TLV_FOUND,
	TLV_LIST_ENDS,
	TLV_OVERRUNS,
	TLV_TOO_MUCH_PADDING,
};

/* Reads the TLV at list->offset, and returns whether it ends inside the list. */
static __always_inline bool read_tlv(CONTEXT *ctx, struct tlv_list *list)
{
	const struct tlv *tlv = frame_at(ctx, list->offset, 1);

	if (unlikely(!tlv))
		return false;
	list->type = tlv->type;
	list->next = list->offset + 1;
	if (unlikely(list->type == SRH_TLV_PAD1))
		return true;
	if (unlikely((const char *)(tlv + 1) > frame_pointer(ctx, data_end)))
		return false;
	list->next += 1 + tlv->len;
	return list->next <= list->end;
}

static __always_inline __u32 kind_of(const struct packet *p, __u32 type)
{
	return p->settings.tlv_kind[bounded_index(type, 256)];
}

static __always_inline bool is_padding(__u32 type, __u32 padn)
{
	return type == SRH_TLV_PAD1 || type == padn;
}

/* Returns where a run of padding ends. `bounds` is the list's end and PadN's type above that. */
STAGE2(skip_padding, offset, bounds)
{
	__u32 end = (__u16)bounds, padn = bounds >> 16;

	for (int i = 2; i < MAX_PADDING_RUN && offset < end; i++) {
		const struct tlv *tlv = frame_at(ctx, offset, sizeof(*tlv));
		__u32 type, next;

		if (!tlv)
			break;
		/* The product is 0 for either kind of padding, and the mask is 0 for Pad1. */
		type = tlv->type;
		next = offset + 1 + ((1 + tlv->len) & -((type + 0xff) >> 8));
		if (forget(p, type * (type ^ padn)) || next > end)
			break;
		offset = forget(p, next);
		end = forget(p, end);
	}
	return (int)offset;
}

/* Moves to the next TLV that is not padding. */
static __always_inline enum tlv_step next_tlv(CONTEXT *ctx, struct packet *p, struct tlv_list *list,
					      __u32 padn)
{
	/* One padding TLV is usual, and only a second is worth a call. */
	for (int tries = 0; tries < 3; tries++) {
		list->offset =
			tries < 2 ? list->next
				  : (__u32)skip_padding(ctx, p, list->next, padn << 16 | list->end);
		if (list->offset >= list->end)
			return TLV_LIST_ENDS;
		if (!read_tlv(ctx, list))
			return TLV_OVERRUNS;
		if (likely(!is_padding(list->type, padn)))
			return TLV_FOUND;
	}
	return TLV_TOO_MUCH_PADDING;
}

static __always_inline void start_list(struct packet *p, __u32 offset, __u32 end)
{
	p->list.next = offset;
	p->list.end = end;
	p->position = 0;
}

#endif
