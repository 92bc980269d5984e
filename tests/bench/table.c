// SPDX-License-Identifier: MIT
/* The provider's router with a full table: mirroring it, following its changes, and forwarding. */
#include <errno.h>
#include <linux/bpf.h>
#include <string.h>
#include <unistd.h>

#include "loader/clock.h"
#include "tests/bench/lib/load.h"
#include "tests/bench/lib/node.h"
#include "tests/bench/lib/router.h"
#include "tests/bench/lib/runner.h"

#define IPV4_ROUTES 1000000
#define IPV6_ROUTES 200000
#define ALLOCATIONS 30000 /* the /32s that hold the IPv6 routes */

#define CHANGES_PER_S 10000
#define BATCHES	      500
#define BATCH_LEN     100
#define BATCH_NS      (NS_PER_S / CHANGES_PER_S * BATCH_LEN)
#define PATIENCE_NS   (30 * NS_PER_S)

/* Roughly how many in a hundred of the Internet's routes have each length. */
static const uint8_t share[2][49] = {
	{ [29] = 3,
	  [32] = 12,
	  [33] = 2,
	  [34] = 2,
	  [36] = 4,
	  [38] = 1,
	  [40] = 10,
	  [42] = 1,
	  [44] = 10,
	  [45] = 1,
	  [46] = 3,
	  [47] = 4,
	  [48] = 47 },
	{ [16] = 1,
	  [17] = 1,
	  [18] = 1,
	  [19] = 3,
	  [20] = 5,
	  [21] = 5,
	  [22] = 12,
	  [23] = 10,
	  [24] = 62 },
};

static struct router router;
static struct prefixes table[2], reachable[2];

static struct load loads[] = {
	{ .name = "reference", .kind = TRAFFIC_UNIT },
	{ .name = "End", .kind = TRAFFIC_END },
	{ .name = "End.DT6", .kind = TRAFFIC_DECAP, .prefixes = &reachable[0] },
	{ .name = "End.DT4", .kind = TRAFFIC_DECAP, .prefixes = &reachable[1] },
	{ .name = "H.Encaps, IPv6", .kind = TRAFFIC_ENCAP, .prefixes = &router.policies[0] },
	{ .name = "H.Encaps, IPv4", .kind = TRAFFIC_ENCAP, .prefixes = &router.policies[1] },
	{ .name = "not ours", .kind = TRAFFIC_PLAIN, .prefixes = &reachable[0] },
};

/* IPv6 routes cluster in allocations, which come from the five registries' /12s. */
static struct prefix draw(struct random *random, bool ipv4)
{
	static const uint64_t registries[] = { 0x240, 0x260, 0x280, 0x2a0, 0x2c0 };
	unsigned int len = 0;
	struct random owner;
	struct prefix within;
	uint64_t octet;

	for (int left = (int)random_below(random, 100); left >= 0; left -= share[ipv4][len])
		len++;
	if (ipv4) {
		do
			octet = 1 + random_below(random, 223);
		while (octet == 127 || octet == 192);
		return random_prefix(random, (struct prefix){ octet << 56, 8, true }, len);
	}
	owner = random_seeded((len <= 32 ? random_below : random_zipf)(random, ALLOCATIONS));
	within = (struct prefix){ registries[random_below(&owner, 5)] << 52, 12, false };
	return random_prefix(random, random_prefix(&owner, within, 32), len);
}

static void *allocate(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		die("%s", strerror(errno));
	return memory;
}

/* Adds to a set that has a slot for each, open addressed. The length fits below the address. */
static bool is_new(uint64_t *seen, size_t slots, struct prefix prefix)
{
	uint64_t key = prefix.bits | prefix.len;
	size_t slot = key % slots;

	while (seen[slot] && seen[slot] != key)
		slot = (slot + 1) % slots;
	if (seen[slot])
		return false;
	seen[slot] = key;
	return true;
}

static void add_table(bool ipv4, size_t count)
{
	const size_t slots = 4000037; /* a prime */
	struct random random = random_seeded(10 + ipv4);
	uint64_t *seen = allocate(slots, sizeof(*seen));

	table[ipv4].at = allocate(count, sizeof(struct prefix));
	reachable[ipv4].at = allocate(count, sizeof(struct prefix));
	while (table[ipv4].count < count) {
		struct prefix prefix = draw(&random, ipv4);

		if (!is_new(seen, slots, prefix))
			continue;
		table[ipv4].at[table[ipv4].count++] = prefix;
		if (is_customer_space(prefix))
			reachable[ipv4].at[reachable[ipv4].count++] = prefix;
		route_replace(prefix, random_below(&random, GATEWAYS));
	}
	routes_commit();
	free(seen);
}

