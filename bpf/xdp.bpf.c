// SPDX-License-Identifier: MIT
/* The XDP entry points. */
#include "maps.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

static __always_inline int receive(void)
{
	keep_maps_alive();
	return XDP_PASS;
}

SEC("xdp")
int tpi_xdp(struct xdp_md *ctx)
{
	return receive();
}

SEC("xdp.frags")
int tpi_xdp_frags(struct xdp_md *ctx)
{
	return receive();
}
