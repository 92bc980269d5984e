/* SPDX-License-Identifier: MIT */
/* Writes Prometheus's text format. */
#ifndef TPID_METRICS_H
#define TPID_METRICS_H

#include <stdint.h>
#include <stdio.h>

struct metrics {
	FILE *file;
	const char *family;
};

/* Names and values in turn. The values may be any text. */
#define LABELS(...) ((const char *const[]){ __VA_ARGS__, NULL })

/* Begins a "counter", "gauge" or "histogram". Its samples must follow before the next family. */
void metrics_family(struct metrics *out, const char *name, const char *type, const char *help);

/* `labels` may be NULL. */
void metrics_sample(struct metrics *out, const char *const labels[], uint64_t value);
void metrics_seconds(struct metrics *out, const char *const labels[], uint64_t ns);

struct tpi_delays;

void metrics_histogram(struct metrics *out, const char *const labels[],
		       const struct tpi_delays *delays);

#endif
