/* SPDX-License-Identifier: MIT */
/* The segment lists that tpid watches: it probes them, and writes what it finds into the bank. */
#ifndef TPI_PROBE_WATCH_H
#define TPI_PROBE_WATCH_H

#include "loader/hash.h"
#include "loader/node/tables/lists.h"
#include "loader/probe/congestion.h"
#include "loader/probe/liveness.h"

#define TPI_MAX_PROBE_RATE 50000 /* a second, of all lists and all kinds of probe together */
#define TPI_PROBE_BURST	   5000

/* What `at auto` needs to know of a list. */
struct tpi_tracer {
	struct tpi_discovery discovery;
	struct tpi_congestion congestion;
	struct tpi_probe_sent discoveries[TPI_MAX_SEGMENTS], traces[32];
	uint32_t undiscovered; /* the segments that are to be asked again */
	uint32_t rounds, misses;
	uint64_t moved_us; /* when its headers last changed */
};

struct tpi_watched {
	struct tpi_hash_entry entry; /* by its policy and its segments */
	uint64_t probe_due_us, trace_due_us;
	struct tpi_liveness *liveness; /* NULL without `probe` */
	struct tpi_tracer *tracer;     /* NULL without `at auto` */
	const struct tpi_policy_statement *policy;
	struct tpi_addrs segments;
	struct tpi_probe_path path;
	struct tpi_entry *in_bank;
	struct tpi_lists *lists;
	struct tpi_list *list;
};

/* A zeroed one is empty. It refers to the config that it was opened with. */
struct tpi_watch {
	struct tpi_builder builder; /* with the live bank */
	VEC(struct tpi_watched) lists;
	struct tpi_hash_table table;
	uint8_t ioam_type;
	double rate;		 /* of the probes that the config asks for */
	uint64_t spent_until_us; /* the probes sent so far have used the rate limit up to then */
	size_t turn;		 /* the list that is next */
	void (*tell)(const struct tpi_watched *watched, const char *news);
};

/* ---- watch.c ---- */

/* Finds the lists of the policies that have a tpi_lists. `tell` must be set. */
int tpi_watch_open(struct tpi_watch *watch, struct tpi_node *node, const struct tpi_config *config,
		   struct tpi_error *err);
void tpi_watch_close(struct tpi_watch *watch);

/* Moves what is known of the lists that both have. */
void tpi_watch_inherit(struct tpi_watch *watch, struct tpi_watch *earlier);

/* ---- schedule.c ---- */

void tpi_watch_receive(struct tpi_watch *watch, const struct tpi_probe_socket *probes);

/* Judges and sends the probes that are due. Returns when the next is, by monotonic_us(). */
uint64_t tpi_watch_probe(struct tpi_watch *watch, struct tpi_probe_socket *probes);

/* Shows the data plane whether the list is down. */
void tpi_watched_publish(const struct tpi_watched *watched);

/* The focus that a list with `at auto` should have. The counters in it mean nothing. */
struct tpi_list_findings tpi_watched_aim(const struct tpi_watched *watched);

/* Moves the focus there. It compiles, and may run beside the two functions that probe. */
void tpi_watch_refocus(struct tpi_watch *watch, struct tpi_watched *watched,
		       struct tpi_list_findings aim);

#endif
