/* SPDX-License-Identifier: MIT */
/* The packet that `tpictl get` asks about: an echo request, as ping would send it. */
#ifndef TPI_INSPECT_QUERY_H
#define TPI_INSPECT_QUERY_H

#include "loader/kernel/host.h"

#define TPI_QUERY_FRAME_LEN 1024

/* An address has the version 0 if it is not given. */
struct tpi_query {
	struct tpi_prefix destination, source;
	struct tpi_prefix inner; /* the request is for this address, in a tunnel to `destination` */
	union tpi_addr segments[TPI_MAX_SEGMENTS]; /* that follow the destination */
	size_t segment_count;
	const char *dev;
};

/* The one that is given, or else an address from the ranges for documentation. */
struct tpi_prefix tpi_query_source(const struct tpi_query *query);

/* Writes the frame, with a tag unless `vlan` is 0, and returns its length. */
size_t tpi_query_frame(const struct tpi_query *query, const uint8_t mac[ETH_ALEN], uint16_t vlan,
		       uint8_t frame[TPI_QUERY_FRAME_LEN]);

#endif
