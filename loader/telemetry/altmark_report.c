// SPDX-License-Identifier: MIT
/* One node's periods as JSON and back, and the loss and delay between two nodes. */
#include <errno.h>
#include <sys/param.h>

#include "loader/config/model.h"
#include "loader/telemetry/altmark.h"

#define MAX_FLOW    (UINT32_MAX >> ALTMARK_FLOW_SHIFT)
#define MAX_TIME    (INT64_MAX / 2) /* so that no sum of a time and a wait overflows */
#define MAX_PACKETS (INT64_MAX / TPI_ALTMARK_MAX_SLICES)

static json_t *integer_if(bool known, json_int_t value)
{
	return known ? json_integer(value) : json_null();
}

static json_t *block_json(const struct tpi_block *block)
{
	return json_pack("{ss sI si sI sI sI sI so so*}", "source", tpi_addr_text(&block->source).s,
			 "flow", (json_int_t)block->flow, "colour", block->colour, "packets",
			 (json_int_t)block->packets, "first_ns", (json_int_t)block->first,
			 "last_ns", (json_int_t)block->last, "mean_ns", (json_int_t)block->mean,
			 "marked_ns", integer_if(block->marked, block->marked), "expired",
			 block->expired ? json_true() : NULL);
}

json_t *tpi_altmark_json(const struct tpi_altmark *counts)
{
	json_t *periods = json_array(), *slices = json_array();

	vec_for_each(period, &counts->periods) {
		json_t *row;

		if (!tpi_period_is_whole(period, counts->horizon))
			continue;
		row = block_json(&period->block);
		json_object_set_new(row, "open",
				    json_boolean(tpi_period_is_open(period, counts->time)));
		json_array_append_new(periods, row);
	}
	vec_for_each(slice, &counts->slices)
		json_array_append_new(slices, block_json(slice));
	return json_pack("{sI sI so so}", "time_ns", (json_int_t)counts->time, "horizon_ns",
			 (json_int_t)counts->horizon, "periods", periods, "slices", slices);
}

/* Clears `*ok` unless the key holds a number from 0 to `max`. */
static int64_t number(const json_t *object, const char *key, int64_t max, bool *ok)
{
	const json_t *member = json_object_get(object, key);
	json_int_t value = json_integer_value(member);

	*ok &= json_is_integer(member) && value >= 0 && value <= max;
	return value;
}

static bool block_from_json(struct tpi_block *block, const json_t *json)
{
	const char *source = json_string_value(json_object_get(json, "source"));
	bool ok = source && tpi_addr_parse(&block->source, source);

	block->flow = number(json, "flow", MAX_FLOW, &ok);
	block->colour = number(json, "colour", 1, &ok);
	block->expired = json_is_true(json_object_get(json, "expired"));
	block->packets = number(json, "packets", MAX_PACKETS, &ok);
	block->first = number(json, "first_ns", MAX_TIME, &ok);
	block->last = number(json, "last_ns", MAX_TIME, &ok);
	block->mean = number(json, "mean_ns", MAX_TIME, &ok);
	if (!json_is_null(json_object_get(json, "marked_ns")))
		block->marked = number(json, "marked_ns", MAX_TIME, &ok);
	return ok && block->packets;
}

int tpi_altmark_from_json(struct tpi_altmark *counts, const json_t *json, struct tpi_error *err)
{
	const json_t *slices = json_object_get(json, "slices");
	bool ok = json_is_array(slices) && json_array_size(slices) <= TPI_ALTMARK_MAX_SLICES;
	json_t *member;
	size_t index;

	counts->time = number(json, "time_ns", MAX_TIME, &ok);
	counts->horizon = number(json, "horizon_ns", MAX_TIME, &ok);
	if (!ok)
		return tpi_fail(err, EBADMSG, "not the output of \"tpictl -j altmark show\"");
	json_array_foreach(slices, index, member) {
		struct tpi_block *slice = vec_push(&counts->slices);

		if (!slice)
			return tpi_no_memory(err);
		if (!block_from_json(slice, member))
			return tpi_fail(err, EBADMSG, "slice %zu has a missing or bad field",
					index);
	}
	return tpi_altmark_join(counts, err);
}

