// SPDX-License-Identifier: MIT
/*
 * The provider's router with its SIDs and policies as routes of the kernel, beside the VPNs of a
 * large PE. Those routes are messages that only tpid hears, so this needs no seg6 and no VRFs.
 */
#include <endian.h>
#include <errno.h>
#include <net/if.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "loader/clock.h"
#include "tests/bench/lib/load.h"
#include "tests/bench/lib/node.h"
#include "tests/bench/lib/router.h"
#include "tests/lib/messages.h"

#define VRFS	       1000
#define ROUTES_PER_VRF 500 /* a fifth of them IPv6 */
#define FIRST_TABLE    1000
#define PAIRS	       31

/* The ids of nexthop objects. Each range has one for every locator or SID. */
#define TO_VPN	  100000
#define TO_POLICY 200000
#define TO_SID	  300000

static struct router router;
static FILE *messages;
static uint32_t core;

enum {
	UNIT,
	TRANSIT = 5,
};

static struct load loads[] = {
	[UNIT] = { .name = "reference", .kind = TRAFFIC_UNIT },
	{ .name = "End.DT6", .kind = TRAFFIC_DECAP, .prefixes = &router.customers[0] },
	{ .name = "End.DT4", .kind = TRAFFIC_DECAP, .prefixes = &router.customers[1] },
	{ .name = "H.Encaps, IPv6", .kind = TRAFFIC_ENCAP, .prefixes = &router.policies[0] },
	{ .name = "H.Encaps, IPv4", .kind = TRAFFIC_ENCAP, .prefixes = &router.policies[1] },
	[TRANSIT] = { .name = "transit, IPv6",
		      .kind = TRAFFIC_TRANSIT,
		      .prefixes = &router.customers[0],
		      .target = { NO_TARGET, 0.7 } },
	{ .name = "transit, IPv4",
	  .kind = TRAFFIC_TRANSIT,
	  .prefixes = &router.customers[1],
	  .target = { NO_TARGET, 0.7 } },
};

static void tell(struct nl_msg *message)
{
	if (fwrite(nlmsg_hdr(message), nlmsg_hdr(message)->nlmsg_len, 1, messages) != 1)
		die("cannot write a message: %s", strerror(errno));
	nlmsg_free(message);
}

static union tpi_addr sid_of(uint64_t router_number, uint64_t function)
{
	return (union tpi_addr){ .halves = { htobe64(UINT64_C(0xfc00) << 48 | router_number << 16 |
						     function) } };
}

static void tell_route(uint32_t table, struct prefix prefix, uint32_t object)
{
	struct tpi_prefix wide = { { .halves = { htobe64(prefix.bits) } },
				   prefix.ipv4 ? 4 : 6,
				   prefix.len };

	tell(message_route(RTM_NEWROUTE, table, &wide, object));
}

/* As FRR does it, each SID has an object of its own. As in a dump, routes follow in their order. */
static void tell_statements(void)
{
	for (uint32_t i = 0; i < 2 * SERVICE_SIDS; i++)
		tell(with_seg6local(message_nexthop(TO_SID + i, core),
				    i < SERVICE_SIDS ? SEG6_LOCAL_ACTION_END_DT6
						     : SEG6_LOCAL_ACTION_END_DT4,
				    RT_TABLE_MAIN));
	for (uint32_t i = 0; i < 2 * SERVICE_SIDS; i++) {
		uint32_t function = (i < SERVICE_SIDS ? FIRST_DT6 : FIRST_DT4) + i % SERVICE_SIDS;
		struct tpi_prefix sid = { sid_of(1, function), 6, 128 };

		tell(message_route(RTM_NEWROUTE, RT_TABLE_MAIN, &sid, TO_SID + i));
	}
	for (uint32_t i = FIRST_LOCATOR; i < FIRST_LOCATOR + LOCATORS; i++) {
		const union tpi_addr path[] = { sid_of(i, FIRST_DT6), sid_of(i, 2), sid_of(i, 1) };

		tell(with_seg6(message_nexthop(TO_POLICY + i, core), path, 3));
	}
	for (const struct prefixes *set = router.policies; set < router.policies + 2; set++)
		for (size_t i = 0; i < set->count; i++)
			tell_route(RT_TABLE_MAIN, set->at[i],
				   TO_POLICY + policy_first_hop(set->at[i]));
}

