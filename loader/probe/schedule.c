// SPDX-License-Identifier: MIT
/* Sends the watched lists' probes, and acts on what comes back. */
#include <sys/param.h>

#include "loader/clock.h"
#include "loader/node/stats/lists.h"
#include "loader/probe/watch.h"

/* These count rounds of TPI_CONGESTION_INTERVAL_MS. */
#define DISCOVERY_PACE	 10
#define DISCOVERY_PERIOD 300
#define MOST_MISSES	 5

#define PROBE_COST_US	(1000000 / TPI_MAX_PROBE_RATE)
#define BURST_US	((uint64_t)TPI_PROBE_BURST * PROBE_COST_US)
#define HEADERS_REST_US 1000000 /* no packet stays in a program for this long */

enum series {
	LIVENESS,
	DISCOVERY,
	TRACE,
};

/* ---- Replies ---- */

static void take_discovery(struct tpi_watched *watched, const struct tpi_probe_reply *reply)
{
	size_t segment = reply->tag.number % TPI_MAX_SEGMENTS;
	struct tpi_tracer *tracer = watched->tracer;

	if (tpi_probe_match(&watched->path, &tracer->discoveries[segment], reply) < 0)
		return;
	tracer->undiscovered &= ~(1U << segment);
	/* The hop limits have changed with the route, and so have the baselines. */
	if (tpi_discovery_add(&tracer->discovery, segment, reply))
		tracer->congestion = (struct tpi_congestion){};
}

static void take_trace(const struct tpi_watch *watch, struct tpi_watched *watched,
		       const struct tpi_probe_reply *reply)
{
	struct tpi_tracer *tracer = watched->tracer;
	struct tpi_probe_sent *sent =
		&tracer->traces[reply->tag.number % ARRAY_SIZE(tracer->traces)];
	int64_t rtt = tpi_probe_match(&watched->path, sent, reply), delays[TPI_MAX_SEGMENTS];

	if (rtt < 0 || !tpi_discovery_delays(&tracer->discovery, reply, rtt, delays))
		return;
	tracer->misses = 0;
	tpi_congestion_add(&tracer->congestion, tracer->discovery.recording, delays, rtt);
	if (tracer->congestion.samples == TPI_CONGESTION_WINDOW)
		watch->tell(watched, "has its baselines: each hop's usual delay is known");
}

static void take_liveness(struct tpi_watched *watched, const struct tpi_probe_reply *reply)
{
	struct tpi_liveness *liveness = watched->liveness;
	int64_t rtt = tpi_probe_match(
		&watched->path, &liveness->sent[reply->tag.number % TPI_LIVENESS_WINDOW], reply);

	if (rtt < 0)
		return;
	tpi_liveness_note_rtt(liveness, rtt);
	watched->list->found.rtt_us = MIN(rtt, UINT32_MAX);
}

void tpi_watch_receive(struct tpi_watch *watch, const struct tpi_probe_socket *probes)
{
	struct tpi_probe_reply reply;
	struct tpi_watched *watched;

	while (tpi_probe_receive(probes, watch->ioam_type, &reply)) {
		hash_for_each_possible(watched, &watch->table, reply.tag.path) {
			if (reply.tag.series == LIVENESS && watched->liveness)
				take_liveness(watched, &reply);
			else if (reply.tag.series == DISCOVERY && watched->tracer)
				take_discovery(watched, &reply);
			else if (reply.tag.series == TRACE && watched->tracer)
				take_trace(watch, watched, &reply);
		}
	}
}

/* ---- Probes ---- */

/* One that cannot be sent is as lost as any other. */
static void send_probe(struct tpi_watch *watch, struct tpi_probe_socket *probes,
		       const struct tpi_watched *watched, struct tpi_probe probe,
		       enum series series, uint32_t number, struct tpi_probe_sent *sent)
{
	struct tpi_error ignored;

	probe.tag = (struct tpi_probe_tag){ .path = watched->entry.hash,
					    .series = series,
					    .number = number };
	tpi_probe_send(probes, &watched->path, probe, sent, &ignored);
	watch->spent_until_us += PROBE_COST_US;
}

void tpi_watched_publish(const struct tpi_watched *watched)
{
	uint32_t bit = tpi_list_bit(watched->lists, watched->list);

	if (watched->liveness && watched->liveness->down)
		__atomic_fetch_or(&watched->lists->down, bit, __ATOMIC_RELEASE);
	else
		__atomic_fetch_and(&watched->lists->down, ~bit, __ATOMIC_RELEASE);
}

static void check_liveness(struct tpi_watch *watch, struct tpi_probe_socket *probes,
			   struct tpi_watched *watched, uint64_t now)
{
	struct tpi_liveness *liveness = watched->liveness;
	bool was_down = liveness->down;

	watched->list->found.probes_lost += tpi_liveness_judge(liveness, now);
	if (liveness->down != was_down) {
		tpi_watched_publish(watched);
		watch->tell(watched, was_down ? "is up: its probes have been steady"
					      : "is down: three probes in a row were lost");
	}
	send_probe(watch, probes, watched, (struct tpi_probe){ .reach = watched->path.len },
		   LIVENESS, liveness->next, &liveness->sent[liveness->next % TPI_LIVENESS_WINDOW]);
	liveness->next++;
	watched->list->found.probes_sent++;
}

/* Traces that stay away, or lack a record, may mean that a node or a route has changed. */
static void send_traces(struct tpi_watch *watch, struct tpi_probe_socket *probes,
			struct tpi_watched *watched)
{
	struct tpi_tracer *tracer = watched->tracer;
	uint32_t round = tracer->rounds++;

