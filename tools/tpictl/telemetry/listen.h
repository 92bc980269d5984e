/* SPDX-License-Identifier: MIT */
/*
 * What monitor, trace and capture share: reading events until a limit is reached or a signal comes.
 */
#ifndef TPICTL_LISTEN_H
#define TPICTL_LISTEN_H

#include "loader/telemetry/reader.h"
#include "tools/lib/options.h"

#define LISTEN_USAGE "[--count N] [--duration SECONDS]"

struct listener {
	unsigned int kinds;
	tpi_event_fn *take;
	/*
	 * In place of those two. It returns whether the packet counts. Such a listener is told of
	 * each packet or of its loss, however long its output blocks.
	 */
	bool (*take_packet)(void *context, const struct tpi_captured *packet);
	void (*begin)(void *context); /* these three may be NULL */
	void (*each_second)(void *context);
	void (*end)(void *context, uint64_t lost);
	void *context;
	uint64_t count, duration_ms; /* 0 for no limit */
};

/* These parse LISTEN_USAGE, for a table whose job is a listener. */
int listen_parse_count(struct args *args);
int listen_parse_duration(struct args *args);
int listen_refuse(struct args *args);

/* A device's name, fit for a terminal, or NULL. It lasts until the next call. */
const char *listen_device_name(uint32_t ifindex);

/* Says on standard error when it is listening, and when events were lost. */
int listen_run(const struct listener *listener, struct tpi_error *err);

#endif
