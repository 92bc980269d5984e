// SPDX-License-Identifier: MIT
/*
 * A companion's own advertisements. `feed.own` holds the newest instance of each, whether we sent
 * it or the network kept it from an earlier run, and is brought in line with what is wanted now.
 */
#include "loader/igp/live/companion.h"

/* Routers ignore an instance that follows the last within 1 s (RFC 2328, MinLSArrival). */
#define QUIET_MS 1200

/* Routers keep a withdrawn instance for 60 s (ZeroAgeLifetime; FRR's OSPF does alike). */
#define FORGET_MS 70000

#define PATIENT_TRIES 3
#define BACKOFF	      3
#define RIVAL_AFTER   4 /* times that another instance overtakes ours */

bool tpi_own_key(const struct tpi_companion *companion, const struct tpi_lsa_key *key)
{
	return (key->protocol == TPI_ISIS ? key->origin >> 8 : key->origin) == companion->id;
}

/* RFC 2328, 13.4, and ISO 10589, 7.3.16.1: the answer to a newer instance is a newer one still. */
bool tpi_own_flooded(struct tpi_companion *companion, const struct tpi_lsa_header *header,
		     const uint8_t *bytes)
{
	struct tpi_feed *feed = &companion->feed;
	struct tpi_lsa *held;

	switch (tpi_lsdb_install(&feed->own, header->key.protocol, header->key.area, bytes,
				 header->len, &held)) {
	case TPI_LSA_CHANGED:
	case TPI_LSA_REFRESHED:
		held->installed_ms = feed->now;
		held->marks = TPI_MARK_RENEW;
		feed->outdated = true;
		companion->contested = true;
		return true;
	case TPI_LSA_DUPLICATE:
		held->marks &= ~(TPI_MARK_DOUBTED | TPI_MARK_UNACKED);
		return true;
	case TPI_LSA_OLDER:
		held->marks &= ~TPI_MARK_DOUBTED;
		held->marks |= held->marks & TPI_MARK_RENEW ? 0 : TPI_MARK_UNACKED;
		return true;
	default:
		feed->status.rejected++;
		return false;
	}
}

static void flood(struct tpi_companion *companion, const struct tpi_lsa *content, size_t len,
		  uint32_t sequence, uint16_t age)
{
	struct tpi_feed *feed = &companion->feed;
	struct tpi_lsa_key key = content->header.key;
	struct tpi_lsa *lsa = tpi_lsdb_find(&feed->own, &key);
	bool too_soon = lsa && feed->now - lsa->installed_ms < QUIET_MS;
	struct tpi_writer out = {};

	lsa = NULL;
	tpi_write_bytes(&out, content->bytes, len);
	/* The digest covers the sequence number, and the checksum covers the digest. */
	if (!out.failed && companion->ops->sign) {
		tpi_lsa_stamp(key.protocol, out.bytes.at, out.bytes.len, sequence, age);
		companion->ops->sign(companion, &out);
	}
	if (!out.failed) {
		tpi_lsa_stamp(key.protocol, out.bytes.at, out.bytes.len, sequence, age);
		tpi_lsdb_install(&feed->own, key.protocol, key.area, out.bytes.at, out.bytes.len,
				 &lsa);
	}
	vec_free(&out.bytes);
	companion->quiet_until = feed->now + QUIET_MS;
	if (!lsa) {
		feed->outdated = true;
		return;
	}
	lsa->installed_ms = feed->now;
	lsa->marks = TPI_MARK_UNACKED;
	companion->ops->send_update(companion, lsa);
	companion->update_due = feed->now + (too_soon ? QUIET_MS : companion->ops->ack_ms);
}

/* A purge is a header alone, while OSPF ages the whole LSA. */
static void withdraw(struct tpi_companion *companion, const struct tpi_lsa *held)
{
	const struct tpi_lsa_header *header = &held->header;

	if (!tpi_lsa_is_withdrawn(header))
		flood(companion, held,
		      header->key.protocol == TPI_ISIS ? ISIS_LSP_HEADER_LEN : header->len,
		      header->sequence, companion->ops->withdrawn_age);
}

