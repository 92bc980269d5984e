// SPDX-License-Identifier: MIT
/* Prometheus's text format, version 0.0.4. */
#include "tools/tpid/metrics.h"

#include <inttypes.h>
#include <string.h>

#include "loader/clock.h"
#include "loader/telemetry/delays.h"
#include "loader/text.h"

#define LAST_BOUND_US (1 << 20) /* the bounds double from 1 us to about a second */

void metrics_family(struct metrics *out, const char *name, const char *type, const char *help)
{
	out->family = name;
	fprintf(out->file, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void write_label(FILE *file, char lead, const char *name, const char *value)
{
	char safe[2048];

	fprintf(file, "%c%s=\"", lead, name);
	for (char *c = tpi_text_escape(safe, sizeof(safe), value, strlen(value)); *c; c++) {
		if (*c == '\\' || *c == '"')
			putc_unlocked('\\', file);
		putc_unlocked(*c, file);
	}
	putc_unlocked('"', file);
}

/* All of a sample's line that comes before its value. */
static void write_series(struct metrics *out, const char *suffix, const char *const labels[],
			 const char *bound)
{
	char lead = '{';

	fprintf(out->file, "%s%s", out->family, suffix);
	for (; labels && *labels; labels += 2, lead = ',')
		write_label(out->file, lead, labels[0], labels[1]);
	if (bound)
		write_label(out->file, lead, "le", bound);
	fputs(bound || lead == ',' ? "} " : " ", out->file);
}

static void write_count(struct metrics *out, uint64_t count)
{
	fprintf(out->file, "%" PRIu64 "\n", count);
}

static void write_seconds(struct metrics *out, uint64_t ns)
{
	fprintf(out->file, "%" PRIu64 ".%09" PRIu64 "\n", ns / NS_PER_S, ns % NS_PER_S);
}

void metrics_sample(struct metrics *out, const char *const labels[], uint64_t value)
{
	write_series(out, "", labels, NULL);
	write_count(out, value);
}

void metrics_seconds(struct metrics *out, const char *const labels[], uint64_t ns)
{
	write_series(out, "", labels, NULL);
	write_seconds(out, ns);
}

void metrics_histogram(struct metrics *out, const char *const labels[],
		       const struct tpi_delays *delays)
{
	for (uint64_t us = 1; us <= LAST_BOUND_US; us *= 2) {
		char bound[32];

		snprintf(bound, sizeof(bound), "%.7g", (double)us / 1e6);
		write_series(out, "_bucket", labels, bound);
		write_count(out, tpi_delays_up_to(delays, us));
	}
	write_series(out, "_bucket", labels, "+Inf");
	write_count(out, delays->count);
	write_series(out, "_sum", labels, NULL);
	write_seconds(out, delays->sum * NS_PER_US);
	write_series(out, "_count", labels, NULL);
	write_count(out, delays->count);
}
