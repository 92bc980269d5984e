// SPDX-License-Identifier: MIT
/*
 * `igp ospfv2 api`: a client of ospfd. Requests and their replies use one connection, and
 * notifications another. ospfd does the flooding, and withdraws our LSAs when we disconnect.
 */
#include "loader/igp/live/api.h"

#include <poll.h>
#include <string.h>

#include "loader/bytes.h"
#include "loader/clock.h"

#define API_VERSION   1
#define HEADER_LEN    8
#define RETRY_MS      1000
#define CHECK_MS      6500 /* ospfd keeps 5 s between two instances, whatever its timers */
#define HEAD_START_MS 3000 /* for ospfd's own Router Information, from its first adjacency on */
#define ANSWER_MS     30000
#define FINISH_MS     5000 /* for the messages that are under way at a restart */

#define SYNC_MS		4000
#define SYNC_MS_PER_LSA 10

enum {
	MSG_REGISTER_OPAQUE_TYPE = 1,
	MSG_REGISTER_EVENT = 3,
	MSG_SYNC_LSDB = 4,
	MSG_ORIGINATE = 5,
	MSG_DELETE = 6,
	MSG_REPLY = 10,
	MSG_READY = 11,
	MSG_LSA_UPDATED = 12,
	MSG_LSA_DELETED = 13,
	MSG_SYNC_ROUTER_ID = 19,
	MSG_ROUTER_ID = 20,
};

#define ERROR_NO_SUCH_LSA (-3)
#define ERROR_TYPE_IN_USE (-5)
#define ERROR_NOT_READY	  (-7)

#define AREA_OPAQUE	   10
#define AS_OPAQUE	   11
#define ROUTER_INFORMATION 4
#define PRIVATE_USE	   255 /* an opaque type (RFC 5250, 9) */
#define STUB_LINK	   3
#define ROUTER_LSA	   1
#define OPTION_EXTERNAL	   0x02
#define EVERY_LSA	   0xffff0200 /* a filter: all types, any origin, all areas */
#define CAPABILITIES_TLV   1 /* ospfd's own Router Information begins with it, and ours never */

#define SCOPE_BIT(lsa_type) (1 << ((lsa_type) == AS_OPAQUE))
#define BOTH_SCOPES	    3

struct api {
	struct tpi_feed feed;
	struct tpi_api_socket socket;
	struct tpi_lsdb requested; /* what ospfd was last asked to originate */
	bool registered;
	bool exclusive;	       /* ospfd refuses to register a type that is in use, as FRR 8 does */
	uint64_t register_due; /* otherwise; 0 until the router has a neighbour */
	uint8_t unconfirmed;   /* the scopes whose registration awaits its reply */
	uint64_t connect_due, answer_due, check_due, sync_due;
};

/* A reply repeats its request's number, so that says what the request was. */
static void begin(struct api *api, uint8_t type, uint8_t lsa_type, size_t len)
{
	tpi_write(&api->socket.out, 2, API_VERSION << 8 | type);
	tpi_write(&api->socket.out, 2, len);
	tpi_write(&api->socket.out, 4, type << 8 | lsa_type);
}

static void request(struct api *api, uint8_t type, uint8_t lsa_type, uint32_t word)
{
	begin(api, type, lsa_type, 4);
	tpi_write(&api->socket.out, 4, word);
}

static void disconnect(struct api *api, const char *reason, const char *why)
{
	tpi_api_socket_close(&api->socket);
	tpi_lsdb_free(&api->requested);
	api->registered = api->exclusive = false;
	api->register_due = api->unconfirmed = 0;
	api->connect_due = api->feed.now + RETRY_MS;
	tpi_feed_enter(&api->feed, TPI_FEED_DOWN);
	tpi_feed_problem(&api->feed, reason, "%s", why);
}

/*
 * The router ID comes behind the database on the same connection, so it marks its end. We ask again
 * and again, because ospfd leaves out some notifications when many changes come at once.
 */
static void request_database(struct api *api)
{
	tpi_feed_doubt(&api->feed);
	request(api, MSG_SYNC_LSDB, 0, EVERY_LSA);
	request(api, MSG_SYNC_ROUTER_ID, 0, 0);
	api->answer_due = api->feed.now + ANSWER_MS;
	api->sync_due = UINT64_MAX;
}

static void connect_to_ospfd(struct api *api)
{
	struct tpi_error err;

	if (tpi_api_socket_open(&api->socket, &api->feed, &err)) {
		disconnect(api, "connection", err.text);
		return;
	}
	tpi_feed_enter(&api->feed, TPI_FEED_LOADING);
	/* The second reply tells whether ospfd is `exclusive`. */
	for (int i = 0; i < 2 && !api->socket.resumed; i++)
		request(api, MSG_REGISTER_OPAQUE_TYPE, 0, AS_OPAQUE << 24 | PRIVATE_USE << 16);
	request(api, MSG_REGISTER_EVENT, 0, EVERY_LSA);
	request_database(api);
}

