// SPDX-License-Identifier: MIT
/* Keeps the node's AltMark slices, and gives the latest closed periods of each flow as metrics. */
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "loader/config/model.h"
#include "loader/telemetry/slices.h"
#include "tools/tpid/tpid.h"

#define MAX_PERIODS	 10000
#define PERIODS_PER_FLOW 4
#define UPKEEP_MS	 10000

enum value {
	PACKETS,
	COLOUR,
	FIRST, /* this and the rest are times */
	LAST,
	MEAN,
	MARKED,
	VALUES,
};

static const char *const families[VALUES][2] = {
	[PACKETS] = { "tpi_altmark_period_packets", "Packets of a closed period." },
	[COLOUR] = { "tpi_altmark_period_colour", "The period's L bit." },
	[FIRST] = { "tpi_altmark_period_first_timestamp_seconds", "When its first packet passed." },
	[LAST] = { "tpi_altmark_period_last_timestamp_seconds", "When its last packet passed." },
	[MEAN] = { "tpi_altmark_period_mean_timestamp_seconds", "The mean of its packets' times." },
	[MARKED] = { "tpi_altmark_period_marked_timestamp_seconds",
		     "When its packet with the D bit passed." },
};

struct selection {
	size_t count, flows;
	struct chosen {
		const struct tpi_block *block;
		unsigned int age; /* 0 for the latest, so that the series do not change with time */
	} periods[MAX_PERIODS];
};

static struct tpi_archiver *archiver;
static pthread_t thread;
static atomic_bool stopping;

/* A round sorts all slices, which the loop has no time for. Only the loop may log. */
static struct tpi_error failure;
static atomic_bool failure_is_news;

static void *keep(void *context)
{
	struct tpi_error err;

	while (!stopping) {
		if (tpi_archiver_tick(archiver, &err) && !failure_is_news) {
			failure = err;
			failure_is_news = true;
		}
		usleep(TPI_ARCHIVER_TICK_MS * 1000);
	}
	return NULL;
}

static void stop_keeping(void)
{
	if (!archiver)
		return;
	stopping = true;
	pthread_join(thread, NULL);
	tpi_archiver_close(archiver);
	archiver = NULL;
}

static void start_keeping(void)
{
	struct tpi_error err;
	int code;

	archiver = tpi_archiver_open(&err);
	if (!archiver) {
		log_line("cannot keep AltMark's periods: %s", err.text);
		return;
	}
	stopping = false;
	code = pthread_create(&thread, NULL, keep, NULL);
	if (code) {
		log_line("cannot start AltMark's thread: %s", strerror(code));
		tpi_archiver_close(archiver);
		archiver = NULL;
	}
}

static void upkeep(void *context)
{
	static struct timer timer = { .expired = upkeep };

	timer_start(&timer, UPKEEP_MS);
	if (failure_is_news) {
		log_line("AltMark: %s", failure.text);
		failure_is_news = false;
	}
	if (!archiver && current_node())
		start_keeping();
}

static void node_changed(struct tpi_node *node)
{
	stop_keeping();
	upkeep(NULL);
}

static void choose(struct selection *selection, const struct tpi_altmark *counts, size_t per_flow)
{
	const struct tpi_block *later = NULL;
	unsigned int age = 0;

	selection->count = selection->flows = 0;
	for (size_t i = counts->periods.len; i--;) {
		const struct tpi_period *period = &counts->periods.at[i];

		if (tpi_period_is_open(period, counts->time) ||
		    !tpi_period_is_whole(period, counts->horizon))
			continue;
		age = later && !tpi_block_compare_flows(later, &period->block) ? age + 1 : 0;
		later = &period->block;
		selection->flows += !age;
		if (age < per_flow && selection->count < MAX_PERIODS)
			selection->periods[selection->count++] = (struct chosen){ later, age };
	}
}

static void write_period(struct metrics *out, const struct chosen *period, enum value which)
{
	const struct tpi_block *block = period->block;
	const uint64_t values[VALUES] = { block->packets, block->colour, block->first,
					  block->last,	  block->mean,	 block->marked };
	struct tpi_text source = tpi_addr_text(&block->source);
	char flow[12], age[12];
	const char *const *labels = LABELS("source", source.s, "flow", flow, "age", age);

	snprintf(flow, sizeof(flow), "%u", block->flow);
	snprintf(age, sizeof(age), "%u", period->age);
	if (which < FIRST)
		metrics_sample(out, labels, values[which]);
	else if (values[which])
		metrics_seconds(out, labels, values[which]);
}

static void write_metrics(struct metrics *out)
{
	static struct selection selection;
	struct tpi_altmark counts = {};
	struct tpi_error err;

	if (current_node() && tpi_altmark_read(&counts, current_node(), &err))
		log_line("AltMark: %s", err.text);
	/* The first pass counts the flows, among which the second shares the series. */
	choose(&selection, &counts, 0);
	choose(&selection, &counts,
	       MIN(MAX_PERIODS / (selection.flows ?: 1) ?: 1, PERIODS_PER_FLOW));
	metrics_family(out, "tpi_altmark_flows_omitted", "gauge", "Flows that have no series.");
	metrics_sample(out, NULL,
		       selection.flows - MIN(selection.flows, MAX_PERIODS) +
			       tpi_altmark_hidden_flows(&counts, counts.horizon));
	for (int which = 0; which < VALUES; which++) {
		metrics_family(out, families[which][0], "gauge", families[which][1]);
		for (size_t i = 0; i < selection.count; i++)
			write_period(out, &selection.periods[i], which);
	}
	tpi_altmark_free(&counts);
}

static void stop(bool restart)
{
	stop_keeping();
}

MODULE(altmark, .node_changed = node_changed, .metrics = write_metrics, .stop = stop)
