// SPDX-License-Identifier: MIT
/* Keeps one feed for each `igp` statement, and merges what they learn. */
#include "loader/igp/live/live.h"

#include <errno.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/igp/live/feed.h"

#define INHERIT_MS 60000 /* between deleting the last statement and adding the next */

struct tpi_live {
	VEC(struct tpi_feed *) feeds, leaving;
	struct tpi_lsdb inherited; /* for the feeds of the next configuration */
	uint64_t inherit_by;	   /* or 0 if there is no such limit */
	uint64_t changes;	   /* those that no feed counts */
	int epoll_fd;
};

struct tpi_live *tpi_live_open(const void *saved, size_t len, struct tpi_error *err)
{
	struct tpi_live *live = calloc(1, sizeof(*live));
	struct tpi_error ignored;

	if (live)
		live->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	if (!live || live->epoll_fd < 0) {
		tpi_error_set(err, errno, "cannot prepare for the IGP: %s", strerror(errno));
		free(live);
		return NULL;
	}
	/* Whatever cannot be read is learned afresh. */
	tpi_lsdb_load(&live->inherited, saved, len, &ignored);
	live->changes = len > 0;
	return live;
}

void tpi_live_close(struct tpi_live *live)
{
	if (!live)
		return;
	vec_for_each(feed, &live->feeds)
		tpi_feed_free(*feed);
	vec_for_each(feed, &live->leaving)
		tpi_feed_free(*feed);
	vec_free(&live->feeds);
	vec_free(&live->leaving);
	tpi_lsdb_free(&live->inherited);
	close(live->epoll_fd);
	free(live);
}

static void merge_db(struct tpi_lsdb *into, const struct tpi_lsdb *db)
{
	vec_for_each(lsa, &db->all)
		tpi_feed_copy(into, *lsa);
	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++)
		if (db->self[protocol])
			into->self[protocol] = db->self[protocol];
}

static void merge_feeds(struct tpi_lsdb *into, const struct tpi_live *live)
{
	vec_for_each(feed, &live->feeds) {
		merge_db(into, &(*feed)->db);
		merge_db(into, &(*feed)->own);
	}
}

static bool same_statement(const struct tpi_igp_statement *a, const struct tpi_igp_statement *b)
{
	return a->mode == b->mode && !strcmp(a->dev, b->dev) && a->router_id == b->router_id &&
	       a->area == b->area && a->for_router_id == b->for_router_id &&
	       a->area_address_len == b->area_address_len &&
	       !memcmp(a->area_address, b->area_address, a->area_address_len) &&
	       !memcmp(a->system_id, b->system_id, sizeof(a->system_id)) &&
	       !memcmp(a->for_system_id, b->for_system_id, sizeof(a->for_system_id));
}

static bool is_configured(const struct tpi_config *config, const struct tpi_feed *feed)
{
	for (size_t i = 0; config && i < config->igps.len; i++)
		if (same_statement(&config->igps.at[i], &feed->status.statement))
			return true;
	return false;
}

static bool is_at_work(const struct tpi_live *live, const struct tpi_igp_statement *statement)
{
	vec_for_each(feed, &live->feeds)
		if (same_statement(statement, &(*feed)->status.statement))
			return true;
	return false;
}

/* A listener cannot ask what is still true, so it inherits only what no other feed can. */
static bool inherits(const struct tpi_live *live, const struct tpi_feed *heir, uint32_t protocol)
{
	if (heir->kind->protocol != TPI_PROTOCOLS)
		return heir->kind->protocol == protocol;
	vec_for_each(feed, &live->feeds)
		if ((*feed)->kind->protocol == protocol)
			return false;
	return true;
}

/* A feed starts from what is known, so that no policy changes while it catches up. */
static void bequeath(const struct tpi_live *live, struct tpi_feed *heir)
{
	vec_for_each(lsa, &live->inherited.all) {
		const struct tpi_lsa_header *header = &(*lsa)->header;
		struct tpi_lsa *held = tpi_lsdb_find(&heir->db, &header->key);

		if (!inherits(live, heir, header->key.protocol) ||
		    (held && tpi_lsa_compare(header, &held->header) <= 0))
			continue;
		tpi_feed_learn(heir, header, (*lsa)->bytes, false);
		held = tpi_lsdb_find(&heir->db, &header->key);
		if (held)
			held->marks |= TPI_MARK_DOUBTED;
	}
	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++)
		if (live->inherited.self[protocol] && inherits(live, heir, protocol))
			heir->db.self[protocol] = live->inherited.self[protocol];
}

static uint64_t changes_of(const struct tpi_feed *feed)
{
	return feed->db.changes + feed->own.changes;
}

static void dismiss(struct tpi_live *live, struct tpi_feed *feed)
{
	struct tpi_feed **place = vec_push(&live->leaving);

	live->changes += changes_of(feed) + 1;
	feed->config = NULL;
	if (place)
		*place = feed;
	else
		tpi_feed_free(feed);
}

