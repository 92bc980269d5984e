/* SPDX-License-Identifier: MIT */
/* Prefixes, and routes to them, sent to the kernel faster than `ip` can. */
#ifndef TPI_BENCH_ROUTES_H
#define TPI_BENCH_ROUTES_H

#include <stdbool.h>

#include "tests/bench/lib/random.h"
#include "tests/bench/lib/rig.h"

/* At most 64 bits long. Either family's address starts at the top bit. */
struct prefix {
	uint64_t bits;
	uint8_t len;
	bool ipv4;
};

struct prefixes {
	struct prefix *at;
	size_t count;
};

/* One of the prefixes of `len` bits within another. */
struct prefix random_prefix(struct random *random, struct prefix within, unsigned int len);

/* The text lasts until the next call. */
const char *prefix_text(struct prefix prefix);

/* The router's customer link has this many neighbours in each family. */
#define GATEWAYS 8

/* These queue a change of the main table. A gateway's MAC address ends in its number. */
void route_replace(struct prefix prefix, unsigned int gateway);
void route_delete(struct prefix prefix);
void routes_commit(void);

#endif
