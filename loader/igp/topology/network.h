/* SPDX-License-Identifier: MIT */
/* What a node has learned from the IGP, as the policy compiler sees it. */
#ifndef TPI_IGP_TOPOLOGY_NETWORK_H
#define TPI_IGP_TOPOLOGY_NETWORK_H

#include "loader/config/model.h"
#include "loader/error.h"

/* A capture's advertisements stay until they are replaced, whatever tpid hears. */
enum tpi_source {
	TPI_SOURCE_CAPTURE,
	TPI_SOURCE_LIVE,
	TPI_SOURCES,
};

/* Saved advertisements. The format is the same in every release. */
struct tpi_learned {
	VEC(uint8_t) from[TPI_SOURCES];
};

struct tpi_network;

/* The config gives the code points, and tells which router is this node. */
struct tpi_network *tpi_network_open(const struct tpi_learned *learned,
				     const struct tpi_config *config, struct tpi_error *err);
void tpi_network_free(struct tpi_network *network);

/* The options that the owner of `sid` serves in a namespace, or -1 if no owner tells. */
int tpi_network_ifit(const struct tpi_network *network, const union tpi_addr *sid,
		     uint16_t namespace_id);

/* Calls `found` for each service that some router offers at this SID. */
void tpi_network_services_at(const struct tpi_network *network, const union tpi_addr *sid,
			     void (*found)(void *context, uint32_t service), void *context);

/*
 * Shifts a container as its routers will, up to the last CSID, and leaves a plain SID alone. False
 * if the advertisements do not tell which it is.
 */
bool tpi_network_last_csid(const struct tpi_network *network, union tpi_addr *container);

#endif
