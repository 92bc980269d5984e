/* SPDX-License-Identifier: MIT */
/* The values of the data plane's maps that follow from statements alone. */
#ifndef TPI_CONFIG_SETTINGS_H
#define TPI_CONFIG_SETTINGS_H

#include "loader/config/model.h"

/* Leaves `hz` and `tai_offset` zero, and in `unknown_link` all that tpi_config_link() does. */
void tpi_compile_settings(const struct tpi_config *config, struct tpi_settings *settings);

/* Leaves `ifindex`, `outer` and `sample` zero. */
void tpi_compile_sid(const struct tpi_sid_statement *sid, struct tpi_action *action);

#endif
