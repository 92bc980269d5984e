/* SPDX-License-Identifier: MIT */
/* The egress gate: telemetry is added only while the last node is known to support it. */
#ifndef TPI_POLICY_GATE_H
#define TPI_POLICY_GATE_H

#include "loader/igp/topology/network.h"

struct gate {
	const struct tpi_config *config;
	const struct tpi_network *network; /* or NULL */
	union tpi_addr egress;
};

struct gate tpi_gate_of(const struct tpi_config *config, const struct tpi_network *network,
			const struct tpi_tunnel *tunnel);

/* If not, `why` says why. Guards and raw TLVs always pass. */
bool tpi_gate_admits(const struct gate *gate, const struct tpi_item *item, struct tpi_error *why);

#endif