static bool differs(const struct tpi_live *live, const struct tpi_config *config)
{
	vec_for_each(feed, &live->feeds)
		if (!is_configured(config, *feed))
			return true;
	return config && config->igps.len != live->feeds.len;
}

static int add_feeds(struct tpi_live *live, const struct tpi_config *config)
{
	size_t first = live->feeds.len;

	vec_for_each(statement, &config->igps) {
		struct tpi_feed *feed;

		if (is_at_work(live, statement))
			continue;
		feed = tpi_feed_new(statement, config, live->epoll_fd, monotonic_ms());
		if (!feed)
			return -1;
		if (!vec_push(&live->feeds)) {
			tpi_feed_free(feed);
			return -1;
		}
		live->feeds.at[live->feeds.len - 1] = feed;
	}
	/* A listener that is at work already may now be the only one left for a protocol. */
	for (size_t i = 0; i < live->feeds.len; i++)
		if (i >= first || live->feeds.at[i]->kind == &tpi_listen_feed)
			bequeath(live, live->feeds.at[i]);
	return 0;
}

int tpi_live_configure(struct tpi_live *live, const struct tpi_config *config,
		       struct tpi_error *err)
{
	size_t kept = 0;
	int result;

	if (live->inherit_by && monotonic_ms() > live->inherit_by)
		tpi_lsdb_free(&live->inherited);
	if (live->feeds.len && differs(live, config)) {
		merge_feeds(&live->inherited, live);
		live->inherit_by = config ? monotonic_ms() + INHERIT_MS : 0;
	}
	vec_for_each(feed, &live->feeds) {
		(*feed)->config = config;
		(*feed)->outdated = true;
		if (is_configured(config, *feed))
			live->feeds.at[kept++] = *feed;
		else
			dismiss(live, *feed);
	}
	live->feeds.len = kept;
	if (!config || (!config->igps.len && live->inherit_by))
		return 0;
	result = add_feeds(live, config);
	tpi_lsdb_free(&live->inherited);
	return result ? tpi_no_memory(err) : 0;
}

void tpi_live_hand_over(struct tpi_live *live)
{
	vec_for_each(feed, &live->feeds)
		if ((*feed)->kind->hand_over)
			(*feed)->kind->hand_over(*feed);
}

void tpi_live_links_changed(struct tpi_live *live)
{
	vec_for_each(feed, &live->feeds)
		(*feed)->port_known = false;
}

int tpi_live_fd(const struct tpi_live *live)
{
	return live->epoll_fd;
}

/* A router takes one neighbour on a link, and gives one client its Router Information. */
static bool must_wait(const struct tpi_live *live, const struct tpi_feed *feed)
{
	vec_for_each(old, &live->leaving)
		if ((*old)->kind == feed->kind &&
		    !strcmp((*old)->status.statement.dev, feed->status.statement.dev))
			return true;
	return false;
}

void tpi_live_run(struct tpi_live *live)
{
	uint64_t now = monotonic_ms();
	size_t kept = 0;

	vec_for_each(feed, &live->leaving) {
		tpi_feed_run(*feed, now);
		if ((*feed)->withdrawing)
			live->leaving.at[kept++] = *feed;
		else
			tpi_feed_free(*feed);
	}
	live->leaving.len = kept;
	vec_for_each(feed, &live->feeds) {
		if (must_wait(live, *feed))
			continue;
		tpi_feed_update_port(*feed);
		tpi_feed_run(*feed, now);
	}
}

bool tpi_live_is_idle(const struct tpi_live *live)
{
	return !live->feeds.len && !live->leaving.len;
}

static size_t count_in_force(const struct tpi_lsdb *db)
{
	size_t count = 0;

	vec_for_each(lsa, &db->all)
		count += !tpi_lsa_is_withdrawn(&(*lsa)->header);
	return count;
}

bool tpi_live_status(const struct tpi_live *live, size_t index, struct tpi_feed_status *status)
{
	const struct tpi_feed *feed;

	if (index >= live->feeds.len)
		return false;
	feed = live->feeds.at[index];
	*status = feed->status;
	status->learned = count_in_force(&feed->db);
	if (status->state != TPI_FEED_UP)
		status->advertised = 0;
	return true;
}

uint64_t tpi_live_changes(const struct tpi_live *live)
{
	uint64_t changes = live->changes;

	vec_for_each(feed, &live->feeds)
		changes += changes_of(*feed);
	return changes;
}

int tpi_live_save(const struct tpi_live *live, struct tpi_writer *out, struct tpi_error *err)
{
	struct tpi_lsdb all = {};
	int result = 0;

	merge_feeds(&all, live);
	for (size_t i = all.all.len; i--;)
		if (tpi_lsa_is_withdrawn(&all.all.at[i]->header))
			tpi_lsdb_remove(&all, all.all.at[i]);
	if (all.all.len)
		result = tpi_lsdb_check_room(&all, err) ?: tpi_lsdb_save(&all, out, err);
	tpi_lsdb_free(&all);
	return result;
}
