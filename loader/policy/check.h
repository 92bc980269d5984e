/* SPDX-License-Identifier: MIT */
/* Checks a whole configuration, which includes building the headers of its tunnels. */
#ifndef TPI_POLICY_CHECK_H
#define TPI_POLICY_CHECK_H

#include "loader/config/config.h"

/* Sorts, and refuses duplicates and whatever else could not work. It opens no secret file. */
int tpi_config_check(struct tpi_config *config, struct tpi_error *err);

/* Reads a file, checks it and loads its secrets. After a failure there is nothing to free. */
int tpi_config_load(struct tpi_config *config, const char *path, struct tpi_error *err);

#endif
