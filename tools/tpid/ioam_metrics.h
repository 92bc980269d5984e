/* SPDX-License-Identifier: MIT */
/* The collector's paths as metrics. */
#ifndef TPID_IOAM_METRICS_H
#define TPID_IOAM_METRICS_H

#include "loader/telemetry/collector.h"
#include "tools/tpid/metrics.h"

void write_ioam_metrics(struct metrics *out, const struct tpi_collector *collector);

#endif