static void take_reply(struct api *api, uint32_t number, int8_t error)
{
	struct tpi_feed *feed = &api->feed;

	if (number == MSG_REGISTER_OPAQUE_TYPE << 8) {
		api->exclusive |= error == ERROR_TYPE_IN_USE;
		return;
	}
	if (number >> 8 == MSG_REGISTER_OPAQUE_TYPE)
		api->unconfirmed &= ~SCOPE_BIT(number & 0xff);
	if (number >> 8 == MSG_REGISTER_OPAQUE_TYPE && error == ERROR_TYPE_IN_USE) {
		api->socket.taken |= SCOPE_BIT(number & 0xff);
	} else if (error == ERROR_NOT_READY) {
		tpi_feed_problem(feed, "opaque", "ospfd has no neighbour with `capability opaque`");
	} else if (error && error != ERROR_NO_SUCH_LSA) {
		tpi_feed_problem(feed, "refused", "ospfd answers request %u with error %d",
				 number >> 8, error);
	}
}

static bool take_lsa(struct api *api, uint8_t type, struct tpi_reader in)
{
	struct tpi_feed *feed = &api->feed;
	struct tpi_lsa_header header;
	struct tpi_lsa *held;
	uint32_t area;

	tpi_skip(&in, 4);
	area = tpi_read(&in, 4);
	tpi_skip(&in, 4);
	if (!tpi_lsa_parse_header(&header, TPI_OSPFV2, area, in.at, in.left))
		return false;
	feed->outdated |= header.key.origin == feed->status.router;
	if (type == MSG_LSA_UPDATED) {
		if (header.len > in.left)
			return false;
		tpi_feed_learn(feed, &header, in.at, true);
		return true;
	}
	/* An update is a deletion and then an addition, which must not show in between. */
	held = tpi_lsdb_find(&feed->db, &header.key);
	if (held && held->header.sequence == header.sequence) {
		held->marks |= TPI_MARK_DELETED;
		held->installed_ms = feed->now;
	}
	return true;
}

static void take_router_id(struct api *api, uint32_t id)
{
	struct tpi_feed *feed = &api->feed;

	api->answer_due = UINT64_MAX;
	api->sync_due = feed->now + SYNC_MS + SYNC_MS_PER_LSA * feed->db.all.len;
	feed->db.changes += feed->db.self[TPI_OSPFV2] != id;
	feed->status.router = feed->db.self[TPI_OSPFV2] = id;
	feed->outdated = true;
	tpi_feed_sweep(feed);
	tpi_feed_enter(feed, TPI_FEED_UP);
}

static bool take_message(struct api *api, uint8_t type, uint32_t number, struct tpi_reader body)
{
	if (api->answer_due != UINT64_MAX)
		api->answer_due = api->feed.now + ANSWER_MS;
	if (type == MSG_LSA_UPDATED || type == MSG_LSA_DELETED)
		return take_lsa(api, type, body);
	if (type == MSG_REPLY)
		take_reply(api, number, tpi_read(&body, 1));
	else if (type == MSG_ROUTER_ID && body.left >= 4)
		take_router_id(api, tpi_read(&body, 4));
	else if (type == MSG_READY)
		api->check_due = api->feed.now;
	return !body.failed;
}

ssize_t tpi_api_take(struct tpi_feed *feed, const uint8_t *bytes, size_t len)
{
	size_t taken = 0;

	while (len - taken >= HEADER_LEN) {
		const uint8_t *header = bytes + taken;
		size_t body_len = get_be(header + 2, 2);

		if (header[0] != API_VERSION)
			return -1;
		if (len - taken < HEADER_LEN + body_len)
			break;
		feed->status.rejected +=
			!take_message((struct api *)feed, header[1], get_be(header + 4, 4),
				      tpi_reader_of(header + HEADER_LEN, body_len));
		taken += HEADER_LEN + body_len;
	}
	return taken;
}

static bool is_routers_information(const struct api *api, const struct tpi_lsa *lsa)
{
	const struct tpi_lsa_key *key = &lsa->header.key;

	return key->origin == api->feed.status.router &&
	       (key->type == AREA_OPAQUE || key->type == AS_OPAQUE) &&
	       key->id >> 24 == ROUTER_INFORMATION && !tpi_lsa_is_withdrawn(&lsa->header);
}

static bool is_taken(const struct api *api, uint16_t lsa_type)
{
	return api->socket.taken & SCOPE_BIT(lsa_type);
}

