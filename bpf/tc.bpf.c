// SPDX-License-Identifier: MIT
/* The tc entry points. */
#include "maps.h"

#include <linux/pkt_cls.h>

SEC("tc")
int tpi_tc_ingress(struct __sk_buff *ctx)
{
	keep_maps_alive();
	return TC_ACT_UNSPEC;
}

SEC("tc")
int tpi_tc_egress(struct __sk_buff *ctx)
{
	keep_maps_alive();
	return TC_ACT_UNSPEC;
}
