/* SPDX-License-Identifier: MIT */
/* A feed is one `igp` statement at work: a companion, a client of ospfd's API, or a listener. */
#ifndef TPI_IGP_LIVE_FEED_H
#define TPI_IGP_LIVE_FEED_H

#include "loader/igp/codec/datagram.h"
#include "loader/igp/live/live.h"
#include "loader/igp/live/port.h"
#include "loader/igp/origin/origin.h"

/* tpi_lsa.marks */
enum {
	TPI_MARK_DOUBTED = 1 << 0, /* held from before, and not yet confirmed by the router */
	TPI_MARK_DELETED = 1 << 1, /* goes in a moment, unless a new instance comes */
	TPI_MARK_UNACKED = 1 << 2, /* this and the next are for our own */
	TPI_MARK_RENEW = 1 << 3,   /* needs a new instance even if its content is right */
};

struct tpi_feed;

/* Any hook may be NULL. Time passes only through `now`, so a feed also runs on plain buffers. */
struct tpi_feed_kind {
	size_t size; /* of the struct that begins with the feed */
	enum tpi_protocol protocol;
	void (*start)(struct tpi_feed *feed);
	void (*run)(struct tpi_feed *feed);
	void (*release)(struct tpi_feed *feed);
	/* The process ends, and another is about to go on where it stops. */
	void (*hand_over)(struct tpi_feed *feed);
	/* Names links that the database does not tie to a device. */
	void (*add_links)(struct tpi_feed *feed, struct tpi_origin *origin);
	/* For a statement with `dev` */
	void (*port_changed)(struct tpi_feed *feed);
	void (*receive)(struct tpi_feed *feed, const struct tpi_frame *frame);
	bool overhears; /* it also receives what this node sends */
};

extern const struct tpi_feed_kind tpi_isis_feed, tpi_ospfv2_feed, tpi_ospfv3_feed, tpi_api_feed,
	tpi_listen_feed;

struct tpi_feed {
	const struct tpi_feed_kind *kind;
	struct tpi_feed_status status;
	const struct tpi_config *config; /* NULL once the statement is gone: time to withdraw */
	bool outdated;			 /* what to advertise must be derived again */
	bool withdrawing;		 /* it needs more time before it is freed */
	uint64_t now, next_ageing;	 /* in ms */
	uint64_t settles_at;	 /* until then, or 0, it may not know all that an earlier run did */
	struct tpi_lsdb db, own; /* what the others advertise, and what we do */
	struct tpi_port port;
	bool port_known; /* no device has changed since it was looked at */
	struct tpi_reassembly reassembly;
	int epoll_fd;
};

struct tpi_feed *tpi_feed_new(const struct tpi_igp_statement *statement,
			      const struct tpi_config *config, int epoll_fd, uint64_t now);
void tpi_feed_free(struct tpi_feed *feed);

/* Takes one Ethernet frame. */
void tpi_feed_receive(struct tpi_feed *feed, const void *bytes, size_t len);

/* Reads what is waiting, and does what is due. */
void tpi_feed_run(struct tpi_feed *feed, uint64_t now);

/* Catches up with the statement's device, if it has one, and with the others. */
void tpi_feed_update_port(struct tpi_feed *feed);

/* ---- For the kinds ---- */

/* A change of state also ends the problem, so name a new one afterwards. */
void tpi_feed_enter(struct tpi_feed *feed, enum tpi_feed_state state);
void tpi_feed_problem(struct tpi_feed *feed, const char *reason, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Ends the problem if it has that reason. */
void tpi_feed_solved(struct tpi_feed *feed, const char *reason);

/* Makes input on `fd` call for a run, until it is closed. */
int tpi_feed_watch(const struct tpi_feed *feed, int fd);

/* External routes can be very many, and tell nothing of topology or capabilities. */
bool tpi_feed_wants(const struct tpi_lsa_key *key);

/*
 * Keeps an advertisement in `db`. One that comes from the router's own database is `final`: it
 * replaces whatever is held. False if it is damaged, or there is no room.
 */
bool tpi_feed_learn(struct tpi_feed *feed, const struct tpi_lsa_header *header,
		    const uint8_t *bytes, bool final);

/* Doubts all of `db`; and later removes what is still in doubt. */
void tpi_feed_doubt(struct tpi_feed *feed);
void tpi_feed_sweep(struct tpi_feed *feed);

/* Adds this node's advertisements for one area or level to `out`. */
int tpi_feed_originate(struct tpi_feed *feed, struct tpi_origin *origin, struct tpi_lsdb *out);

/* Whether `held`, which may be NULL, says what `wanted` does. */
bool tpi_feed_says(const struct tpi_lsa *held, const struct tpi_lsa *wanted);

/* Installs a copy, and yields the instance that `db` then holds or NULL. */
struct tpi_lsa *tpi_feed_copy(struct tpi_lsdb *db, const struct tpi_lsa *lsa);

#endif
