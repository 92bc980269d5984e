/* SPDX-License-Identifier: MIT */
/* Times a kind of traffic through the router, and checks that the router did its work. */
#ifndef TPI_BENCH_LOAD_H
#define TPI_BENCH_LOAD_H

#include "tests/bench/lib/traffic.h"

#define LOAD_ROUNDS 9

struct load {
	const char *name;
	enum traffic_kind kind;
	const struct prefixes *prefixes; /* for traffic at the edge */
	const char *counter;		 /* one that each packet must raise as well */
	double target[2];		 /* with no daemon, and with tpid */
	const struct load *base;	 /* if the load is also told as what it adds to another */
	double above[2];		 /* the targets for that */
	bool skipped;

	struct frame frame;
	struct stream *stream;
	uint32_t passes;
	double ns[LOAD_ROUNDS];
};

/* Checks that the router, as it is now, forwards each load rightly. */
void loads_prepare(struct load *loads, size_t count);

/* One round of a prepared load. Returns the ns for each packet. */
double load_measure(const struct load *load);

/*
 * Prepares, measures and prints the loads, of which the first is the unit. `state` ends each row's
 * name. One more row tells how many packets asked the kernel.
 */
void loads_run(struct load *loads, size_t count, bool with_tpid, const char *state);

#endif
