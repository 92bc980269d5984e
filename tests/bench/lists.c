// SPDX-License-Identifier: MIT
/* The traffic that a silent failure costs, and what tpid spends on probing 1,000 segment lists. */
#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "loader/clock.h"
#include "tests/bench/lib/node.h"

#define ROUNDS	    3
#define DATAGRAMS   300 /* in each round, one a millisecond */
#define RECOVERY_US 2500000
#define POLICIES    500
#define PROBE_MS    100
#define SPAN_S	    2

#define HEAD  "node source fc00:1::\n"
#define LISTS "segs fc00:a::1,fc00:3::1 segs fc00:b::1,fc00:3::1 backup"

/* The middle is Linux, with a link from the headend for each list. */
struct network {
	int head, middle, tail;
	int sender, receiver;
};

static void join(const char *name, int peer, int number)
{
	run("set -e; ip link add name %s up type veth peer name %s netns /proc/%d/fd/%d;"
	    "ip address add fd00:%d::1/64 dev %s nodad",
	    name, name, getpid(), peer, number, name);
}

static void build(struct network *net)
{
	struct sockaddr_in6 sink = { .sin6_family = AF_INET6, .sin6_port = htons(9) };

	inet_pton(AF_INET6, "2001:db8::1", &sink.sin6_addr);
	net->tail = enter_new_namespace();
	net->middle = enter_new_namespace();
	set_sysctl("ipv6/conf/all/seg6_enabled", "1");
	set_sysctl("ipv6/conf/default/seg6_enabled", "1");
	join("c", net->tail, 3);
	net->head = enter_new_namespace();
	join("a", net->middle, 1);
	join("b", net->middle, 2);
	run("set -e; ip link set lo up; ip address add fc00:1:: dev lo; tpictl attach a b;"
	    "ip route add fc00:b::/32 via fd00:2::2; ip route add default via fd00:1::2");
	net->sender = socket(AF_INET6, SOCK_DGRAM, 0);

	enter_namespace(net->middle);
	run("set -e; for dev in lo a b; do ip link set dev $dev up; done; ethtool -K c gro on;"
	    "ip address add fd00:1::2/64 dev a nodad; ip address add fd00:2::2/64 dev b nodad;"
	    "ip address add fc00:a::1 dev lo; ip address add fc00:b::1 dev lo;"
	    "ip route add fc00:1:: via fd00:2::1; ip route add fc00:3::/32 via fd00:3::2");
	enter_namespace(net->tail);
	run("set -e; ip link set lo up; ip link set dev c up; ip address add fd00:3::2/64 dev c nodad;"
	    "ip address add 2001:db8::1 dev lo nodad; tpictl attach c;"
	    "tpictl sid add fc00:3::1 action End.DT6");
	net->receiver = socket(AF_INET6, SOCK_DGRAM, 0);
	if (net->sender < 0 || net->receiver < 0)
		die("cannot open a socket: %s", strerror(errno));
	if (bind(net->receiver, (struct sockaddr *)&sink, sizeof(sink)))
		die("cannot bind the sink: %s", strerror(errno));
	enter_namespace(net->head);
	if (connect(net->sender, (struct sockaddr *)&sink, sizeof(sink)))
		die("cannot reach the sink: %s", strerror(errno));
}

/* Returns the longest time for which nothing arrived. The first list fails a third of the way. */
static double outage_ms(const struct network *net)
{
	uint64_t last = 0, longest = 0, now = 0;
	char byte = 0;

	for (int i = 0; i < DATAGRAMS; i++) {
		if (i == DATAGRAMS / 3)
			set_sysctl("ipv6/conf/a/seg6_enabled", "0");
		send(net->sender, &byte, 1, 0);
		usleep(1000);
		now = monotonic_us();
		while (recv(net->receiver, &byte, 1, MSG_DONTWAIT) > 0) {
			longest = last && now - last > longest ? now - last : longest;
			last = now;
		}
	}
	if (last != now || longest < 20000)
		die("the traffic did not fail over from the first list to the second");
	set_sysctl("ipv6/conf/a/seg6_enabled", "1");
	return (double)longest / 1000;
}

static void print_failover(const struct network *net)
{
	double ms[ROUNDS];

	tpid_start(HEAD "policy 2001:db8::/64 " LISTS " probe 10ms\n");
	enter_namespace(net->middle);
	for (int i = 0; i < ROUNDS; i++) {
		usleep(i ? RECOVERY_US : 2 * RECOVERY_US); /* at first, neighbours are resolved */
		ms[i] = outage_ms(net);
	}
	enter_namespace(net->head);
	tpid_stop();
	print_figure("traffic lost at failover, probe 10ms", median(ms, ROUNDS), "ms", 100);
}

static void print_probing(void)
{
	char *config = NULL;
	size_t len;
	FILE *text = open_memstream(&config, &len);
	double spent;

	fputs(HEAD, text);
	for (int i = 0; i < POLICIES; i++)
		fprintf(text, "policy 2001:db8:%x::/48 " LISTS " probe %dms\n", i, PROBE_MS);
	fclose(text);
	tpid_start(config);
	spent = -tpid_cpu_ns();
	sleep(SPAN_S);
	spent += tpid_cpu_ns();
	run("test $(tpictl policy show | grep -cE ' (active|standby) +1 +[0-9]+ ') = %d",
	    2 * POLICIES);
	tpid_stop();
	free(config);
	print_figure("probing 1,000 lists, probe 100ms", 100 * spent / SPAN_S / NS_PER_S,
		     "% of a core", NO_TARGET);
}

int main(void)
{
	struct network net;

	build(&net);
	print_failover(&net);
	print_probing();
	return 0;
}
