/* SPDX-License-Identifier: MIT */
/*
 * A provider's router, the same in every run. Its taps are "in", "core1" and "core2", which are
 * equal paths to every other router, and "edge", where the customers are.
 *
 * Router N has the locator fc00:0:N::/48. This one is number 1, and also number 2 for NEXT-CSID.
 */
#ifndef TPI_BENCH_ROUTER_H
#define TPI_BENCH_ROUTER_H

#include "tests/bench/lib/routes.h"

#define LOCATORS      1000
#define FIRST_LOCATOR 0x10
#define CLASSES	      100 /* every pair of them has a firewall rule */

#define SID_END	     "fc00:0:1:1::"
#define SID_TPI	     "fc00:0:1:2::"
#define SID_FIREWALL "fc00:0:1:3::"
#define SERVICE_SIDS 5000 /* each of End.DT6 and End.DT4, as fc00:0:1:FUNCTION:: */
#define FIRST_DT6    0x1000
#define FIRST_DT4    0x4000
#define UNIT_PREFIX  "fd01::/16" /* the single-path route of the reference */

/* What the router shares with the headend that makes the packets. */
#define DOMAIN "node id 1 source fc00:0:1::1\npeer fc00::/16 namespace 0 options prealloc\n"

/* Each pair is IPv6 and then IPv4. No two of all these prefixes overlap. */
struct router {
	struct prefixes customers[2]; /* the kernel's routes */
	struct prefixes policies[2];
	char *config;
};

/* Enters a new namespace, and makes the router in it. No tpid runs yet. */
void router_build(struct router *router);

/* The number of the router to which a policy sends first. */
unsigned int policy_first_hop(struct prefix policy);

/* Whether the prefix is clear of the policies, and of the router's own IPv4 subnet. */
bool is_customer_space(struct prefix prefix);

#endif