/* Every tenant has scattered /24s of 10.0.0.0/8, and /56s of one /40. */
static void tell_vpns(void)
{
	struct random random = random_seeded(30);

	for (uint32_t i = 0; i < LOCATORS; i++) {
		union tpi_addr sid = sid_of(FIRST_LOCATOR + i, FIRST_DT4);

		tell(with_seg6(message_nexthop(TO_VPN + i, core), &sid, 1));
	}
	for (uint32_t table = FIRST_TABLE; table < FIRST_TABLE + VRFS; table++) {
		bool taken[1 << 16] = {};

		tell(message_link((int)table, table));
		for (int i = 0; i < ROUTES_PER_VRF; i++) {
			uint64_t site;

			do
				site = random_below(&random, 1 << 16);
			while (taken[site]);
			taken[site] = true;
			tell_route(
				table,
				i % 5 ? (struct prefix){ UINT64_C(10) << 56 | site << 40, 24, true }
				      : (struct prefix){ UINT64_C(0x20010db8) << 32 | site << 8, 56,
							 false },
				TO_VPN + random_below(&random, LOCATORS));
		}
	}
}

static void start_offloading(void)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fileno(messages));
	setenv("TPI_MESSAGES", path, true);
	fflush(messages);
	tpid_start("offload srv6\noffload transit\n");
}

/* The time includes tpid's idling while this waits. */
static void measure_underlay_change(void)
{
	double before = tpid_cpu_ns();

	run("ip route replace fc00:0:%x::/48 via fd00:2::2", FIRST_LOCATOR);
	usleep(100000);
	print_figure("VPNs, tpid's CPU time for a change in the underlay",
		     (tpid_cpu_ns() - before) / NS_PER_MS, "ms", 10);
}

static void measure_vpns(void)
{
	uint64_t start;

	tell_vpns();
	start = monotonic_ms();
	start_offloading();
	print_figure("VPNs, from tpid's start until offloaded",
		     (double)(monotonic_ms() - start) / 1000, "s", 15);
	print_figure("VPNs, tpid's CPU time for that", tpid_cpu_ns() / NS_PER_S, "s", NO_TARGET);
	print_figure("VPNs, routes mirrored", (double)node_mirrored_routes(), "routes",
		     -VRFS * ROUTES_PER_VRF);
	print_figure("VPNs, maps and tpid", node_kernel_mb("in") + tpid_mb(), "MB", 300);
	loads_run(loads, TRANSIT, true, "offloaded beside the VPNs");
	measure_underlay_change();
	tpid_stop();
}

/* A second router has the statements. It measures each load whose number it is sent. */
static void serve_as_rival(int peer)
{
	int number;

	router_build(&router);
	tpid_start(router.config);
	loads_prepare(loads, TRANSIT);
	while (read(peer, &number, sizeof(number)) > 0) {
		double ns = load_measure(&loads[number]);

		if (write(peer, &ns, sizeof(ns)) < 0)
			break;
	}
	tpid_stop();
	exit(0);
}

static int start_rival(void)
{
	int ends[2];
	pid_t rival = socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) ?: fork();

	if (rival < 0)
		die("cannot start a second router: %s", strerror(errno));
	close(ends[!rival]);
	if (!rival)
		serve_as_rival(ends[0]);
	return ends[1];
}

static double ask_rival(int rival, int number)
{
	double ns;

	if (send(rival, &number, sizeof(number), MSG_NOSIGNAL) < 0 ||
	    read(rival, &ns, sizeof(ns)) <= 0)
		die("the second router has failed");
	return ns;
}

/* The machine's speed changes within seconds, so the two routers take turns in every round. */
static void compare(int rival)
{
	for (int i = UNIT + 1; i < TRANSIT; i++) {
		double ratios[PAIRS];
		char name[128];

		for (int pair = 0; pair < PAIRS; pair++) {
			ratios[pair] = load_measure(&loads[i]);
			ratios[pair] /= ask_rival(rival, i);
		}
		snprintf(name, sizeof(name), "%s, offloaded over configured", loads[i].name);
		print_figure(name, median(ratios, PAIRS), "times", 1.1);
	}
}

int main(void)
{
	int rival = start_rival();

	router_build(&router);
	core = if_nametoindex("core1");
	messages = fdopen(memfd_create("messages", 0), "w");
	if (!messages)
		die("cannot make a file: %s", strerror(errno));
	tell_statements();
	start_offloading();
	ask_rival(rival, UNIT); /* It is ready once it answers. */
	loads_run(loads, ARRAY_SIZE(loads), true, "offloaded");
	compare(rival);
	close(rival);
	wait(NULL);
	tpid_stop();
	measure_vpns();
	return 0;
}
