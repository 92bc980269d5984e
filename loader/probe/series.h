/* SPDX-License-Identifier: MIT */
/* A run of probes along some lists, and its figures: what `tpictl probe` does. */
#ifndef TPI_PROBE_SERIES_H
#define TPI_PROBE_SERIES_H

#include <signal.h>

#include "loader/probe/probe.h"

struct tpi_series {
	uint32_t count, interval_ms;
	const volatile sig_atomic_t *stop; /* ends the sending early */
};

/*
 * Returns a list with an object for each path: {"segments", "sent", "received", "lost",
 * "rtt_min_us", "rtt_mean_us", "rtt_max_us", "last_answering", "error", "hops"}.
 */
json_t *tpi_series_run(const struct tpi_series *series, const struct tpi_probe_path *paths,
		       size_t count, struct tpi_error *err);

#endif
