/* SPDX-License-Identifier: MIT */
/*
 * End, End.T and the End.DT behaviours: a routing table has the next hop (RFC 8986, 4.1, 4.3 and
 * 4.6).
 */
#ifndef TPI_ENDPOINT_BEHAVIOURS_TABLE_H
#define TPI_ENDPOINT_BEHAVIOURS_TABLE_H

#include "bpf/output/onward.h"

static __always_inline int look_up_in_table(CONTEXT *ctx, struct packet *p)
{
	const struct tpi_action *sid = &p->action;
	enum route_mode mode = !sid->table ? ROUTE_MAIN : sid->ifindex ? ROUTE_VRF : ROUTE_TABLE;

	return read_flow(ctx, p) ?: route(ctx, p, mode, p->version) ?: prepare_to_forward(ctx, p);
}

STAGE(route_by_table)
{
	return look_up_in_table(ctx, p) ?: FORWARD;
}

#endif
