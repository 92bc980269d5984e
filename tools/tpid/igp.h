/* SPDX-License-Identifier: MIT */
/* How the state of the `igp` statements is made known. */
#ifndef TPID_IGP_H
#define TPID_IGP_H

#include "loader/igp/live/live.h"
#include "tools/tpid/tpid.h"

/* Logs what has changed, and leaves the state in the node for `tpictl igp show`. */
void igp_report(const struct tpi_live *live);

/* Makes the next report reach the node even if nothing has changed. */
void igp_report_again(void);

void igp_metrics(struct metrics *out, const struct tpi_live *live);

#endif
