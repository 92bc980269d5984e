/* SPDX-License-Identifier: MIT */
/* End.X, End.DX6 and End.DX4: the SID names the next hop (RFC 8986, 4.2, 4.4 and 4.5). */
#ifndef TPI_ENDPOINT_BEHAVIOURS_ADJACENCY_H
#define TPI_ENDPOINT_BEHAVIOURS_ADJACENCY_H

#include "bpf/output/onward.h"

STAGE(cross_connect)
{
	const struct tpi_action *sid = &p->action;
	__u32 version = tpi_behaviour_has(sid->behaviour, TPI_TAKES_NH4) ? 4 : 6;
	struct flow *flow = &p->flow;
	int verdict = read_flow(ctx, p);

	if (verdict)
		return verdict;
	if (!is_routable(flow, p->version))
		return drop(BAD_ADDRESS);
	/* With no next hop, as in Linux, the packet's destination is the neighbour. */
	flow->source = addr_is_zero(&sid->next_hop) ? flow->destination : sid->next_hop;
	/*
	 * The FIB will not look up a link-local address. The packet's own route mostly goes by that
	 * neighbour, and then gives its MAC address.
	 */
	if (p->version == 4 || !ip6_is_link_local(&flow->source))
		flow->destination = flow->source;
	return route(ctx, p, sid->ifindex ? ROUTE_ADJACENCY : ROUTE_NEIGHBOUR, version) ?:
	       prepare_to_forward(ctx, p) ?: FORWARD;
}

#endif
