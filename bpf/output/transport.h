/* SPDX-License-Identifier: MIT */
/*
 * Stops what this node's kernel has encapsulated, if a transport had to take it through a service
 * or a guard. It needs only the configuration, so it holds whatever the mirror knows.
 */
#ifndef TPI_OUTPUT_TRANSPORT_H
#define TPI_OUTPUT_TRANSPORT_H

#include "bpf/fib/offload.h"
#include "bpf/packet/parse.h"

#define NEXT_HEADER_ETHERNET 143

/* Whether the packet is a tunnel that has yet to pass its first segment. */
static __always_inline bool starts_tunnel(CONTEXT *ctx, const struct packet *p)
{
	__u32 protocol = p->cursor.protocol;

	if (protocol == IPPROTO_ROUTING || protocol == IPPROTO_FRAGMENT) {
		struct srh next;

		if (load_bytes(ctx, L3 + sizeof(struct ip6), &next, sizeof(next)) ||
		    (protocol == IPPROTO_ROUTING && next.segments_left < next.last_entry))
			return false;
		protocol = next.next_header;
	}
	return protocol == IPPROTO_IPV6 || protocol == IPPROTO_IPIP ||
	       protocol == NEXT_HEADER_ETHERNET || protocol == IPPROTO_FRAGMENT;
}

enum transport_match {
	NO_SUCH_VRF,
	NO_TRANSPORT,
	MAY_BYPASS,
	MUST_NOT_BYPASS,
};

STAGE1(match_transport, vrf)
{
	const struct tpi_leaf *leaf;
	struct heap bank;

	if (!open_bank(p, &bank))
		return MUST_NOT_BYPASS;
	leaf = search_directory(ctx, p, &bank, p->bank.transports, vrf);
	if (!leaf)
		return NO_SUCH_VRF;
	leaf = search(ctx, p, &bank, leaf->value[0], &p->destination);
	if (!leaf)
		return NO_TRANSPORT;
	return leaf->value[TPI_LEAF_VALUE] ? MUST_NOT_BYPASS : MAY_BYPASS;
}

/* Other routers' tunnels to the same locator may pass through this one. */
static __always_inline bool has_own_source(CONTEXT *ctx, struct packet *p)
{
	const struct tpi_state *state = array_entry(&TPI_STATE_MAP, 0);
	const struct ip6 *ip = ip6_of(ctx);

	if (!state || !ip || addr_equal(&ip->source, &state->tunnel_source))
		return true;
	p->probed = ip->source;
	p->probed_version = 6;
	return is_listed_as_local(p, &p->probed, 6, 0) || probed_is_local(ctx, p);
}

STAGE(guard_transports)
{
	__u32 ingress = ctx->ingress_ifindex;
	bool from_vrf;
	int match;

	if (p->version != 6 || !starts_tunnel(ctx, p))
		return NOT_OURS;
	/* A VRF's device counts as the receiver of all that its links get. */
	match = ingress ? match_transport(ctx, p, ingress) : NO_SUCH_VRF;
	from_vrf = match != NO_SUCH_VRF;
	if (!from_vrf)
		match = match_transport(ctx, p, TPI_UNKNOWN_VRF);
	if (match <= NO_TRANSPORT)
		match = match_transport(ctx, p, TPI_EVERY_VRF);
	if (match == MUST_NOT_BYPASS && (!ingress || from_vrf || has_own_source(ctx, p)))
		return drop(TRANSPORT_BYPASSED);
	return NOT_OURS;
}

#endif
