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

/* The first of the loads is the unit. */
void loads_measure(struct load *loads, size_t count);

/*
 * Measures and prints them. `state` ends each row's name. One more row tells how many packets asked
 * the kernel.
 */
void loads_run(struct load *loads, size_t count, bool with_tpid, const char *state);

#endif
