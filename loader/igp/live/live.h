/* SPDX-License-Identifier: MIT */
/* Puts the `igp` statements to work: advertises this node, and keeps what the others advertise. */
#ifndef TPI_IGP_LIVE_H
#define TPI_IGP_LIVE_H

#include "loader/config/model.h"
#include "loader/error.h"
#include "loader/igp/codec/lsa.h"
#include "loader/igp/codec/tlv.h"

#define TPI_LIVE_TICK_MS 100

enum tpi_feed_state {
	TPI_FEED_DOWN,
	TPI_FEED_INIT,	  /* the router is heard, but has not yet answered */
	TPI_FEED_LOADING, /* its database is on the way */
	TPI_FEED_UP,
};

/* How the work of one statement stands. */
struct tpi_feed_status {
	struct tpi_igp_statement statement;
	enum tpi_protocol protocol; /* TPI_PROTOCOLS for a listener, which takes any */
	enum tpi_feed_state state;
	const char *reason; /* one word for what is wrong, or NULL */
	char problem[256];  /* and the sentence */
	uint64_t router;    /* the one that this node speaks for, or 0 */
	uint32_t hello_ms, dead_ms;
	size_t advertised, learned;
	uint64_t times_up, retransmissions, rejected;
};

struct tpi_live;

/* `saved` is what an earlier run learned. It stands until the router has told otherwise. */
struct tpi_live *tpi_live_open(const void *saved, size_t len, struct tpi_error *err);
void tpi_live_close(struct tpi_live *live);

/* The config must last until the next call. NULL withdraws everything. */
int tpi_live_configure(struct tpi_live *live, const struct tpi_config *config,
		       struct tpi_error *err);

/* Before a close that withdraws nothing: asks the routers to wait for the next run. */
void tpi_live_hand_over(struct tpi_live *live);

/* Closes the connections to ospfd that an earlier run has handed over, if they still wait. */
void tpi_live_decline_api(void);

void tpi_live_links_changed(struct tpi_live *live);

/* Call tpi_live_run() when this is readable, and every TPI_LIVE_TICK_MS unless it is idle. */
int tpi_live_fd(const struct tpi_live *live);
void tpi_live_run(struct tpi_live *live);

/* True if no statement is at work, and no withdrawal is under way. */
bool tpi_live_is_idle(const struct tpi_live *live);

/* False past the last one. */
bool tpi_live_status(const struct tpi_live *live, size_t index, struct tpi_feed_status *status);

/* Goes up when the content of what is learned changes, and not at a mere refresh. */
uint64_t tpi_live_changes(const struct tpi_live *live);

/* Appends what is learned, in the form that tpi_node_learn() takes. */
int tpi_live_save(const struct tpi_live *live, struct tpi_writer *out, struct tpi_error *err);

#endif