/* Each batch of changes ends with a route to an address of its own, through gateway 1. */
static struct prefix marker(unsigned int batch)
{
	return (struct prefix){ (UINT64_C(0xc0a80000) + batch) << 32, 32, true };
}

/* A third of the changes move a route, a third withdraw one, and a third bring that one back. */
static void send_batch(struct random *random, unsigned int batch)
{
	struct prefix withdrawn[BATCH_LEN / 3];

	for (int i = 0; i < BATCH_LEN / 3; i++) {
		const struct prefixes *family = &table[random_below(random, 6) != 0];

		/* The stride is a prime, so that no route is withdrawn twice. */
		withdrawn[i] = family->at[(size_t)(batch * BATCH_LEN + i) * 7919 % family->count];
		route_replace(family->at[random_below(random, family->count)],
			      random_below(random, GATEWAYS));
		route_delete(withdrawn[i]);
	}
	for (int i = 0; i < BATCH_LEN / 3; i++)
		route_replace(withdrawn[i], random_below(random, GATEWAYS));
	route_replace(marker(batch), 1);
	routes_commit();
}

static bool follows(unsigned int batch)
{
	static struct traffic traffic;
	static struct prefix prefix;
	static const struct prefixes one = { &prefix, 1 };
	struct frame frame;

	prefix = marker(batch);
	if (!traffic.prefixes)
		traffic_start(&traffic, TRAFFIC_DECAP, &one);
	traffic_next(&traffic);
	frame = traffic.frame;
	return runner_once("in", &frame) == XDP_REDIRECT && frame.bytes[5] == 1;
}

/* The kernel would answer at once, so a change counts as followed only if it was not asked. */
static void measure_churn(void)
{
	uint64_t lookups = node_counted("fib-lookups"), start = clock_ns(CLOCK_MONOTONIC);
	uint64_t sent_at[BATCHES], now = start, probes = 0;
	double ms[BATCHES], cpu = tpid_cpu_ns();
	struct random random = random_seeded(20);
	unsigned int sent = 0, followed = 0;

	while (followed < BATCHES) {
		now = clock_ns(CLOCK_MONOTONIC);
		if (now - start > PATIENCE_NS)
			die("only %u of %u batches of changes took effect", followed, sent);
		if (followed < sent && (probes++, follows(followed))) {
			ms[followed] = (double)(now - sent_at[followed]) / NS_PER_MS;
			followed++;
		} else if (sent < BATCHES && now >= start + sent * BATCH_NS) {
			send_batch(&random, sent);
			sent_at[sent++] = clock_ns(CLOCK_MONOTONIC);
		} else {
			usleep(200);
		}
	}
	print_figure("changes followed, of 10,000 a second",
		     (double)BATCHES * BATCH_LEN * NS_PER_S / (double)(now - start), "a second",
		     -0.99 * CHANGES_PER_S);
	print_figure("a change takes effect, median", median(ms, BATCHES), "ms", NO_TARGET);
	/* median() has sorted them. */
	print_figure("a change takes effect, slowest", ms[BATCHES - 1], "ms", 50);
	print_figure("packets that asked the kernel meanwhile",
		     100.0 * (double)(node_counted("fib-lookups") - lookups) / (double)probes, "%",
		     0.1);
	print_figure("tpid's CPU time meanwhile", (tpid_cpu_ns() - cpu) / (double)(now - start),
		     "cores", NO_TARGET);
}

int main(void)
{
	uint64_t start;

	router_build(&router);
	add_table(false, IPV6_ROUTES);
	add_table(true, IPV4_ROUTES);
	route_replace((struct prefix){ marker(0).bits, 16, true }, 0);
	routes_commit();

	start = monotonic_ms();
	tpid_start(router.config);
	print_figure("a full table, from tpid's start until mirrored",
		     (double)(monotonic_ms() - start) / 1000, "s", 15);
	print_figure("a full table, routes mirrored", (double)node_mirrored_routes(), "routes",
		     -(IPV4_ROUTES + IPV6_ROUTES));
	print_figure("a full table, tpid's own memory", tpid_mb(), "MB", NO_TARGET);
	print_figure("a full table, maps and tpid", node_kernel_mb("in") + tpid_mb(), "MB", 300);
	loads_run(loads, sizeof(loads) / sizeof(*loads), true, "full table");
	measure_churn();
	print_figure("a full table, maps and tpid, after the changes",
		     node_kernel_mb("in") + tpid_mb(), "MB", 300);
	tpid_stop();
	return 0;
}
