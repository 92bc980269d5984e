/* SPDX-License-Identifier: MIT */
/* Which of the services behind the node's proxies work. */
#ifndef TPID_SERVICES_H
#define TPID_SERVICES_H

#include "tools/tpid/tpid.h"

/*
 * Watches the services of `config`, which may be NULL, and returns the config to advertise: one in
 * which a proxy has no `service` while that does not work. `changed` is called when it has changed.
 */
const struct tpi_config *services_watch(const struct tpi_config *config,
					void (*changed)(const struct tpi_config *advertised));

#endif
