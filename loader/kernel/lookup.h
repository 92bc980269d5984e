/* SPDX-License-Identifier: MIT */
/* The kernel's own answer for one destination, as `ip route get` has it. */
#ifndef TPI_KERNEL_LOOKUP_H
#define TPI_KERNEL_LOOKUP_H

#include "loader/addr.h"
#include "loader/kernel/netlink.h"

struct tpi_lookup {
	struct tpi_prefix destination;
	struct tpi_prefix source; /* optional, like the two devices */
	uint32_t in, out;
};

struct tpi_found_route {
	struct tpi_prefix prefix;  /* of version 0 if no route takes the packet */
	struct tpi_prefix gateway; /* likewise if it has none */
	uint32_t table, ifindex;
	bool is_local;
};

int tpi_route_lookup(const struct tpi_lookup *lookup, struct tpi_found_route *found,
		     struct tpi_error *err);

/* These read its two answers, in this order, into a struct tpi_found_route. */
tpi_netlink_visitor tpi_lookup_take_route, tpi_lookup_take_path;

#endif