	if (round % DISCOVERY_PERIOD == 0 || ++tracer->misses > MOST_MISSES)
		tracer->undiscovered = UINT32_MAX;
	for (size_t i = watched->path.first; round % DISCOVERY_PACE == 0 && i < watched->path.len;
	     i++)
		if (tracer->undiscovered >> i & 1)
			send_probe(watch, probes, watched, tpi_discovery_probe(i), DISCOVERY, i,
				   &tracer->discoveries[i]);
	if (tracer->discovery.recording)
		send_probe(watch, probes, watched, tpi_discovery_trace(&tracer->discovery), TRACE,
			   round, &tracer->traces[round % ARRAY_SIZE(tracer->traces)]);
}

/* After a stall it does not make up for the probes that it missed. */
static bool is_due(uint64_t *due, uint32_t interval_ms, uint64_t now)
{
	uint64_t interval = 1000ULL * interval_ms;

	if (*due > now)
		return false;
	*due += (now - *due) / interval * interval + interval;
	return true;
}

/* Returns when the list's next probe is due. */
static uint64_t probe_list(struct tpi_watch *watch, struct tpi_probe_socket *probes,
			   struct tpi_watched *watched, uint64_t now)
{
	uint64_t spent = watch->spent_until_us;

	if (watched->liveness &&
	    is_due(&watched->probe_due_us, watched->policy->tunnel.probe_ms, now))
		check_liveness(watch, probes, watched, now);
	if (watched->tracer && is_due(&watched->trace_due_us, TPI_CONGESTION_INTERVAL_MS, now))
		send_traces(watch, probes, watched);
	/* A reply that waited for the end of the pass would seem slow. */
	if (watch->spent_until_us != spent)
		tpi_watch_receive(watch, probes);
	return MIN(watched->liveness ? watched->probe_due_us : UINT64_MAX,
		   watched->tracer ? watched->trace_due_us : UINT64_MAX);
}

/* A pass that meets the rate limit ends there, and the next begins with the list that it left. */
uint64_t tpi_watch_probe(struct tpi_watch *watch, struct tpi_probe_socket *probes)
{
	uint64_t now = monotonic_us(), next = UINT64_MAX, due;

	watch->spent_until_us = MAX(watch->spent_until_us, now);
	/* Whatever is overdue at `now` has had its chance. */
	tpi_watch_receive(watch, probes);
	for (size_t left = watch->lists.len; left; left--) {
		if (watch->spent_until_us >= now + BURST_US)
			return watch->spent_until_us - BURST_US / 2;
		watch->turn %= watch->lists.len;
		due = probe_list(watch, probes, &watch->lists.at[watch->turn++], now);
		next = MIN(next, due);
	}
	return next;
}

/* ---- The focus ---- */

static uint32_t highest_bit(uint32_t set)
{
	return set ? 1U << (31 - __builtin_clz(set)) : 0;
}

struct tpi_list_findings tpi_watched_aim(const struct tpi_watched *watched)
{
	const struct tpi_congestion *congestion = &watched->tracer->congestion;
	const struct tpi_discovery *discovery = &watched->tracer->discovery;
	uint32_t from = discovery->recording & -discovery->recording,
		 to = highest_bit(discovery->recording);
	struct tpi_list_findings aim = { .measured = true };

	if (!tpi_congestion_is_known(congestion) || watched->tracer->misses > DISCOVERY_PACE) {
		aim = watched->list->found;
		aim.measured = false;
		return aim;
	}
	if (congestion->found) {
		to = 1U << congestion->hop;
		from = highest_bit(discovery->recording & (to - 1));
		aim.from = __builtin_ffs((int)from);
		aim.to = congestion->hop + 1;
		aim.rise_us = MIN(congestion->rise_us, UINT32_MAX);
	}
	aim.focus = (from | to) & ~discovery->unasked ?: 1U << (watched->path.len - 1);
	return aim;
}

static void tell_focus(const struct tpi_watch *watch, const struct tpi_watched *watched)
{
	const struct tpi_list_findings *found = &watched->list->found;
	const union tpi_addr *segments = watched->segments.at;
	struct tpi_error news;

	if (found->to)
		tpi_error_set(
			&news, 0, "has its focus on the hop from %s to %s: its delay rose by %u us",
			found->from ? tpi_addr_text(&segments[found->from - 1]).s : "this node",
			tpi_addr_text(&segments[found->to - 1]).s, found->rise_us);
	else
		tpi_error_set(&news, 0, "has its focus on its two ends: no hop is congested");
	watch->tell(watched, news.text);
}

void tpi_watch_refocus(struct tpi_watch *watch, struct tpi_watched *watched,
		       struct tpi_list_findings aim)
{
	struct tpi_list *list = watched->list;
	bool is_news = aim.from != list->found.from || aim.to != list->found.to;
	uint64_t now = monotonic_us();
	struct tpi_error err;

	if (aim.focus && aim.focus != tpi_list_focus_of(list, watched->segments.len)) {
		if (now < watched->tracer->moved_us + HEADERS_REST_US)
			return;
		watched->tracer->moved_us = now;
		if (tpi_list_focus(
			    &watch->builder,
			    tpi_tunnel_list(&watched->policy->tunnel, list - watched->lists->of),
			    watched->in_bank, list, aim.focus, &err)) {
			tpi_error_prefix(&err, "cannot move its focus");
			watch->tell(watched, err.text);
			return;
		}
	}
	list->found.measured = aim.measured;
	list->found.from = aim.from;
	list->found.to = aim.to;
	list->found.rise_us = aim.rise_us;
	list->found.focus_moves += is_news;
	if (is_news)
		tell_focus(watch, watched);
}
