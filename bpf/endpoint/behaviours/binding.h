/* SPDX-License-Identifier: MIT */
/* End.B6.Encaps and End.B6.Encaps.Red: the SID stands for a policy (RFC 8986, 4.13 and 4.14). */
#ifndef TPI_ENDPOINT_BEHAVIOURS_BINDING_H
#define TPI_ENDPOINT_BEHAVIOURS_BINDING_H

#include "bpf/headend/encap.h"

STAGE(bind_to_policy)
{
	const struct ip6 *ip = ip6_of(ctx);

	if (!ip)
		return drop(INTERNAL);
	if (!addr_is_routable(&ip->source, 6) || !addr_is_routable(&ip->destination, 6))
		return drop(BAD_ADDRESS);
	if (serve_first(p, BEHAVIOUR, REMOVES_NOTHING))
		return TELEMETRY;
	p->destination = ip->destination;
	choose_outer(p);
	return ENCAPSULATE;
}

#endif
