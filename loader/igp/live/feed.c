// SPDX-License-Identifier: MIT
/* What the feeds share: the device, the state, and a database that ages. */
#include "loader/igp/live/feed.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>

#define FRAMES_PER_RUN 256 /* so that a flood cannot keep the caller from its other work */
#define AGEING_MS      500
#define DELETED_MS     300
#define WITHDRAWN_MS   10000 /* how long a withdrawal keeps late copies out */

static const struct tpi_feed_kind *const kinds[] = {
	[TPI_IGP_ISIS] = &tpi_isis_feed,     [TPI_IGP_OSPFV2] = &tpi_ospfv2_feed,
	[TPI_IGP_OSPFV3] = &tpi_ospfv3_feed, [TPI_IGP_OSPFV2_API] = &tpi_api_feed,
	[TPI_IGP_LISTEN] = &tpi_listen_feed,
};

struct tpi_feed *tpi_feed_new(const struct tpi_igp_statement *statement,
			      const struct tpi_config *config, int epoll_fd, uint64_t now)
{
	const struct tpi_feed_kind *kind = kinds[statement->mode];
	struct tpi_feed *feed = calloc(1, kind->size);

	if (!feed)
		return NULL;
	*feed = (struct tpi_feed){
		.kind = kind,
		.status = { .statement = *statement, .protocol = kind->protocol },
		.config = config,
		.now = now,
		.port.fd = -1,
		.epoll_fd = epoll_fd,
	};
	feed->status.statement.secret_file = NULL; /* which belongs to the config */
	if (kind->start)
		kind->start(feed);
	return feed;
}

void tpi_feed_free(struct tpi_feed *feed)
{
	if (feed->kind->release)
		feed->kind->release(feed);
	tpi_port_close(&feed->port);
	tpi_reassembly_free(&feed->reassembly);
	tpi_lsdb_free(&feed->db);
	tpi_lsdb_free(&feed->own);
	free(feed);
}

void tpi_feed_enter(struct tpi_feed *feed, enum tpi_feed_state state)
{
	if (state == feed->status.state)
		return;
	feed->status.state = state;
	feed->status.times_up += state == TPI_FEED_UP;
	feed->status.reason = NULL;
}

void tpi_feed_problem(struct tpi_feed *feed, const char *reason, const char *format, ...)
{
	va_list args;

	feed->status.reason = reason;
	va_start(args, format);
	vsnprintf(feed->status.problem, sizeof(feed->status.problem), format, args);
	va_end(args);
}

void tpi_feed_solved(struct tpi_feed *feed, const char *reason)
{
	if (feed->status.reason && !strcmp(feed->status.reason, reason))
		feed->status.reason = NULL;
}

int tpi_feed_watch(const struct tpi_feed *feed, int fd)
{
	struct epoll_event event = { .events = EPOLLIN };

	return epoll_ctl(feed->epoll_fd, EPOLL_CTL_ADD, fd, &event);
}

void tpi_feed_update_port(struct tpi_feed *feed)
{
	const char *dev = feed->status.statement.dev;
	struct tpi_port before = feed->port;
	struct tpi_error err;
	int result;

	if (feed->port_known || !dev[0])
		return;
	feed->port_known = feed->outdated = true;
	result = tpi_port_update(&feed->port, dev, &err);
	if (result > 0)
		tpi_feed_watch(feed, feed->port.fd);
	if (result || feed->port.mtu != before.mtu || feed->port.peer_mtu != before.peer_mtu)
		feed->kind->port_changed(feed);
	if (result < 0)
		tpi_feed_problem(feed, "device", "%s", err.text);
}

void tpi_feed_receive(struct tpi_feed *feed, const void *bytes, size_t len)
{
	struct tpi_frame frame = tpi_frame_parse(DLT_EN10MB, bytes, len);

	if (tpi_reassemble(&feed->reassembly, &frame))
		feed->kind->receive(feed, &frame);
}

static void read_port(struct tpi_feed *feed)
{
	uint8_t frame[ETH_HLEN + ETH_MAX_MTU];
	bool outgoing;

	for (int i = 0; i < FRAMES_PER_RUN && feed->port.fd >= 0; i++) {
		ssize_t len = tpi_port_receive(&feed->port, frame, sizeof(frame), &outgoing);

		if (len < 0)
			break;
		if (!outgoing || feed->kind->overhears)
			tpi_feed_receive(feed, frame, len);
	}
}

static uint64_t lifetime_ms(const struct tpi_feed *feed, const struct tpi_lsa *lsa)
{
	const struct tpi_lsa_header *header = &lsa->header;

	if (lsa->marks & TPI_MARK_DELETED)
		return DELETED_MS;
	if (tpi_lsa_is_withdrawn(header))
		return WITHDRAWN_MS;
	/* A router that we are in step with says itself when an advertisement has expired. */
	if (feed->status.state == TPI_FEED_UP && !feed->kind->overhears)
		return UINT64_MAX;
	return (header->key.protocol == TPI_ISIS ? header->age : OSPF_MAX_AGE - header->age) * 1000;
}

