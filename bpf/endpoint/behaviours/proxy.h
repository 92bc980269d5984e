/* SPDX-License-Identifier: MIT */
/*
 * End.AS, End.AD and End.AM: the way to a service that knows nothing of SRv6
 * (draft-ietf-spring-sr-service-programming). headend/bound.h has the way back.
 */
#ifndef TPI_ENDPOINT_BEHAVIOURS_PROXY_H
#define TPI_ENDPOINT_BEHAVIOURS_PROXY_H

#include "bpf/headend/flows.h"
#include "bpf/packet/decap.h"
#include "bpf/telemetry/serve.h"

/* RFC 8754, 2.1: the types from here up may change on the way, and 255 is reserved. */
#define SRH_TLV_MUTABLE	 128
#define SRH_TLV_RESERVED 255

/* Takes the packet under the cursor out of its tunnel. From then on the SID is like End.DX6. */
STAGE(unwrap_for_service)
{
	bool nh4 = p->action.flags & TPI_NEXT_HOP_IS_IPV4;

	if (p->cursor.protocol != IPPROTO_IPIP && (p->cursor.protocol != IPPROTO_IPV6 || nh4))
		return parameter_problem(p, UPPER_LAYER, PROBLEM_UPPER_LAYER, p->cursor.offset);
	p->action.behaviour = nh4 ? TPI_END_DX4 : TPI_END_DX6;
	return decapsulate(ctx, p, p->cursor.protocol == IPPROTO_IPIP ? 4 : 6);
}

static __always_inline int static_proxy(CONTEXT *ctx, struct packet *p)
{
	/* As the last segment, it has had its telemetry served. */
	if (p->srh && p->segments_left) {
		if (serve_first(p, BEHAVIOUR, REMOVES_ALL))
			return TELEMETRY;
		if (find_upper_layer(ctx, p))
			return drop(FRAGMENT);
	}
	return unwrap_for_service(ctx, p) ?: BEHAVIOUR;
}

static __always_inline int masquerade(CONTEXT *ctx, struct packet *p)
{
	const union tpi_addr *last = frame_at(ctx, segment_offset(p->srh, 0), sizeof(*last));
	struct ip6 *ip = ip6_of(ctx);

	if (!ip || !last)
		return drop(INTERNAL);
	ip->destination = *last;
	p->action.behaviour = TPI_END_X;
	return BEHAVIOUR;
}

/* Plans a change to the kept header, for each packet but the one in hand. */
static __always_inline int plan_patch(struct packet *p, enum tpi_patch_kind kind, __u32 offset,
				      __u32 arg)
{
	struct tpi_outer *header = kept_header(p);
	struct tpi_patch *patches = (void *)header->bytes + bounded_index(header->len, SRH_MAX_LEN);

	if (header->patch_count >= TPI_MAX_KEPT_PATCHES)
		return drop(TOO_MANY_TLVS);
	patches[bounded_index(header->patch_count++, TPI_MAX_KEPT_PATCHES)] =
		(struct tpi_patch){ offset - L3, kind, arg };
	return MORE;
}

static __always_inline int scan_option(struct packet *p, const struct tlv_list *option)
{
	if (option->type == OPTION_IOAM || option->type == OPTION_IOAM_FIXED)
		return plan_patch(p, TPI_PATCH_BLANK, option->offset, OPTION_PADN);
	if (option->type == OPTION_ALTMARK &&
	    option->next - option->offset >= sizeof(struct tlv) + sizeof(__be32))
		return plan_patch(p, TPI_PATCH_UNMARK, option->offset + sizeof(struct tlv), 0);
	return MORE;
}

