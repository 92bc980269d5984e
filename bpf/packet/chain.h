/* SPDX-License-Identifier: MIT */
/* Processes the extension headers of a packet that is addressed to a local SID (RFC 8200, 4). */
#ifndef TPI_PACKET_CHAIN_H
#define TPI_PACKET_CHAIN_H

#include "bpf/packet/options.h"

/* Processes the header under the cursor. Returns NOT_OURS at the first SRH or the upper layer. */
STAGE(process_header)
{
	struct extension header = {};
	int verdict;

	if (!is_extension(p->cursor.protocol) || p->cursor.protocol == IPPROTO_AH)
		return NOT_OURS;
	if (p->header_count >= MAX_EXTENSION_HEADERS)
		return parameter_problem(p, TOO_MANY_HEADERS, PROBLEM_TOO_MANY_HEADERS,
					 p->cursor.offset);
	if (p->cursor.protocol == IPPROTO_HOPOPTS && p->cursor.offset != L3 + sizeof(struct ip6))
		return parameter_problem(p, HBH_MISPLACED, PROBLEM_NEXT_HEADER, p->cursor.named_at);
	verdict = read_extension(ctx, p, &header);
	if (verdict)
		return verdict;
	if (is_srh(p, &header) && !p->srh)
		return NOT_OURS;
	if (p->cursor.protocol == IPPROTO_ROUTING && header.segments_left)
		return parameter_problem(p, ROUTING_TYPE, PROBLEM_FIELD,
					 p->cursor.offset +
						 offsetof(struct extension, routing_type));
	/* An atomic fragment is a whole packet (RFC 6946). */
	if (p->cursor.protocol == IPPROTO_FRAGMENT &&
	    header.fragment & bpf_htons(IP6_FRAGMENT_OFFSET | IP6_MORE_FRAGMENTS))
		return NOT_OURS;
	if (p->cursor.protocol == IPPROTO_DSTOPTS && !(p->flags & PACKET_IGNORE_OPTIONS))
		verdict = process_options(ctx, p, extension_len(&header, IPPROTO_DSTOPTS),
					  IN_DESTINATION | SERVICES);
	p->flags |= PACKET_HAS_TLVS;
	p->header_count++;
	pass_extension(p, &header);
	return verdict;
}

/* Moves the cursor to the SRH, or if that is behind or absent to the upper layer or a fragment. */
STAGE(process_headers)
{
	for (int i = 0; i <= MAX_EXTENSION_HEADERS; i++) {
		int verdict = process_header(ctx, p);

		if (verdict)
			return verdict == NOT_OURS ? CARRY_ON : verdict;
	}
	return drop(INTERNAL);
}

/* Sets p->srh, and leaves the cursor on the SRH or, with none, on the upper layer. */
static __always_inline int find_srh(CONTEXT *ctx, struct packet *p)
{
	const struct srh *srh;
	int verdict;

	start_chain(p, L3, p->cursor.protocol);
	p->header_count = 0;
	srh = frame_at(ctx, p->cursor.offset, sizeof(*srh));
	if (unlikely(p->cursor.protocol != IPPROTO_ROUTING || !srh ||
		     srh->routing_type != SRH_ROUTING_TYPE ||
		     p->cursor.offset + srh_len(srh) > p->readable)) {
		verdict = process_headers(ctx, p);
		if (verdict || p->cursor.protocol != IPPROTO_ROUTING)
			return verdict;
		srh = frame_at(ctx, p->cursor.offset, sizeof(*srh));
		if (!srh)
			return drop(INTERNAL);
	}
	p->srh = p->cursor.offset;
	p->srh_named_at = p->cursor.named_at;
	p->segments_left = srh->segments_left;
	return CARRY_ON;
}

/* At the last segment: moves the cursor from the SRH to the upper layer. */
static __always_inline int find_payload(CONTEXT *ctx, struct packet *p)
{
	const struct extension *srh;

	if (!p->srh)
		return CARRY_ON;
	srh = frame_at(ctx, p->srh, sizeof(*srh));
	if (!srh)
		return drop(INTERNAL);
	p->header_count++;
	pass_extension(p, srh);
	if (likely(p->cursor.protocol == IPPROTO_IPV6 || p->cursor.protocol == IPPROTO_IPIP))
		return CARRY_ON;
	return process_headers(ctx, p);
}

#endif