static int64_t distance(const struct tpi_block *block, int64_t time)
{
	if (time < block->first)
		return block->first - time;
	return time > block->last ? time - block->last : 0;
}

/* The first period that does not begin before the slice. */
static size_t period_after(const struct tpi_altmark *counts, const struct tpi_block *slice)
{
	size_t low = 0, high = counts->periods.len;

	while (low < high) {
		size_t middle = (low + high) / 2;
		const struct tpi_block *block = &counts->periods.at[middle].block;
		int order = tpi_block_compare_flows(block, slice);

		if (order < 0 || (!order && block->first < slice->first))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/*
 * Where the downstream node's own idea of a period would fail, as when it lost a whole one, this
 * still holds: a packet belongs to the upstream block of its colour that is nearest in time.
 */
static const struct tpi_period *period_of(const struct tpi_altmark *upstream,
					  const struct tpi_block *slice)
{
	/* Packets sent after the upstream reading are in none of its blocks. */
	int64_t best = upstream->time - slice->first;
	size_t after = period_after(upstream, slice);
	const struct tpi_period *nearest = NULL;

	if (best > TPI_ALTMARK_QUIET_NS)
		best = TPI_ALTMARK_QUIET_NS;
	for (int step = -1; step <= 1; step += 2) {
		for (size_t i = after - (step < 0); i < upstream->periods.len; i += step) {
			const struct tpi_period *period = &upstream->periods.at[i];

			if (tpi_block_compare_flows(&period->block, slice))
				break;
			if (period->block.colour != slice->colour)
				continue;
			if (distance(&period->block, slice->first) <= best) {
				best = distance(&period->block, slice->first);
				nearest = period;
			}
			break;
		}
	}
	return nearest;
}

/* The time before which a node's counts of a flow may be incomplete. */
static int64_t horizon_of(const struct tpi_altmark *counts, const struct tpi_block *flow)
{
	struct tpi_block start = { .source = flow->source, .flow = flow->flow };
	int64_t horizon = counts->horizon;

	for (size_t i = period_after(counts, &start); i < counts->periods.len; i++) {
		const struct tpi_block *block = &counts->periods.at[i].block;

		if (!block->expired || tpi_block_compare_flows(block, flow))
			break;
		horizon = MAX(horizon, block->last + 1);
	}
	return horizon;
}

/* A lost packet shifts the mean by far more than any delay, so it counts only without loss. */
static json_t *comparison_json(const struct tpi_block *sent, const struct tpi_block *received,
			       bool open)
{
	json_int_t lost = (json_int_t)(sent->packets - received->packets);

	return json_pack(
		"{ss sI si sI sI sI sI so so sb}", "source", tpi_addr_text(&sent->source).s, "flow",
		(json_int_t)sent->flow, "colour", sent->colour, "first_ns", (json_int_t)sent->first,
		"sent", (json_int_t)sent->packets, "received", (json_int_t)received->packets,
		"lost", lost, "delay_ns",
		integer_if(sent->marked && received->marked, received->marked - sent->marked),
		"mean_delay_ns", integer_if(!lost, received->mean - sent->mean), "open", open);
}

json_t *tpi_altmark_compare(const struct tpi_altmark *upstream,
			    const struct tpi_altmark *downstream)
{
	struct tpi_block *received = calloc(upstream->periods.len + 1, sizeof(*received));
	json_t *rows = received ? json_array() : NULL;

	if (!rows) {
		free(received);
		return NULL;
	}
	vec_for_each(slice, &downstream->slices) {
		const struct tpi_period *period = period_of(upstream, slice);

		if (period)
			tpi_block_add(&received[period - upstream->periods.at], slice);
	}
	vec_for_each(period, &upstream->periods) {
		const struct tpi_block *sent = &period->block;
		bool open = tpi_period_is_open(period, upstream->time) ||
			    tpi_period_is_open(period, downstream->time);

		if (tpi_period_is_whole(period,
					MAX(upstream->horizon, horizon_of(downstream, sent))))
			json_array_append_new(
				rows,
				comparison_json(sent, &received[period - upstream->periods.at],
						open));
	}
	free(received);
	return rows;
}
