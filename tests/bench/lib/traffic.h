/* SPDX-License-Identifier: MIT */
/* A provider's traffic, the same in every run. docs/performance.md describes it. */
#ifndef TPI_BENCH_TRAFFIC_H
#define TPI_BENCH_TRAFFIC_H

#include "tests/bench/lib/routes.h"

enum traffic_kind {
	/* In the core: 40,000 tunnels, unless the name says otherwise. */
	TRAFFIC_UNIT, /* one destination, with a single path */
	TRAFFIC_ONE_TUNNEL,
	TRAFFIC_END,
	TRAFFIC_AFTER_END, /* as End sends it on */
	TRAFFIC_TPI,
	TRAFFIC_NEXT_CSID,
	TRAFFIC_FIREWALL,
	TRAFFIC_IOAM,
	/* At the edge: 100,000 flows to the given prefixes. */
	TRAFFIC_DECAP,
	TRAFFIC_ENCAP,
	TRAFFIC_PLAIN,
	TRAFFIC_TRANSIT, /* the same, under `offload transit` */
};

struct traffic {
	enum traffic_kind kind;
	const struct prefixes *prefixes;
	struct frame frame;    /* the latest packet */
	uint8_t leaves_to[16]; /* the destination that the router must give it */
	struct random random;
};

void traffic_start(struct traffic *traffic, enum traffic_kind kind,
		   const struct prefixes *prefixes);
void traffic_next(struct traffic *traffic);

#endif
