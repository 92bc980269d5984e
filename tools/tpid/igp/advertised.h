/* SPDX-License-Identifier: MIT */
/* What the IGP is to advertise: the running configuration, and the SIDs that are offloaded. */
#ifndef TPID_ADVERTISED_H
#define TPID_ADVERTISED_H

#include "tools/tpid/tpid.h"

/* Calls `changed` now, and whenever those SIDs change. Its argument lasts until the next call. */
void advertised_follow(const struct tpi_config *config,
		       void (*changed)(const struct tpi_config *advertised));

#endif