static void advertise(struct tpi_companion *companion, const struct tpi_lsa *wanted)
{
	const struct tpi_lsa *held = tpi_lsdb_find(&companion->feed.own, &wanted->header.key);
	const struct tpi_companion_ops *ops = companion->ops;

	if (held && tpi_feed_says(held, wanted) && !(held->marks & TPI_MARK_RENEW))
		return;
	/* The numbers start again only once the last one is forgotten everywhere. */
	if (held && held->header.sequence == ops->last_sequence)
		withdraw(companion, held);
	else
		flood(companion, wanted, wanted->header.len,
		      held ? held->header.sequence + 1 : ops->first_sequence, ops->fresh_age);
}

static void watch_for_rival(struct tpi_companion *companion)
{
	struct tpi_feed *feed = &companion->feed;

	companion->overtaken = companion->contested ? companion->overtaken + 1 : 0;
	companion->contested = false;
	tpi_feed_solved(feed, "duplicate");
	if (companion->overtaken >= RIVAL_AFTER)
		tpi_feed_problem(feed, "duplicate", "another speaker also uses the ID %s",
				 tpi_router_id_text(feed->kind->protocol, companion->id).s);
}

static void reconcile(struct tpi_companion *companion)
{
	struct tpi_feed *feed = &companion->feed;
	struct tpi_origin origin = {
		.protocol = feed->kind->protocol,
		.role = TPI_AS_COMPANION,
		.id = companion->id,
		.router = feed->status.router,
	};
	struct tpi_lsdb wanted = {};

	feed->outdated = false;
	companion->quiet_until = feed->now + TPI_LIVE_TICK_MS;
	if (!feed->config || !companion->ops->originate(companion, &origin, &wanted)) {
		/* A new instance takes the old one's place in the list. */
		for (size_t i = 0; i < feed->own.all.len; i++)
			if (!tpi_lsdb_find(&wanted, &feed->own.all.at[i]->header.key))
				withdraw(companion, feed->own.all.at[i]);
		vec_for_each(lsa, &wanted.all)
			advertise(companion, *lsa);
		feed->status.advertised = wanted.all.len;
	}
	tpi_lsdb_free(&wanted);
	if (companion->contested || companion->overtaken)
		watch_for_rival(companion);
}

/* Returns how many await an acknowledgement. */
static size_t age_own(struct tpi_companion *companion)
{
	struct tpi_feed *feed = &companion->feed;
	size_t unacked = 0;

	for (size_t i = feed->own.all.len; i--;) {
		struct tpi_lsa *lsa = feed->own.all.at[i];
		bool withdrawn = tpi_lsa_is_withdrawn(&lsa->header);

		unacked += !!(lsa->marks & TPI_MARK_UNACKED);
		if (feed->now - lsa->installed_ms <
		    (withdrawn ? FORGET_MS : companion->ops->refresh_ms))
			continue;
		feed->outdated = true;
		lsa->marks |= TPI_MARK_RENEW;
		if (withdrawn)
			tpi_lsdb_remove(&feed->own, lsa);
	}
	return unacked;
}

static void retransmit(struct tpi_companion *companion)
{
	struct tpi_feed *feed = &companion->feed;
	bool patient = ++companion->update_tries < PATIENT_TRIES;

	vec_for_each(lsa, &feed->own.all) {
		if (!((*lsa)->marks & TPI_MARK_UNACKED))
			continue;
		companion->ops->send_update(companion, *lsa);
		feed->status.retransmissions++;
	}
	companion->update_due = feed->now + companion->ops->ack_ms * (patient ? 1 : BACKOFF);
	if (!tpi_companion_blame_password(companion) && !patient)
		tpi_feed_problem(feed, "unacknowledged",
				 "%s does not acknowledge this node's advertisements",
				 tpi_companion_router_text(companion).s);
}

bool tpi_own_run(struct tpi_companion *companion)
{
	struct tpi_feed *feed = &companion->feed;

	if (feed->outdated && feed->now >= companion->quiet_until)
		reconcile(companion);
	if (age_own(companion)) {
		if (feed->now >= companion->update_due)
			retransmit(companion);
		return false;
	}
	if (companion->update_tries)
		tpi_feed_solved(feed, "authentication");
	companion->update_tries = 0;
	tpi_feed_solved(feed, "unacknowledged");
	return !feed->outdated;
}
