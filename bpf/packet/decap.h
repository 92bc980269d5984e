/* SPDX-License-Identifier: MIT */
/* Takes the IP packet under the cursor out of its tunnel. */
#ifndef TPI_PACKET_DECAP_H
#define TPI_PACKET_DECAP_H

#include "bpf/packet/ecn.h"

static __always_inline int decapsulate(CONTEXT *ctx, struct packet *p, __u32 version)
{
	const struct ip6 *outer = ip6_of(ctx);
	__u32 ecn = outer ? ip6_class(outer) & ECN_MASK : 0;
	int verdict;

	if (p->end - p->cursor.offset < (version == 4 ? sizeof(struct ip4) : sizeof(struct ip6)))
		return drop(TRUNCATED);
	if (push_room(ctx, L3 - p->cursor.offset, false))
		return drop(NO_ROOM);
	p->flags = (p->flags | PACKET_DECAPSULATED | PACKET_INNER) & ~PACKET_ENCAPSULATED;
	verdict = reparse(ctx, p, version);
	if (verdict)
		return verdict;
	if (packet_len(p) < sizeof(struct ip4))
		return drop(INNER_MALFORMED);
	verdict = fit_frame(ctx, p);
	if (!verdict && unlikely(ecn == ECN_ECT1 || ecn == ECN_CE))
		verdict = inherit_ecn(ctx, p, ecn);
	return verdict;
}

#endif
