/* SPDX-License-Identifier: MIT */
/* Has the kernel ask a neighbour whether it is still there. */
#ifndef TPI_KERNEL_NEIGHBOUR_H
#define TPI_KERNEL_NEIGHBOUR_H

#include "loader/addr.h"
#include "loader/kernel/netlink.h"

enum tpi_liveness {
	TPI_ABSENT,	 /* it has no link-layer address */
	TPI_UNCONFIRMED, /* it has one, but has not answered lately */
	TPI_CONFIRMED,	 /* since the last call; or its entry is permanent */
};

/* Tells what came of the last call, and has a solicitation or an ARP request sent. */
enum tpi_liveness tpi_neighbour_probe(struct nl_sock *socket, uint32_t ifindex,
				      const union tpi_addr *addr, uint8_t version);

#endif
