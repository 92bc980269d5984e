// SPDX-License-Identifier: MIT
/* Probes segment lists in a thread of its own, so that no reload or scrape delays a failover. */
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/param.h>

#include "loader/clock.h"
#include "loader/config/config.h"
#include "tools/tpid/lists/lists.h"

#define UPKEEP_MS 100
#define RETRY_MS  1000

static void tell(const struct tpi_watched *watched, const char *news);
static void refocus(void *context);
static void open_watch(void *context);

static const struct tpi_config *running;
static struct tpi_watch watch = { .tell = tell };
static struct tpi_probe_socket probes;
static pthread_t thread;
static atomic_bool probing;
static pthread_mutex_t mutex =
	PTHREAD_MUTEX_INITIALIZER; /* only the main thread replaces `watch` */
static struct timer focus_timer = { .expired = refocus }, retry_timer = { .expired = open_watch };

static void tell(const struct tpi_watched *watched, const char *news)
{
	const struct tpi_policy_statement *policy = watched->policy;

	log_line("policy %s%s%s segs %s %s", tpi_prefix_text(&policy->prefix).s,
		 *policy->vrf	? " vrf "
		 : *policy->dev ? " dev "
				: "",
		 tpi_policy_serves(policy), segs_text(&watched->segments).s, news);
}

/* A pass over the lists is followed by a rest that grows with their number. */
static void *probe_lists(void *context)
{
	struct pollfd replies = { .fd = probes.in, .events = POLLIN };
	uint64_t due = 0;

	while (probing) {
		uint64_t now;

		pthread_mutex_lock(&mutex);
		if (monotonic_us() < due) {
			tpi_watch_receive(&watch, &probes);
			now = monotonic_us();
		} else {
			due = tpi_watch_probe(&watch, &probes);
			now = monotonic_us();
			due = MIN(MAX(due, now + watch.lists.len / 2), now + UPKEEP_MS * 1000ULL);
		}
		pthread_mutex_unlock(&mutex);
		poll(&replies, 1, due > now ? (int)howmany(due - now, 1000) : 0);
	}
	return NULL;
}

static void refocus(void *context)
{
	timer_start(&focus_timer, UPKEEP_MS);
	/* Headers from an older config might lack a guard that the entry has gained since. */
	if (!config_is_current())
		return;
	vec_for_each(watched, &watch.lists) {
		struct tpi_list_findings aim;

		if (!watched->tracer)
			continue;
		pthread_mutex_lock(&mutex);
		aim = tpi_watched_aim(watched);
		pthread_mutex_unlock(&mutex);
		tpi_watch_refocus(&watch, watched, aim);
	}
}

static int start_probing(struct tpi_error *err)
{
	int code;

	if (tpi_probe_open(&probes, err))
		return -1;
	probing = true;
	code = pthread_create(&thread, NULL, probe_lists, NULL);
	if (!code) {
		timer_start(&focus_timer, UPKEEP_MS);
		return 0;
	}
	probing = false;
	tpi_probe_close(&probes);
	return tpi_fail(err, code, "cannot start a thread: %s", strerror(code));
}

static void stop_probing(void)
{
	if (!probing)
		return;
	probing = false;
	pthread_join(thread, NULL);
	tpi_probe_close(&probes);
	timer_stop(&focus_timer);
}

static void replace_watch(struct tpi_watch fresh)
{
	struct tpi_watch earlier;

	if (fresh.rate > TPI_MAX_PROBE_RATE && fresh.rate != watch.rate)
		log_line("warning: the policies ask for %.0f probes a second, and get %d",
			 fresh.rate, TPI_MAX_PROBE_RATE);
	if (!fresh.rate)
		stop_probing();
	pthread_mutex_lock(&mutex);
	earlier = watch;
	watch = fresh;
	tpi_watch_inherit(&watch, &earlier);
	pthread_mutex_unlock(&mutex);
	tpi_watch_close(&earlier);
}

static void open_watch(void *context)
{
	struct tpi_watch fresh = { .tell = tell };
	struct tpi_node *node = current_node();
	struct tpi_error err;
	int status;

	if (tpi_lock_try(&node->lock, TPI_LOCK_PROBES) || node->lock.held & 1U << TPI_LOCK_PROBES)
		status = tpi_watch_open(&fresh, node, running, &err);
	else
		status = 1; /* another tpid is at work */
	replace_watch(fresh);
	if (!status && watch.rate && !probing)
		status = start_probing(&err);
	if (status < 0)
		log_line("cannot watch the segment lists: %s", err.text);
	if (status)
		timer_start(&retry_timer, RETRY_MS);
	else
		timer_stop(&retry_timer);
}

static void config_changed(const struct tpi_config *config)
{
	running = config;
	open_watch(NULL);
}

static void stop(bool restart)
{
	timer_stop(&retry_timer);
	replace_watch((struct tpi_watch){ .tell = tell });
}

static void node_changed(struct tpi_node *node)
{
	stop(false);
}

static void write_metrics(struct metrics *out)
{
	write_list_metrics(out, &watch);
}

MODULE(lists, .node_changed = node_changed, .config_changed = config_changed,
       .metrics = write_metrics, .stop = stop)
