// SPDX-License-Identifier: MIT
/* The adjacency, and the loading of the router's database. */
#include "loader/igp/live/companion.h"

#include <sys/socket.h>

#define REQUEST_TRIES 8
#define LEAVE_MS      1500 /* enough to send a withdrawal twice */

static bool is_due(const struct tpi_companion *companion, uint64_t time)
{
	return time && companion->feed.now >= time;
}

struct tpi_text tpi_companion_router_text(const struct tpi_companion *companion)
{
	return tpi_router_id_text(companion->feed.kind->protocol, companion->feed.status.router);
}

uint32_t tpi_companion_address(uint32_t router, uint32_t mask)
{
	/* Of each four addresses the middle two are hosts whatever the mask, short of a /31. */
	if (mask == 0xfffffffe)
		return router ^ 1;
	return (router & ~3) | (router % 4 == 1 ? 2 : 1);
}

bool tpi_companion_blame_password(struct tpi_companion *companion)
{
	if (companion->passwords)
		tpi_feed_problem(
			&companion->feed, "authentication",
			"the router wants authentication of LSPs, which needs a secret-file");
	return companion->passwords;
}

void tpi_companion_send(struct tpi_companion *companion, struct tpi_writer *frame)
{
	/* A frame that is not sent is as good as lost, which the protocols allow for. */
	if (!frame->failed)
		send(companion->feed.port.fd, frame->bytes.at, frame->bytes.len, MSG_DONTWAIT);
	vec_free(&frame->bytes);
}

void tpi_companion_enter(struct tpi_companion *companion, enum tpi_feed_state state)
{
	struct tpi_feed *feed = &companion->feed;

	companion->answer_due = state == TPI_FEED_INIT ? feed->now + feed->status.dead_ms : 0;
	companion->exchange_due = 0;
	companion->requests.len = companion->answered = companion->asked = 0;
	companion->update_tries = companion->overtaken = 0;
	companion->listing = companion->unsettled = state == TPI_FEED_LOADING;
	if (companion->listing) {
		tpi_feed_doubt(feed);
		/* The router may have lost ours, but the network may not: go on counting. */
		vec_for_each(lsa, &feed->own.all)
			(*lsa)->marks = TPI_MARK_DOUBTED | TPI_MARK_RENEW;
	}
	feed->outdated = true;
	tpi_feed_enter(feed, state);
}

void tpi_companion_reset(struct tpi_companion *companion)
{
	if (companion->feed.status.state != TPI_FEED_DOWN)
		companion->ops->send_hello(companion, TPI_HELLO_LEAVING);
	companion->hello_due = companion->dead_at = companion->passwords = 0;
	tpi_companion_enter(companion, TPI_FEED_DOWN);
}

/* A veth drops what exceeds its MTU, and IS-IS pads its hellos to the router's. */
static void explain_silence(struct tpi_companion *companion)
{
	struct tpi_feed *feed = &companion->feed;
	const char *dev = feed->status.statement.dev;

	if (feed->port.peer_mtu > feed->port.mtu)
		tpi_feed_problem(feed, "mtu", "the MTU is %u at the router's end, but %u on %s",
				 feed->port.peer_mtu, feed->port.mtu, dev);
	else
		tpi_feed_problem(feed, "silence", "no hello from %s arrives on %s",
				 tpi_companion_router_text(companion).s, dev);
}

void tpi_companion_port_changed(struct tpi_feed *feed)
{
	struct tpi_companion *companion = (struct tpi_companion *)feed;

	tpi_companion_reset(companion);
	explain_silence(companion);
}

bool tpi_companion_heard(struct tpi_companion *companion, uint64_t sender, uint32_t hello_ms,
			 uint32_t dead_ms)
{
	struct tpi_feed *feed = &companion->feed;

	if (sender != feed->status.router)
		return tpi_companion_refuse(companion, "router",
					    "the router on the link is %s, but `for` names %s",
					    tpi_router_id_text(feed->kind->protocol, sender).s,
					    tpi_companion_router_text(companion).s);
	if (dead_ms <= hello_ms)
		return tpi_companion_refuse(
			companion, "timers",
			"the router's timers cannot hold an adjacency: hello %u s, dead %u s",
			hello_ms / 1000, dead_ms / 1000);
	if (feed->port.mtu < TPI_MIN_MTU)
		return tpi_companion_refuse(companion, "mtu", "the MTU of %s is %u, below %d",
					    feed->status.statement.dev, feed->port.mtu,
					    TPI_MIN_MTU);
	if (!companion->hello_due || hello_ms != feed->status.hello_ms)
		companion->hello_due = feed->now;
	feed->db.self[feed->kind->protocol] = sender; /* for a listener that takes over */
	feed->status.hello_ms = hello_ms;
	feed->status.dead_ms = dead_ms;
	companion->dead_at = feed->now + dead_ms;
	return true;
}

static struct tpi_lsa *find(struct tpi_companion *companion, const struct tpi_lsa_key *key)
{
	struct tpi_feed *feed = &companion->feed;

	return tpi_lsdb_find(tpi_own_key(companion, key) ? &feed->own : &feed->db, key);
}

