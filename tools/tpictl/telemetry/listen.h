/* SPDX-License-Identifier: MIT */
/* What monitor and trace share: reading events until a limit is reached or a signal comes. */
#ifndef TPICTL_LISTEN_H
#define TPICTL_LISTEN_H

#include "loader/telemetry/reader.h"
#include "tools/lib/options.h"

#define LISTEN_USAGE "[--count N] [--duration SECONDS]"

struct listener {
	unsigned int kinds;
	tpi_event_fn *take;
	void (*each_second)(void *context); /* may be NULL */
	void *context;
	uint64_t count, duration_ms; /* 0 for no limit */
};

/* These parse LISTEN_USAGE, for a table whose job is a listener. */
int listen_parse_count(struct args *args);
int listen_parse_duration(struct args *args);
int listen_refuse(struct args *args);

/* Says on standard error when it is listening, and when events were lost. */
int listen_run(const struct listener *listener, struct tpi_error *err);

#endif
