// SPDX-License-Identifier: MIT
/* The latest closed periods of each AltMark flow as metrics. */
#include "loader/telemetry/altmark.h"
#include "loader/config/model.h"
#include "tools/tpid/tpid.h"

#define MAX_FLOWS	 256
#define PERIODS_PER_FLOW 4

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
	size_t count, flows, flows_omitted;
	struct chosen {
		const struct tpi_block *block;
		unsigned int age; /* 0 for the latest, so that the series do not change with time */
	} periods[MAX_FLOWS * PERIODS_PER_FLOW];
};

static void choose(struct selection *selection, const struct tpi_altmark *counts)
{
	const struct tpi_block *later = NULL;
	unsigned int age = 0;

	for (size_t i = counts->periods.len; i--;) {
		const struct tpi_period *period = &counts->periods.at[i];

		if (tpi_period_is_open(period, counts->time) ||
		    period->block.first < counts->horizon)
			continue;
		age = later && !tpi_block_compare_flows(later, &period->block) ? age + 1 : 0;
		later = &period->block;
		if (!age && ++selection->flows > MAX_FLOWS)
			selection->flows_omitted++;
		if (age < PERIODS_PER_FLOW && selection->flows <= MAX_FLOWS)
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
	struct selection selection = {};
	struct tpi_altmark counts = {};
	struct tpi_error err;

	if (current_node() && tpi_altmark_read(&counts, current_node(), &err))
		log_line("AltMark: %s", err.text);
	choose(&selection, &counts);
	metrics_family(out, "tpi_altmark_flows_omitted", "gauge", "Flows that have no series.");
	metrics_sample(out, NULL,
		       selection.flows_omitted + tpi_altmark_hidden_flows(&counts, counts.horizon));
	for (int which = 0; which < VALUES; which++) {
		metrics_family(out, families[which][0], "gauge", families[which][1]);
		for (size_t i = 0; i < selection.count; i++)
			write_period(out, &selection.periods[i], which);
	}
	tpi_altmark_free(&counts);
}

MODULE(altmark, .metrics = write_metrics)
