// SPDX-License-Identifier: MIT
/* Puts what the compiler, the kernel's routes and tpid's probes say of each list side by side. */
#include "loader/node/stats/lists.h"

#include <string.h>
#include <sys/param.h>

#include "loader/kernel/route.h"
#include "loader/node/stats/inventory.h"

/* One policy while it is described. */
struct job {
	struct tpi_list_reader *reader;
	const struct tpi_tunnel *tunnel;
	const struct tpi_leaf *leaf;
	struct tpi_lists *lists;
	json_t *rows;
	uint32_t usable;
	bool watched; /* by tpid */
};

void tpi_list_reader_free(struct tpi_list_reader *reader)
{
	nl_socket_free(reader->socket);
	reader->socket = NULL;
}

bool tpi_list_has_route(struct tpi_list_reader *reader, const union tpi_addr *first)
{
	struct tpi_route_answer answer;
	struct tpi_error ignored;

	if (!reader->socket)
		reader->socket = tpi_netlink_open(NETLINK_ROUTE, &ignored);
	return tpi_bank_match_sid(reader->bank, &(struct tpi_prefix){ *first, 6, 128 }) ||
	       (reader->socket && tpi_route_get(reader->socket, first, 6, &answer));
}

int tpi_list_total(struct tpi_list_reader *reader, const struct tpi_leaf *policy,
		   const struct tpi_list *list, struct tpi_counter *total, struct tpi_error *err)
{
	return tpi_totals_get(reader->totals, reader->builder->node,
			      list->counter ?: policy->value[TPI_LEAF_COUNTER], total, err);
}

uint32_t tpi_list_focus_of(const struct tpi_list *list, size_t segments)
{
	return list->found.focus ?: 1 | 1U << (segments - 1);
}

static json_t *segment_json(const struct tpi_addrs *segments, size_t number)
{
	return number && number <= segments->len
		       ? json_string(tpi_addr_text(&segments->at[number - 1]).s)
		       : json_null();
}

static json_t *focus_json(const struct job *job, const struct tpi_list *list,
			  const struct tpi_addrs *segments)
{
	struct tpi_list_findings found = list->found;
	json_t *at = json_array(), *from = segment_json(segments, found.from),
	       *to = segment_json(segments, found.to), *reason;

	for (uint32_t rest = tpi_list_focus_of(list, segments->len); rest; rest &= rest - 1)
		json_array_append_new(at, segment_json(segments, __builtin_ctz(rest) + 1));
	if (!job->watched)
		reason = json_string("tpid is not running, so it stays where it is");
	else if (!found.measured)
		reason = json_string("its probes bring no delays back, so it stays where it is");
	else if (json_is_null(to))
		reason = json_string("no hop's delay is above its baseline");
	else
		reason = json_sprintf("the delay from %s to %s is %u us above its baseline",
				      json_string_value(from) ?: "this node", json_string_value(to),
				      found.rise_us);
	return json_pack("{so so so so sI sI}", "at", at, "reason", reason, "from", from, "to", to,
			 "rise_us", (json_int_t)found.rise_us, "moves",
			 (json_int_t)found.focus_moves);
}

static int describe(struct job *job, size_t index, const struct tpi_compiled *compiled,
		    struct tpi_error *err)
{
	const struct tpi_list *list = &job->lists->of[index];
	const struct tpi_share *share = &job->tunnel->shares[index];
	json_t *row = tpi_compiled_json(compiled);
	const char *state = "active", *reason = NULL;
	struct tpi_counter total;

	if (!tpi_list_has_route(job->reader, compiled->segments.at)) {
		state = "no-route";
		reason = "its first segment has no route";
	} else if (job->lists->down >> index & 1) {
		state = "down";
		reason = job->watched ? "its probes are lost, or have not been steady for long"
				      : "its probes were lost, and tpid is not running";
	} else {
		job->usable |= 1U << index;
		if (job->tunnel->probe_ms && !job->watched)
			reason = "tpid is not running, so no probes are sent";
	}
	json_object_update_new(row, json_pack("{sO ss ss? si sb}", "segs",
					      json_object_get(row, "segments"), "state", state,
					      "reason", reason, "weight", share->weight ?: 1,
					      "backup", share->backup));
	if (job->tunnel->probe_ms)
		json_object_update_new(
			row,
			json_pack("{sI sI so}", "probes_sent", (json_int_t)list->found.probes_sent,
				  "probes_lost", (json_int_t)list->found.probes_lost, "rtt_us",
				  list->found.rtt_us && !reason ? json_integer(list->found.rtt_us)
								: json_null()));
	if (list->spare_outer)
		json_object_set_new(row, "focus", focus_json(job, list, &compiled->segments));
	if (json_array_append_new(job->rows, row))
		return tpi_no_memory(err);
	return tpi_list_total(job->reader, job->leaf, list, &total, err)
		       ?: tpi_set_total(row, &total);
}

/* The policy is as well off as its worst list, and has the longest header of any. */
static void sum_up(const struct job *job, json_t *policy)
{
	json_int_t overhead = 0;
	const char *state = NULL, *reason = NULL;
	json_t *row;
	size_t index;

	json_array_foreach(job->rows, index, row) {
		if ((job->usable & job->lists->backups) >> index & 1 &&
		    job->usable & ~job->lists->backups)
			json_object_set_new(row, "state", json_string("standby"));
		if (json_array_size(json_object_get(row, "omitted")))
			state = "degraded";
		overhead = MAX(overhead, json_integer_value(json_object_get(row, "overhead")));
	}
	if (job->usable != (1U << job->lists->count) - 1) {
		state = job->usable ? "degraded" : "down";
		reason =
			job->usable
				? "some of its segment lists are unusable"
				: "no segment list is usable, so its flows stay on those with a route";
	}
	json_object_set_new(policy, "overhead", json_integer(overhead));
	if (state)
		json_object_set_new(policy, "state", json_string(state));
	if (reason)
		json_object_set_new(policy, "reason", json_string(reason));
}

int tpi_lists_describe(struct tpi_list_reader *reader, const struct tpi_tunnel *tunnel,
		       const struct tpi_place *place, json_t *row, struct tpi_error *err)
{
	struct job job = { reader, tunnel, .leaf = tpi_bank_find(reader->bank, place) };
	int status = 0;

	job.lists = tpi_lists_of(reader->bank, place, job.leaf);
	if (!job.lists || !job.lists->of->outer)
		return 0;
	job.watched = tpi_lock_is_held(&reader->builder->node->lock, TPI_LOCK_PROBES);
	job.rows = json_array();
	if (json_object_set_new(row, "lists", job.rows))
		return tpi_no_memory(err);
	for (size_t i = 0; !status && i < tpi_tunnel_lists(tunnel); i++) {
		struct tpi_tunnel view = tpi_tunnel_list(tunnel, i);
		struct tpi_compiled compiled;

		view.focus = job.lists->of[i].found.focus;
		if (tpi_builder_compile(reader->builder, &view, &compiled, err))
			return -1;
		status = compiled.no_path ? 0 : describe(&job, i, &compiled, err);
		tpi_compiled_free(&compiled);
	}
	sum_up(&job, row);
	return status;
}
