/* SPDX-License-Identifier: MIT */
/* Turns a tunnel's constraints into segments. */
#ifndef TPI_POLICY_ROUTE_H
#define TPI_POLICY_ROUTE_H

#include "loader/igp/topology/network.h"

struct tpi_path;

/*
 * Meets all constraints, or fails and names what is missing. After a success the caller frees
 * `path->edges` and `found`, which has segments in place of the constraints.
 */
int tpi_path_find(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		  struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why);

/*
 * Turns a tunnel with `to` into one with segments. Returns 0 if it meets every constraint, 1 if it
 * had to give telemetry up or has a caveat, and -1 if no path is left. Unless it returns 0, `why`
 * says why.
 */
int tpi_network_route(struct tpi_network *network, const struct tpi_tunnel *wanted,
		      struct tpi_tunnel *found, struct tpi_error *why);

/* The same, with the path. The caller frees `path->edges`. */
int tpi_path_find_best(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		       struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why);

#endif
