/* SPDX-License-Identifier: MIT */
/* The parts of the module that runs the `igp` statements. */
#ifndef TPID_IGP_H
#define TPID_IGP_H

#include "loader/igp/live/live.h"
#include "tools/tpid/tpid.h"

/* `config` may be NULL. */
bool igp_has_mode(const struct tpi_config *config, enum tpi_igp_mode mode);

/* Logs what has changed, and leaves the state in the node for `tpictl igp show`. */
void igp_report(const struct tpi_live *live);

/* Makes the next report reach the node even if nothing has changed. */
void igp_report_again(void);

void igp_metrics(struct metrics *out, const struct tpi_live *live);

/* Appends to a saved database those of its OSPFv2 SIDs to which the kernel has no route. */
int igp_routes_save(struct tpi_writer *saved, const struct tpi_config *config,
		    struct tpi_error *err);

/* Whether that may come out otherwise by now. */
bool igp_routes_changed(void);
void igp_routes_stop(void);

/* A listener's database on disk. Reading leaves `saved` empty unless there is a recent one. */
void igp_cache_read(struct tpi_writer *saved);
void igp_cache_write(const struct tpi_live *live);

#endif
