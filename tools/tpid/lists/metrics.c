// SPDX-License-Identifier: MIT
/* Each segment list's state, traffic, probes and focus as metrics. */
#include <string.h>
#include <sys/param.h>

#include "loader/clock.h"
#include "loader/node/stats/lists.h"
#include "tools/tpid/lists/lists.h"

#define MOST_LISTS 10000

enum value {
	UP,
	PACKETS,
	BYTES,
	PROBES,
	LOST,
	RTT,
	MOVES,
	RISE,
	FOCUS,
	VALUES,
};

static const struct family {
	const char *name, *type, *help;
} families[VALUES] = {
	[UP] = { "tpi_list_up", "gauge", "Whether a segment list is usable." },
	[PACKETS] = { "tpi_list_packets_total", "counter", "Packets sent along a segment list." },
	[BYTES] = { "tpi_list_bytes_total", "counter", "Bytes sent along a segment list." },
	[PROBES] = { "tpi_list_probes_total", "counter", "Probes sent along a segment list." },
	[LOST] = { "tpi_list_probes_lost_total", "counter", "Probes that did not return in time." },
	[RTT] = { "tpi_list_round_trip_seconds", "gauge", "The round trip of the latest probe." },
	[MOVES] = { "tpi_focus_moves_total", "counter", "Times that the focus has moved." },
	[RISE] = { "tpi_focus_rise_seconds", "gauge",
		   "A congested hop's delay over its baseline." },
	[FOCUS] = { "tpi_focus", "gauge", "The segments that `at auto` selects." },
};

struct list_stats {
	const struct tpi_watched *watched;
	struct tpi_list_findings found;
	struct tpi_counter total;
	bool up;
};

struct segs_text segs_text(const struct tpi_addrs *segments)
{
	struct segs_text text = {};
	char *end = text.s;

	vec_for_each(segment, segments)
		end += sprintf(end, "%s%s", end > text.s ? "," : "", tpi_addr_text(segment).s);
	return text;
}

static struct tpi_text segment_text(const struct tpi_watched *watched, size_t number)
{
	return number ? tpi_addr_text(&watched->segments.at[number - 1]) : (struct tpi_text){};
}

#define LIST_LABELS                                                                                \
	"prefix", prefix.s, "dev", watched->policy->dev, "vrf", watched->policy->vrf, "segs", segs.s

static void write_samples(struct metrics *out, const struct list_stats *stats, enum value value)
{
	const struct tpi_watched *watched = stats->watched;
	const struct tpi_list_findings *found = &stats->found;
	struct tpi_text prefix = tpi_prefix_text(&watched->policy->prefix);
	struct segs_text segs = segs_text(&watched->segments);
	const uint64_t numbers[VALUES] = {
		[UP] = stats->up,
		[PACKETS] = stats->total.packets,
		[BYTES] = stats->total.bytes,
		[PROBES] = found->probes_sent,
		[LOST] = found->probes_lost,
		[MOVES] = found->focus_moves,
	};

	if (value >= MOVES ? !watched->tracer : value >= PROBES && !watched->liveness)
		return;
	if (value == RTT && stats->up && found->rtt_us)
		metrics_seconds(out, LABELS(LIST_LABELS), found->rtt_us * NS_PER_US);
	if (value == RISE && found->to)
		metrics_seconds(out,
				LABELS(LIST_LABELS, "from", segment_text(watched, found->from).s,
				       "to", segment_text(watched, found->to).s),
				found->rise_us * NS_PER_US);
	for (size_t i = 0; value == FOCUS && i < watched->segments.len; i++) {
		char position[8];

		snprintf(position, sizeof(position), "%u", (uint8_t)(i + 1));
		metrics_sample(
			out,
			LABELS(LIST_LABELS, "hop", position, "sid", segment_text(watched, i + 1).s),
			tpi_list_focus_of(watched->list, watched->segments.len) >> i & 1);
	}
	if (value != RTT && value < RISE)
		metrics_sample(out, LABELS(LIST_LABELS), numbers[value]);
}

static int read_lists(struct tpi_watch *watch, struct list_stats *all_stats, size_t count,
		      struct tpi_error *err)
{
	struct tpi_totals totals = {};
	struct tpi_list_reader reader = { &watch->builder, &watch->builder.bank.heap,
					  .totals = &totals };
	int status = 0;

	for (size_t i = 0; !status && i < count; i++) {
		const struct tpi_watched *watched = &watch->lists.at[i];

		all_stats[i].watched = watched;
		all_stats[i].found = watched->list->found;
		all_stats[i].up =
			!(watched->lists->down & tpi_list_bit(watched->lists, watched->list)) &&
			tpi_list_has_route(&reader, watched->segments.at);
		status = tpi_list_total(&reader, &watched->in_bank->leaf, watched->list,
					&all_stats[i].total, err);
	}
	tpi_list_reader_free(&reader);
	tpi_totals_free(&totals);
	return status;
}

void write_list_metrics(struct metrics *out, struct tpi_watch *watch)
{
	size_t count = MIN(watch->lists.len, MOST_LISTS);
	struct list_stats *all_stats = calloc(count + 1, sizeof(*all_stats));
	struct tpi_error err;

	if (all_stats ? read_lists(watch, all_stats, count, &err) : tpi_no_memory(&err)) {
		log_line("cannot read the segment lists: %s", err.text);
		count = 0;
	}
	for (enum value value = 0; count && value < VALUES; value++) {
		metrics_family(out, families[value].name, families[value].type,
			       families[value].help);
		for (size_t i = 0; i < count; i++)
			write_samples(out, &all_stats[i], value);
	}
	free(all_stats);
}
