/* SPDX-License-Identifier: MIT */
/* What monitor and trace share: reading events until a limit is reached or a signal comes. */
#ifndef TPICTL_LISTEN_H
#define TPICTL_LISTEN_H

#include "loader/telemetry/reader.h"

#define LISTEN_USAGE "[--count N] [--duration SECONDS]"

struct listener {
	unsigned int kinds;
	tpi_event_fn *take;
	void (*each_second)(void *context); /* may be NULL */
	void *context;
	uint64_t count, duration_ms; /* 0 for no limit */
};

/* Reads the option at `*at` and its value, and leaves `*at` at the value. */
int listen_parse_option(struct listener *listener, char **argv, int *at, struct tpi_error *err);

/* Says on standard error when it is listening, and when events were lost. */
int listen_run(const struct listener *listener, struct tpi_error *err);

#endif
