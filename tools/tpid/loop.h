/* SPDX-License-Identifier: MIT */
/* The event loop. Callers own the structs, and a callback may stop or free any of them. */
#ifndef TPID_LOOP_H
#define TPID_LOOP_H

#include <poll.h>
#include <stdbool.h>
#include <stdint.h>

#include "loader/error.h"

struct watch {
	int fd;
	short events; /* POLLIN or POLLOUT, level-triggered. An error also calls `ready` */
	void (*ready)(void *context);
	void *context;
};

/* Starts to watch, or applies a change of `events`. */
int watch_start(struct watch *watch, struct tpi_error *err);

/* Must come before the descriptor is closed. Harmless if the watch is not started. */
void watch_stop(struct watch *watch);

struct timer {
	void (*expired)(void *context);
	void *context;
	uint64_t due; /* the loop's, like `next` */
	struct timer *next;
};

/* Expires once. Starting a running timer moves it. */
void timer_start(struct timer *timer, uint64_t delay_ms);
void timer_stop(struct timer *timer);
bool timer_is_running(const struct timer *timer);

int loop_run(struct tpi_error *err);
void loop_quit(void);

#endif
