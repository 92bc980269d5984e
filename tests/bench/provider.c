// SPDX-License-Identifier: MIT
/*
 * provider [tpid|kernel] [LOAD]...: what a provider's traffic costs, with tpid and with no daemon.
 * The arguments select one of the two, and loads by name. docs/performance.md has the method.
 */
#include <string.h>

#include "tests/bench/lib/load.h"
#include "tests/bench/lib/node.h"
#include "tests/bench/lib/router.h"

enum {
	UNIT,
	BARE_LOOKUP,
	END
};

static struct router router;

/* Each pair of targets is for no daemon, and then for tpid. */
static struct load loads[] = {
	[UNIT] = { .name = "reference", .kind = TRAFFIC_UNIT },
	[BARE_LOOKUP] = { .name = "a bare lookup", .kind = TRAFFIC_AFTER_END },
	[END] = { .name = "End",
		  .kind = TRAFFIC_END,
		  .target = { NO_TARGET, 0.5 },
		  .base = &loads[BARE_LOOKUP],
		  .above = { 0.6, NO_TARGET } },
	{ .name = "End, one tunnel", .kind = TRAFFIC_ONE_TUNNEL, .target = { 0.35, 0.35 } },
	{ .name = "tpi, 2 of 4",
	  .kind = TRAFFIC_TPI,
	  .counter = "201",
	  .target = { NO_TARGET, 0.65 } },
	{ .name = "NEXT-CSID", .kind = TRAFFIC_NEXT_CSID, .target = { NO_TARGET, 0.5 } },
	{ .name = "End.DT6",
	  .kind = TRAFFIC_DECAP,
	  .prefixes = &router.customers[0],
	  .target = { NO_TARGET, 0.8 } },
	{ .name = "End.DT4",
	  .kind = TRAFFIC_DECAP,
	  .prefixes = &router.customers[1],
	  .target = { NO_TARGET, 0.7 } },
	{ .name = "H.Encaps, IPv6",
	  .kind = TRAFFIC_ENCAP,
	  .prefixes = &router.policies[0],
	  .target = { 3, 1.5 } },
	{ .name = "H.Encaps, IPv4",
	  .kind = TRAFFIC_ENCAP,
	  .prefixes = &router.policies[1],
	  .target = { 3, 1.1 } },
	{ .name = "not ours",
	  .kind = TRAFFIC_PLAIN,
	  .prefixes = &router.customers[0],
	  .target = { NO_TARGET, 0.3 } },
	{ .name = "firewall",
	  .kind = TRAFFIC_FIREWALL,
	  .counter = "126",
	  .base = &loads[END],
	  .above = { NO_TARGET, 0.5 } },
	{ .name = "IOAM",
	  .kind = TRAFFIC_IOAM,
	  .counter = "ioam-records",
	  .base = &loads[END],
	  .above = { NO_TARGET, 0.5 } },
};

#define LOADS (sizeof(loads) / sizeof(*loads))

static struct load *find(const char *name)
{
	for (struct load *load = loads; load < loads + LOADS; load++)
		if (!strcasecmp(load->name, name))
			return load;
	fprintf(stderr, "The loads are:\n");
	for (const struct load *load = loads; load < loads + LOADS; load++)
		fprintf(stderr, "  %s\n", load->name);
	die("there is no load \"%s\"", name);
}

static void select_loads(char **names)
{
	for (size_t i = UNIT + 1; i < LOADS; i++)
		loads[i].skipped = true;
	for (; *names; names++)
		for (struct load *load = find(*names); load; load = (struct load *)load->base)
			load->skipped = false;
}

int main(int argc, char **argv)
{
	bool only_tpid = argc > 1 && !strcmp(argv[1], "tpid");
	bool only_kernel = argc > 1 && !strcmp(argv[1], "kernel");

	argv += 1 + (only_tpid || only_kernel);
	if (*argv)
		select_loads(argv);
	router_build(&router);
	if (!only_kernel) {
		tpid_start(router.config);
		loads_run(loads, LOADS, true, "with tpid");
		tpid_stop();
	}
	if (!only_tpid)
		loads_run(loads, LOADS, false, "no daemon");
	return 0;
}