static void age(struct tpi_feed *feed)
{
	for (size_t i = feed->db.all.len; i--;) {
		struct tpi_lsa *lsa = feed->db.all.at[i];

		if (feed->now - lsa->installed_ms >= lifetime_ms(feed, lsa))
			tpi_lsdb_remove(&feed->db, lsa);
	}
	feed->next_ageing = feed->now + AGEING_MS;
}

void tpi_feed_run(struct tpi_feed *feed, uint64_t now)
{
	feed->now = now;
	if (feed->settles_at && now >= feed->settles_at) {
		feed->settles_at = 0;
		feed->outdated = true;
	}
	read_port(feed);
	if (feed->kind->run)
		feed->kind->run(feed);
	if (now >= feed->next_ageing)
		age(feed);
}

bool tpi_feed_wants(const struct tpi_lsa_key *key)
{
	unsigned int function = key->type & 0x1fff; /* AS-external is 5 and NSSA 7, in both OSPFs */

	/* Of the external routes, only OSPFv3's can lead to a SID. */
	return key->protocol != TPI_OSPFV2 || (function != 5 && function != 7);
}

/* Link values are tied to the links in the router's advertisements, and its neighbours'. */
static bool bears_on_links(const struct tpi_feed *feed)
{
	return feed->config && (feed->config->hbhs.len || feed->config->ifits.len);
}

bool tpi_feed_learn(struct tpi_feed *feed, const struct tpi_lsa_header *header,
		    const uint8_t *bytes, bool final)
{
	const struct tpi_lsa_key *key = &header->key;
	enum tpi_install outcome;
	struct tpi_error err;
	struct tpi_lsa *held;

	if (!tpi_feed_wants(key))
		return true;
	outcome = tpi_lsdb_install(&feed->db, key->protocol, key->area, bytes, header->len, &held);
	if (outcome == TPI_LSA_OLDER) {
		if (!final && !(held->marks & TPI_MARK_DOUBTED))
			return true;
		tpi_lsdb_remove(&feed->db, held);
		outcome = tpi_lsdb_install(&feed->db, key->protocol, key->area, bytes, header->len,
					   &held);
	}
	if (outcome == TPI_LSA_NO_ROOM && tpi_lsdb_check_room(&feed->db, &err))
		tpi_feed_problem(feed, "database", "%s", err.text);
	if (!held) {
		feed->status.rejected++;
		return false;
	}
	held->header.age = header->age;
	held->installed_ms = feed->now;
	held->marks = 0;
	feed->outdated |= outcome == TPI_LSA_CHANGED && bears_on_links(feed);
	return true;
}

void tpi_feed_doubt(struct tpi_feed *feed)
{
	vec_for_each(lsa, &feed->db.all)
		(*lsa)->marks |= TPI_MARK_DOUBTED;
}

void tpi_feed_sweep(struct tpi_feed *feed)
{
	for (size_t i = feed->db.all.len; i--;)
		if (feed->db.all.at[i]->marks & TPI_MARK_DOUBTED)
			tpi_lsdb_remove(&feed->db, feed->db.all.at[i]);
}

struct tpi_lsa *tpi_feed_copy(struct tpi_lsdb *db, const struct tpi_lsa *lsa)
{
	const struct tpi_lsa_key *key = &lsa->header.key;
	struct tpi_lsa *held;

	tpi_lsdb_install(db, key->protocol, key->area, lsa->bytes, lsa->header.len, &held);
	return held;
}

bool tpi_feed_says(const struct tpi_lsa *held, const struct tpi_lsa *wanted)
{
	return held && !tpi_lsa_is_withdrawn(&held->header) &&
	       tpi_lsa_same_content(held->header.key.protocol, held->bytes, held->header.len,
				    wanted->bytes, wanted->header.len);
}

int tpi_feed_originate(struct tpi_feed *feed, struct tpi_origin *origin, struct tpi_lsdb *out)
{
	int unmatched = 0, left_out = -1;
	struct tpi_lsdb made = {};
	struct tpi_error err;

	if (origin->role == TPI_AS_COMPANION)
		unmatched = tpi_origin_find_links(origin, feed->config, &feed->db, &err);
	if (unmatched > 0 && feed->kind->add_links) {
		feed->kind->add_links(feed, origin);
		unmatched = tpi_origin_find_links(origin, feed->config, &feed->db, &err);
	}
	/* The network still has the earlier run's advertisements, which may name these links. */
	if (unmatched > 0 && feed->settles_at) {
		vec_free(&origin->links);
		return -1;
	}
	if (unmatched >= 0)
		left_out = tpi_originate(origin, feed->config, &made, &err);
	vec_for_each(lsa, &made.all)
		tpi_feed_copy(out, *lsa);
	tpi_lsdb_free(&made);
	vec_free(&origin->links);

	tpi_feed_solved(feed, "incomplete");
	if (left_out < 0)
		tpi_feed_problem(feed, "incomplete", "%s", err.text);
	else if (left_out)
		tpi_feed_problem(feed, "incomplete", "%d SIDs are not advertised: the limit is %d",
				 left_out, TPI_MAX_ADVERTISED_SIDS);
	else if (unmatched)
		tpi_feed_problem(
			feed, "incomplete",
			"no link of the router matches %d of the devices with values of their own",
			unmatched);
	return left_out < 0 ? -1 : 0;
}
