/* SPDX-License-Identifier: MIT */
/* A probe is an echo request with an active trace (RFC 9322, 5), which its reply takes back. */
#ifndef TPI_ENDPOINT_PROBE_H
#define TPI_ENDPOINT_PROBE_H

#include "bpf/packet/icmp.h"
#include "bpf/telemetry/find.h"
#include "bpf/telemetry/ifit.h"

/* The SID may not have looked at the TLVs, and so they are searched. */
static __always_inline bool is_probe(CONTEXT *ctx, struct packet *p)
{
	const struct ip6 *ip = ip6_of(ctx);

	return ip && ip->next_header == IPPROTO_ROUTING && p->srh &&
	       !find_telemetry(ctx, p, false) && p->note_count == 1 &&
	       is_active_trace(ctx, note_at(p, 0));
}

/* Like make_echo_reply(), but keeps the SRH, whose last segment becomes the asker. */
STAGE(loop_back)
{
	union tpi_addr *last = frame_at(ctx, segment_offset(p->srh, 0), sizeof(*last));
	struct icmp *icmp = frame_at(ctx, p->cursor.offset, sizeof(*icmp));
	struct ip6 *ip = ip6_of(ctx);

	if (!ip || !last || !icmp)
		return drop(TRUNCATED);
	if (!addr_is_routable(&ip->source, 6))
		return drop(BAD_ADDRESS);
	*last = ip->destination = ip->source;
	ip->source = p->destination;
	ip->hop_limit = OWN_HOP_LIMIT;
	mark_as_reply(icmp);
	return CARRY_ON;
}

#endif
