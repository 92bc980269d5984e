// SPDX-License-Identifier: MIT
/* Descriptors through epoll, and timers in a list sorted by their due time. */
#include "tools/tpid/loop.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/epoll.h>

#include "loader/clock.h"
#include "loader/vec.h"

static int epoll_fd = -1;
static struct epoll_event pending[32];
static struct timer *timers;
static bool quitting;

int watch_start(struct watch *watch, struct tpi_error *err)
{
	/* Linux gives poll's and epoll's events the same bits. */
	struct epoll_event event = { .events = watch->events, .data.ptr = watch };

	if (epoll_fd < 0)
		epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	if (!epoll_ctl(epoll_fd, EPOLL_CTL_ADD, watch->fd, &event))
		return 0;
	if (errno == EEXIST && !epoll_ctl(epoll_fd, EPOLL_CTL_MOD, watch->fd, &event))
		return 0;
	return tpi_fail(err, errno, "cannot watch a descriptor: %s", strerror(errno));
}

void watch_stop(struct watch *watch)
{
	epoll_ctl(epoll_fd, EPOLL_CTL_DEL, watch->fd, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(pending); i++)
		if (pending[i].data.ptr == watch)
			pending[i].data.ptr = NULL;
}

void timer_start(struct timer *timer, uint64_t delay_ms)
{
	struct timer **at = &timers;

	timer_stop(timer);
	timer->due = clock_ns(CLOCK_MONOTONIC) + delay_ms * NS_PER_MS;
	while (*at && (*at)->due <= timer->due)
		at = &(*at)->next;
	timer->next = *at;
	*at = timer;
}

void timer_stop(struct timer *timer)
{
	struct timer **at = &timers;

	while (*at && *at != timer)
		at = &(*at)->next;
	if (*at)
		*at = timer->next;
	timer->due = 0;
}

bool timer_is_running(const struct timer *timer)
{
	return timer->due;
}

/* Returns the milliseconds until the next one. A timer that restarts itself waits for a turn. */
static int run_timers(void)
{
	uint64_t now = clock_ns(CLOCK_MONOTONIC), wait_ms;

	while (timers && timers->due < now) {
		struct timer *timer = timers;

		timer_stop(timer);
		timer->expired(timer->context);
	}
	if (!timers)
		return -1;
	now = clock_ns(CLOCK_MONOTONIC);
	wait_ms = timers->due > now ? (timers->due - now) / NS_PER_MS + 1 : 0;
	return wait_ms < INT_MAX ? (int)wait_ms : INT_MAX;
}

int loop_run(struct tpi_error *err)
{
	for (int wait_ms = run_timers(); !quitting; wait_ms = run_timers()) {
		int count = epoll_wait(epoll_fd, pending, ARRAY_SIZE(pending), wait_ms);

		if (count < 0 && errno != EINTR)
			return tpi_fail(err, errno, "cannot wait for events: %s", strerror(errno));
		for (int i = 0; i < count; i++) {
			struct watch *watch = pending[i].data.ptr;

			if (watch)
				watch->ready(watch->context);
		}
	}
	return 0;
}

void loop_quit(void)
{
	quitting = true;
}
