/* SPDX-License-Identifier: MIT */
/*
 * The companion speaker's core: one point-to-point adjacency, over which it mirrors the router's
 * database and floods its own advertisements. It passes nothing on. The ops read and write one
 * protocol's packets, and tell the core what they mean.
 */
#ifndef TPI_IGP_LIVE_COMPANION_H
#define TPI_IGP_LIVE_COMPANION_H

#include "loader/igp/live/feed.h"

/* So many requests fit a packet at the least MTU that we accept. */
#define TPI_REQUEST_BATCH 32
#define TPI_MIN_MTU	  640

#define TPI_RETRY_MS 1000 /* for a packet that wants an answer at once */

enum tpi_hello {
	TPI_HELLO_PLAIN,
	TPI_HELLO_LEAVING,    /* makes the router drop the adjacency at once */
	TPI_HELLO_RESTARTING, /* makes it wait for the next run, as long as the protocol allows */
};

struct tpi_companion;

struct tpi_companion_ops {
	uint32_t first_sequence, last_sequence;
	uint16_t fresh_age, withdrawn_age;
	uint32_t refresh_ms;
	uint32_t ack_ms; /* a little more than FRR may delay an acknowledgement */
	void (*send_hello)(struct tpi_companion *companion, enum tpi_hello kind);
	/* Adds authentication to an advertisement that is stamped. May be NULL. */
	void (*sign)(struct tpi_companion *companion, struct tpi_writer *lsa);
	void (*send_update)(struct tpi_companion *companion, const struct tpi_lsa *lsa);
	void (*send_requests)(struct tpi_companion *companion, const struct tpi_lsa_key *keys,
			      size_t count);
	/* Called at `exchange_due`, to move the listing of the router's database along. */
	void (*exchange)(struct tpi_companion *companion);
	/* Completes the origin, and passes it to tpi_feed_originate() for each area or level. */
	int (*originate)(struct tpi_companion *companion, struct tpi_origin *origin,
			 struct tpi_lsdb *out);
};

/* Times are on the feed's clock, where 0 means never. */
struct tpi_companion {
	struct tpi_feed feed;
	const struct tpi_companion_ops *ops;
	uint64_t id;
	uint64_t hello_due, dead_at, answer_due, exchange_due;

	/* Loading the router's database */
	bool listing, unsettled;
	VEC(struct tpi_lsa_key) requests;
	size_t answered, asked; /* of `requests` */
	uint64_t request_due;
	unsigned int request_tries;

	/* Flooding our own */
	uint64_t quiet_until, update_due, leave_by;
	unsigned int update_tries, overtaken;
	bool contested;	   /* an instance has overtaken ours since we last sent one */
	uint8_t passwords; /* the IS-IS levels at which the router has one, and we have none */
};

/* The hooks of tpi_feed_kind */
void tpi_companion_run(struct tpi_feed *feed);
void tpi_companion_hand_over(struct tpi_feed *feed);
void tpi_companion_release(struct tpi_feed *feed);
void tpi_companion_port_changed(struct tpi_feed *feed);

/* Drops the adjacency, and says why. It yields false, for a check to return. */
#define tpi_companion_refuse(companion, ...)                                                       \
	(tpi_companion_reset(companion), tpi_feed_problem(&(companion)->feed, __VA_ARGS__), false)
void tpi_companion_reset(struct tpi_companion *companion);

/* Checks a hello's sender and timers, which become ours. False if it has refused them. */
bool tpi_companion_heard(struct tpi_companion *companion, uint64_t sender, uint32_t hello_ms,
			 uint32_t dead_ms);

/* TPI_FEED_LOADING begins a listing, in which whatever is held is in doubt. */
void tpi_companion_enter(struct tpi_companion *companion, enum tpi_feed_state state);

/* The router holds this instance, as a listing or an acknowledgement says. */
void tpi_companion_listed(struct tpi_companion *companion, const struct tpi_lsa_header *header);
void tpi_companion_acked(struct tpi_companion *companion, const struct tpi_lsa_header *header);
void tpi_companion_request(struct tpi_companion *companion, const struct tpi_lsa_key *key);
void tpi_companion_listing_done(struct tpi_companion *companion);

/* Takes a flooded advertisement that is whole. True if it should be acknowledged. */
bool tpi_companion_flooded(struct tpi_companion *companion, const struct tpi_lsa_header *header,
			   const uint8_t *bytes);

/* Sends a frame, and releases it. */
void tpi_companion_send(struct tpi_companion *companion, struct tpi_writer *frame);

/* Names a password as the problem, if the router has one. */
bool tpi_companion_blame_password(struct tpi_companion *companion);

/* An IPv4 address to speak from: a neighbour of the router's. `mask` is 0 if it is not known. */
uint32_t tpi_companion_address(uint32_t router, uint32_t mask);

struct tpi_text tpi_companion_router_text(const struct tpi_companion *companion);

/* ---- own.c ---- */

bool tpi_own_key(const struct tpi_companion *companion, const struct tpi_lsa_key *key);

/* The router has sent an advertisement under our ID. False if it is damaged. */
bool tpi_own_flooded(struct tpi_companion *companion, const struct tpi_lsa_header *header,
		     const uint8_t *bytes);

/* Originates, refreshes, withdraws and retransmits. True once all is acknowledged. */
bool tpi_own_run(struct tpi_companion *companion);

#endif