/* FRR 10 lets a client register a scope in which it has `router-info` itself. */
static void find_taken_scopes(struct api *api)
{
	vec_for_each(lsa, &api->feed.db.all)
		if (is_routers_information(api, *lsa) &&
		    (*lsa)->header.len >= OSPF_LSA_HEADER_LEN + 2 &&
		    get_be((*lsa)->bytes + OSPF_LSA_HEADER_LEN, 2) == CAPABILITIES_TLV)
			api->socket.taken |= SCOPE_BIT((*lsa)->header.key.type);
}

static bool lists_a_neighbour(const struct tpi_lsa *router_lsa)
{
	struct tpi_reader in = tpi_reader_of(router_lsa->bytes, router_lsa->header.len);

	tpi_skip(&in, OSPF_LSA_HEADER_LEN + 4);
	while (in.left) {
		tpi_skip(&in, 8);
		if (tpi_read(&in, 1) != STUB_LINK)
			return !in.failed;
		tpi_skip(&in, 2 + 4 * tpi_read(&in, 1));
	}
	return false;
}

/*
 * When a client goes, ospfd flushes all of the types that it had registered, its own LSAs too.
 * Those show only once it has a neighbour, so unless it is `exclusive` we wait for that.
 */
static bool may_register(struct api *api)
{
	struct tpi_feed *feed = &api->feed;

	if (api->exclusive || api->socket.resumed)
		return true;
	vec_for_each(lsa, &feed->db.all)
		if (!api->register_due && (*lsa)->header.key.origin == feed->status.router &&
		    (*lsa)->header.key.type == ROUTER_LSA && lists_a_neighbour(*lsa))
			api->register_due =
				feed->now +
				((*lsa)->header.age * 1000 > HEAD_START_MS ? 0 : HEAD_START_MS);
	if (!api->register_due)
		tpi_feed_problem(feed, "opaque", "ospfd has no neighbour with `capability opaque`");
	return api->register_due && feed->now >= api->register_due;
}

/* What an earlier run has originated over these connections is now ours to keep or delete. */
static void register_scopes(struct api *api)
{
	api->registered = true;
	if (api->socket.resumed) {
		vec_for_each(lsa, &api->feed.db.all)
			if (is_routers_information(api, *lsa))
				tpi_feed_copy(&api->requested, *lsa);
		return;
	}
	api->unconfirmed = BOTH_SCOPES & ~api->socket.taken;
	for (int type = AREA_OPAQUE; type <= AS_OPAQUE; type++)
		if (!is_taken(api, type))
			request(api, MSG_REGISTER_OPAQUE_TYPE, type,
				type << 24 | ROUTER_INFORMATION << 16);
}

/* The router's areas are those in which it has a Router-LSA. */
static int find_wanted(struct api *api, struct tpi_lsdb *wanted)
{
	struct tpi_feed *feed = &api->feed;
	uint64_t id = feed->status.router;
	bool in_an_area = false;

	vec_for_each(lsa, &feed->db.all) {
		const struct tpi_lsa_key *key = &(*lsa)->header.key;
		struct tpi_origin origin = { TPI_OSPFV2, TPI_AS_INFORMATION, .id = id, .router = id,
					     .area = key->area };

		if (key->origin != id || key->type != ROUTER_LSA ||
		    tpi_lsa_is_withdrawn(&(*lsa)->header))
			continue;
		feed->outdated |=
			(*lsa)->marks & TPI_MARK_DELETED; /* the area may be about to go */
		if (is_taken(api, AREA_OPAQUE))
			origin.scope = TPI_SCOPE_AS;
		else if (is_taken(api, AS_OPAQUE) || !((*lsa)->bytes[2] & OPTION_EXTERNAL))
			origin.scope = TPI_SCOPE_AREA;
		if (tpi_feed_originate(feed, &origin, wanted))
			return -1;
		in_an_area = true;
	}
	tpi_feed_solved(feed, "database");
	if (!in_an_area)
		tpi_feed_problem(feed, "database",
				 "ospfd shows no Router-LSA of its own: it has no area, "
				 "or more links than its API can carry");
	return 0;
}

static void request_origination(struct api *api, const struct tpi_lsa *lsa)
{
	begin(api, MSG_ORIGINATE, lsa->header.key.type, 8 + lsa->header.len);
	tpi_write(&api->socket.out, 8, lsa->header.key.area);
	tpi_write_bytes(&api->socket.out, lsa->bytes, lsa->header.len);
}

static void request_deletion(struct api *api, const struct tpi_lsa_key *key)
{
	struct tpi_lsa *held = tpi_lsdb_find(&api->feed.db, key);

	begin(api, MSG_DELETE, key->type, 12);
	tpi_write(&api->socket.out, 4, key->area);
	tpi_write(&api->socket.out, 4, key->type << 24 | ROUTER_INFORMATION << 16);
	tpi_write(&api->socket.out, 4, key->id & 0xffffff);
	if (held)
		tpi_lsdb_remove(&api->feed.db, held);
}

