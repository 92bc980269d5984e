// SPDX-License-Identifier: MIT
/* What a node has learned from the IGP. */
#include "loader/igp/network.h"

#include <errno.h>

#include "loader/igp/lsdb.h"

struct tpi_network {
	struct tpi_lsdb db;
};

struct tpi_network *tpi_network_open(const struct tpi_learned *learned,
				     const struct tpi_config *config, struct tpi_error *err)
{
	struct tpi_network *network = calloc(1, sizeof(*network));

	if (!network)
		tpi_error_set(err, ENOMEM, "out of memory");
	return network;
}

void tpi_network_free(struct tpi_network *network)
{
	free(network);
}

int tpi_network_ifit(const struct tpi_network *network, const union tpi_addr *sid,
		     uint16_t namespace_id)
{
	return -1;
}

int tpi_network_route(struct tpi_network *network, const struct tpi_tunnel *wanted,
		      struct tpi_tunnel *found, struct tpi_error *why)
{
	return tpi_fail(why, ENOENT, "no router \"%s\" is known", wanted->to.text);
}