void tpi_companion_request(struct tpi_companion *companion, const struct tpi_lsa_key *key)
{
	if (companion->requests.len < TPI_LSDB_MAX_RECORDS && vec_push(&companion->requests))
		companion->requests.at[companion->requests.len - 1] = *key;
}

void tpi_companion_listed(struct tpi_companion *companion, const struct tpi_lsa_header *header)
{
	struct tpi_lsa *held = find(companion, &header->key);
	bool ours = tpi_own_key(companion, &header->key);

	if (held && !tpi_lsa_compare(header, &held->header)) {
		held->marks &= ~(TPI_MARK_DOUBTED | TPI_MARK_UNACKED);
		return;
	}
	if (held)
		held->marks |= TPI_MARK_DOUBTED;
	companion->unsettled = true;
	if (tpi_feed_wants(&header->key) && (ours || !tpi_lsa_is_withdrawn(header)))
		tpi_companion_request(companion, &header->key);
}

void tpi_companion_acked(struct tpi_companion *companion, const struct tpi_lsa_header *header)
{
	struct tpi_lsa *held = tpi_lsdb_find(&companion->feed.own, &header->key);

	if (held && !tpi_lsa_compare(header, &held->header))
		held->marks &= ~TPI_MARK_UNACKED;
}

void tpi_companion_listing_done(struct tpi_companion *companion)
{
	companion->listing = false;
	companion->unsettled = true;
	companion->exchange_due = 0;
}

bool tpi_companion_flooded(struct tpi_companion *companion, const struct tpi_lsa_header *header,
			   const uint8_t *bytes)
{
	if (tpi_own_key(companion, &header->key))
		return tpi_own_flooded(companion, header, bytes);
	return tpi_feed_learn(&companion->feed, header, bytes, true);
}

static bool is_answered(struct tpi_companion *companion, const struct tpi_lsa_key *key)
{
	const struct tpi_lsa *held = find(companion, key);

	return held && !(held->marks & TPI_MARK_DOUBTED);
}

/* Asks for one batch at a time. True once nothing is missing. */
static bool request_missing(struct tpi_companion *companion)
{
	const struct tpi_lsa_key *keys = companion->requests.at;
	size_t count = companion->requests.len;

	while (companion->answered < count && is_answered(companion, &keys[companion->answered]))
		companion->answered++;
	if (companion->answered == count) {
		companion->requests.len = companion->answered = companion->asked = 0;
		return true;
	}
	if (companion->answered >= companion->asked)
		companion->request_tries = 0;
	else if (!is_due(companion, companion->request_due))
		return false;
	else if (++companion->request_tries == REQUEST_TRIES)
		return tpi_companion_refuse(companion, "database",
					    "%s lists advertisements that cannot be loaded",
					    tpi_companion_router_text(companion).s);

	count -= companion->answered;
	if (count > TPI_REQUEST_BATCH)
		count = TPI_REQUEST_BATCH;
	companion->ops->send_requests(companion, keys + companion->answered, count);
	companion->asked = companion->answered + count;
	companion->request_due = companion->feed.now + TPI_RETRY_MS;
	if (companion->request_tries) {
		companion->feed.status.retransmissions++;
		tpi_companion_blame_password(companion);
	}
	return false;
}

static void load(struct tpi_companion *companion)
{
	if (!request_missing(companion) || companion->listing || !companion->unsettled)
		return;
	companion->unsettled = false;
	tpi_feed_sweep(&companion->feed);
	tpi_feed_enter(&companion->feed, TPI_FEED_UP);
}

static void run_timers(struct tpi_companion *companion)
{
	struct tpi_feed *feed = &companion->feed;

	if (is_due(companion, companion->dead_at))
		tpi_companion_port_changed(feed);
	if (is_due(companion, companion->hello_due)) {
		companion->ops->send_hello(companion, TPI_HELLO_PLAIN);
		companion->hello_due = feed->now + feed->status.hello_ms;
	}
	if (is_due(companion, companion->exchange_due))
		companion->ops->exchange(companion);
	if (is_due(companion, companion->answer_due) && !feed->status.reason)
		tpi_feed_problem(
			feed, "unanswered",
			"%s does not answer: its end must be point-to-point, and not passive",
			tpi_companion_router_text(companion).s);
}

void tpi_companion_run(struct tpi_feed *feed)
{
	struct tpi_companion *companion = (struct tpi_companion *)feed;
	bool flooding = false;

	if (!feed->config && !companion->leave_by) {
		companion->leave_by = feed->now + LEAVE_MS;
		companion->quiet_until = 0;
		feed->outdated = true;
	}
	run_timers(companion);
	if (feed->status.state >= TPI_FEED_LOADING)
		load(companion);
	if (feed->status.state == TPI_FEED_UP)
		flooding = !tpi_own_run(companion);

	feed->withdrawing = flooding && feed->now < companion->leave_by;
	if (!feed->config && !feed->withdrawing)
		tpi_companion_reset(companion);
}

void tpi_companion_hand_over(struct tpi_feed *feed)
{
	struct tpi_companion *companion = (struct tpi_companion *)feed;

	if (feed->status.state != TPI_FEED_DOWN)
		companion->ops->send_hello(companion, TPI_HELLO_RESTARTING);
}

void tpi_companion_release(struct tpi_feed *feed)
{
	vec_free(&((struct tpi_companion *)feed)->requests);
}