/* A blank TLV is not padding, which would move those after it in the TPI TLV's bitmaps. */
static __always_inline int scan_tlv(CONTEXT *ctx, struct packet *p, const struct tlv_list *tlv)
{
	__u32 kind = kind_of(p, tlv->type), len = tlv->next - tlv->offset;
	const __u64 *class = frame_at(ctx, tlv->offset, sizeof(struct tlv_class));

	if (kind == TPI_TLV_IOAM ||
	    (tlv->type >= SRH_TLV_MUTABLE && (kind == TPI_TLV_UNKNOWN || kind == TPI_TLV_LOADED)))
		return plan_patch(p, TPI_PATCH_BLANK, tlv->offset, SRH_TLV_RESERVED);
	if (kind == TPI_TLV_ALTMARK && len >= sizeof(struct tlv_altmark))
		return plan_patch(p, TPI_PATCH_UNMARK,
				  tlv->offset + offsetof(struct tlv_altmark, mark), 0);
	if (class && (kind == TPI_TLV_S_CLASS || kind == TPI_TLV_D_CLASS))
		p->kept.tunnel += stir(0, *class);
	return MORE;
}

STAGE1(scan_next, padn)
{
	enum tlv_step step = next_tlv(ctx, p, &p->list, padn);

	if (step != TLV_FOUND)
		return step == TLV_LIST_ENDS ? CARRY_ON : drop(TLV_OVERRUN);
	return padn == SRH_TLV_PADN ? scan_tlv(ctx, p, &p->list) : scan_option(p, &p->list);
}

/* Looks through the header under the cursor, and moves on. */
STAGE(scan_header)
{
	const struct srh *srh = frame_at(ctx, p->cursor.offset, sizeof(*srh));
	__u32 start = p->cursor.offset, protocol = p->cursor.protocol;
	int verdict = MORE;

	if (!srh)
		return drop(TRUNCATED);
	pass_extension(p, (const void *)srh);
	if (start == p->srh)
		start_list(p, segment_offset(start, srh->last_entry + 1), p->cursor.offset);
	else if (protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_DSTOPTS)
		start_list(p, start + 2, p->cursor.offset);
	else
		return drop(UPPER_LAYER);
	unseen(p->position) = start == p->srh ? SRH_TLV_PADN : OPTION_PADN;
	for (int i = 0; i < TPI_MAX_TLVS + 2 && verdict == MORE; i++)
		verdict = scan_next(ctx, p, unseen(p->position));
	return verdict == MORE ? drop(TOO_MANY_TLVS) : verdict;
}

/* Copies the outer header to p->kept, with this hop counted. The cursor is at its end. */
static __always_inline int keep_header(CONTEXT *ctx, struct packet *p)
{
	__u64 len = bounded_len(p->cursor.offset - L3, TPI_MAX_KEPT_LEN);
	struct tpi_outer *header = kept_header(p);
	struct ip6 *ip = (void *)header->bytes;
	const union tpi_addr *last;
	int verdict = CARRY_ON;

	if (!len)
		return drop(HEADERS_TOO_LONG);
	*header = (struct tpi_outer){ .len = len, .next_header_at = p->cursor.named_at - L3 };
	if (load_bytes(ctx, L3, ip, len))
		return drop(TRUNCATED);
	ip->hop_limit--;
	last = frame_at(ctx, segment_offset(p->srh, 0), sizeof(*last));
	if (!last)
		return drop(INTERNAL);
	p->kept.tunnel = stir(
		stir(stir(stir(0, ip->source.halves[0]), ip->source.halves[1]), last->halves[0]),
		last->halves[1]);
	start_chain(p, L3, ip->next_header);
	for (int i = 0; i < 2 * MAX_EXTENSION_HEADERS && !verdict &&
			p->cursor.offset < L3 + unseen(header->len);
	     i++)
		verdict = scan_header(ctx, p);
	return verdict;
}

static __always_inline int dynamic_proxy(CONTEXT *ctx, struct packet *p)
{
	if (serve_first(p, BEHAVIOUR, REMOVES_NOTHING))
		return TELEMETRY;
	if (find_upper_layer(ctx, p))
		return drop(FRAGMENT);
	return keep_header(ctx, p) ?: unwrap_for_service(ctx, p) ?: identify_packet(ctx, p) ?:
	       with_patience(ctx, p, try_to_store_flow) ?: BEHAVIOUR;
}

STAGE(send_to_service)
{
	if (p->action.behaviour == TPI_END_AD)
		return dynamic_proxy(ctx, p);
	return p->action.behaviour == TPI_END_AS ? static_proxy(ctx, p) : masquerade(ctx, p);
}

#endif
