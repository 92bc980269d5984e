/* SPDX-License-Identifier: MIT */
/* Compiles the tunnel of one of the kernel's routes, with what a transport adds to it. */
#ifndef TPI_POLICY_TRANSPORT_H
#define TPI_POLICY_TRANSPORT_H

#include "loader/policy/compile.h"

/*
 * The transport for a route of a VRF, which may be "default", by its first segment. It may be NULL.
 */
const struct tpi_transport_statement *
tpi_transport_find(const struct tpi_config *config, const char *vrf, const union tpi_addr *first);

/* Whether it has a service or a guard, so that no packet may go without it. */
bool tpi_transport_is_strict(const struct tpi_transport_statement *transport);

/* A tpi_statement_check. */
int tpi_transport_check(const struct tpi_config *config, const void *statement,
			struct tpi_error *err);

/* The kernel's side of a tunnel. */
struct tpi_route_tunnel {
	union tpi_addr source;
	struct tpi_addrs segments; /* in the order of travel */
	bool reduced;
};

/* Like tpi_compile_tunnel(). `transport` may be NULL. What does not fit yields `no_path`. */
int tpi_compile_route(const struct tpi_config *config, struct tpi_network *network,
		      const struct tpi_transport_statement *transport,
		      const struct tpi_route_tunnel *route, struct tpi_compiled *compiled,
		      struct tpi_error *err);

#endif