/* Whether `db` has what `wanted` says. ospfd writes the header itself. */
static bool holds(const struct tpi_lsdb *db, const struct tpi_lsa *wanted)
{
	const struct tpi_lsa *held = tpi_lsdb_find(db, &wanted->header.key);

	return held && !tpi_lsa_is_withdrawn(&held->header) &&
	       held->header.len == wanted->header.len &&
	       !memcmp(held->bytes + OSPF_LSA_HEADER_LEN, wanted->bytes + OSPF_LSA_HEADER_LEN,
		       held->header.len - OSPF_LSA_HEADER_LEN);
}

static void reconcile(struct api *api)
{
	struct tpi_feed *feed = &api->feed;
	struct tpi_lsdb wanted = {};

	feed->outdated = false;
	if (find_wanted(api, &wanted)) {
		tpi_lsdb_free(&wanted);
		return;
	}
	vec_for_each(lsa, &api->requested.all)
		if (!tpi_lsdb_find(&wanted, &(*lsa)->header.key) &&
		    !is_taken(api, (*lsa)->header.key.type))
			request_deletion(api, &(*lsa)->header.key);
	vec_for_each(lsa, &wanted.all) {
		if (holds(&api->requested, *lsa))
			continue;
		request_origination(api, *lsa);
		api->check_due = feed->now + CHECK_MS;
	}
	tpi_lsdb_free(&api->requested);
	api->requested = wanted;
}

/* ospfd refuses while it has no neighbour, and may drop an LSA later, so its database decides. */
static void check(struct api *api)
{
	struct tpi_feed *feed = &api->feed;
	bool due = feed->now >= api->check_due;

	feed->status.advertised = 0;
	vec_for_each(lsa, &api->requested.all) {
		if (holds(&feed->db, *lsa)) {
			feed->status.advertised++;
		} else if (due) {
			request_origination(api, *lsa);
			feed->status.retransmissions++;
			api->check_due = feed->now + CHECK_MS;
		}
	}
	if (feed->status.advertised == api->requested.all.len) {
		tpi_feed_solved(feed, "opaque");
		tpi_feed_solved(feed, "refused");
	}
}

static void advertise(struct api *api)
{
	if (api->feed.outdated)
		find_taken_scopes(api);
	if (!api->registered && may_register(api))
		register_scopes(api);
	if (!api->registered || api->unconfirmed || api->socket.taken == BOTH_SCOPES)
		return;
	if (api->feed.outdated)
		reconcile(api);
	check(api);
}

static void run(struct tpi_feed *feed)
{
	struct api *api = (struct api *)feed;
	struct tpi_error err;

	if (!feed->config)
		return;
	if (feed->status.state == TPI_FEED_DOWN && feed->now >= api->connect_due)
		connect_to_ospfd(api);
	if (feed->status.state == TPI_FEED_DOWN)
		return;
	if (feed->status.state == TPI_FEED_UP && api->socket.taken == BOTH_SCOPES) {
		disconnect(api, "refused",
			   "ospfd or another of its clients originates Router Information already");
		api->connect_due = feed->now + ANSWER_MS;
		return;
	}
	if (feed->status.state == TPI_FEED_UP) {
		advertise(api);
		if (feed->now >= api->sync_due)
			request_database(api);
	}
	if (tpi_api_socket_run(&api->socket, feed, &err))
		disconnect(api, "connection", err.text);
	else if (feed->now >= api->answer_due)
		disconnect(api, "unanswered",
			   "ospfd does not answer: it is stuck, or older than FRR 8.4");
}

/*
 * The next run must meet neither half a message, nor the end of a database that it did not ask for.
 */
static bool is_between_messages(const struct api *api)
{
	const struct tpi_api_socket *socket = &api->socket;

	return api->answer_due == UINT64_MAX && !api->unconfirmed && !socket->out.bytes.len &&
	       !socket->replies.in.bytes.len && !socket->notifications.in.bytes.len;
}

static void hand_over(struct tpi_feed *feed)
{
	struct api *api = (struct api *)feed;
	uint64_t end = monotonic_ms() + FINISH_MS;
	struct tpi_error err;

	if (!api->registered && !api->socket.resumed)
		return;
	for (; !is_between_messages(api); poll(NULL, 0, 1))
		if (monotonic_ms() > end || tpi_api_socket_run(&api->socket, feed, &err))
			return;
	tpi_api_keeper_start(&api->socket);
}

static void start(struct tpi_feed *feed)
{
	tpi_api_socket_init(&((struct api *)feed)->socket);
}

static void release(struct tpi_feed *feed)
{
	disconnect((struct api *)feed, NULL, "");
}

const struct tpi_feed_kind tpi_api_feed = {
	.size = sizeof(struct api),
	.protocol = TPI_OSPFV2,
	.start = start,
	.run = run,
	.release = release,
	.hand_over = hand_over,
};
