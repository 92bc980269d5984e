// SPDX-License-Identifier: MIT
/* Empties the ring in a thread of its own, so that no reload or path computation costs events. */
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

#include "loader/clock.h"
#include "loader/telemetry/reader.h"
#include "tools/tpid/ioam_metrics.h"
#include "tools/tpid/site.h"
#include "tools/tpid/tpid.h"

#define UPKEEP_MS 10000
#define IDLE_NS	  (600 * NS_PER_S) /* after which a path makes room for others */

static void upkeep(void *context);

static struct tpi_collector collector;
static struct tpi_reader *reader;
static uint64_t lost_before, lapses_before; /* of the readers of earlier nodes */
static pthread_t thread;
static atomic_bool stopping;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, turnstile = PTHREAD_MUTEX_INITIALIZER;
static struct timer upkeep_timer = { .expired = upkeep };

/* A mutex alone is not fair: under load the thread would take it back every time. */
static void lock(void)
{
	pthread_mutex_lock(&turnstile);
	pthread_mutex_lock(&mutex);
	pthread_mutex_unlock(&turnstile);
}

static void unlock(void)
{
	pthread_mutex_unlock(&mutex);
}

static void *collect(void *context)
{
	while (!stopping) {
		bool more;

		lock();
		more = tpi_reader_poll(reader);
		unlock();
		if (!more)
			tpi_reader_rest();
	}
	return NULL;
}

static void start_reading(struct tpi_node *node)
{
	struct tpi_error err;
	int code;

	reader = tpi_reader_open(node, 1 << TPI_EVENT_IOAM | TPI_READER_IDLES, tpi_collector_add,
				 &collector, &err);
	if (!reader) {
		log_line("cannot collect telemetry: %s", err.text);
		return;
	}
	stopping = false;
	code = pthread_create(&thread, NULL, collect, NULL);
	if (code) {
		log_line("cannot start the collector's thread: %s", strerror(code));
		tpi_reader_close(reader);
		reader = NULL;
	}
}

static void stop_reading(void)
{
	if (!reader)
		return;
	stopping = true;
	pthread_join(thread, NULL);
	lost_before += tpi_reader_lost(reader);
	lapses_before += tpi_reader_lapses(reader);
	tpi_reader_close(reader);
	reader = NULL;
}

static void upkeep(void *context)
{
	timer_start(&upkeep_timer, UPKEEP_MS);
	if (!reader && current_node())
		start_reading(current_node());
	lock();
	tpi_collector_expire(&collector, clock_ns(CLOCK_REALTIME) - IDLE_NS);
	unlock();
}

static void node_changed(struct tpi_node *node)
{
	stop_reading();
	upkeep(NULL);
}

/* Formatting takes longer than a full ring lasts, so it works on a copy. */
static void write_metrics(struct metrics *out)
{
	struct tpi_collector copy;
	uint64_t lapses;

	lock();
	tpi_collector_copy(&copy, &collector);
	lapses = lapses_before + (reader ? tpi_reader_lapses(reader) : 0);
	unlock();
	metrics_family(out, "tpi_collector_up", "gauge",
		       "Whether the collector is reading events.");
	metrics_sample(out, NULL, reader != NULL);
	metrics_family(out, "tpi_collector_events_lost_total", "counter",
		       "Events for which the collector's ring had no room.");
	metrics_sample(out, NULL, lost_before + (reader ? tpi_reader_lost(reader) : 0));
	metrics_family(out, "tpi_collector_stalls_total", "counter",
		       "Times that the collector stalled until the data plane stopped sending.");
	metrics_sample(out, NULL, lapses);
	write_ioam_metrics(out, &copy);
	tpi_collector_expire(&copy, UINT64_MAX);
}

static json_t *traces_json(struct tpi_error *err)
{
	struct tpi_collector copy;
	json_t *paths;

	lock();
	tpi_collector_copy(&copy, &collector);
	unlock();
	paths = tpi_collector_json(&copy);
	tpi_collector_expire(&copy, UINT64_MAX);
	return paths;
}

static void stop(bool restart)
{
	stop_reading();
	tpi_collector_expire(&collector, UINT64_MAX);
}

MODULE(collect, .node_changed = node_changed, .metrics = write_metrics, .stop = stop)
DOCUMENT(traces, "/traces.json", .json = traces_json)
