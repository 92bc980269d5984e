// SPDX-License-Identifier: MIT
/* What one more hop costs on a chain of veths, with the kernel's own forwarding and with ours. */
#include <errno.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loader/bytes.h"
#include "loader/clock.h"
#include "tests/bench/lib/runner.h"

#define ROUNDS	  15
#define BATCH	  64
#define BATCHES	  300
#define LONG_HOPS 9

enum forwarder {
	KERNEL,
	OURS,
	BARE_XDP,
	FORWARDERS,
};

struct chain {
	enum forwarder forwarder;
	bool ioam;
	int hops;
	int socket;
	struct frame frame;
};

static void set_up_hop(const struct chain *chain, int hop)
{
	/* With no route for its own SID, a node that failed to run End would deliver nothing. */
	run("set -e; ip address add fd00::1/64 dev out; ip neighbour add fd00::2 lladdr " LINK_MAC
	    " dev out;"
	    "ip route add fc00:%d::/32 via fd00::2; ip route add 2001:db8::/32 via fd00::2",
	    hop + 1);
	if (chain->forwarder == BARE_XDP) {
		runner_attach_bare_hop("in");
	} else if (chain->forwarder == OURS) {
		FILE *config;

		run("tpictl attach in");
		config = begin_config();
		fprintf(config, "node id %d\nsid fc00:%d::1 action End\n%s", hop, hop,
			chain->ioam ? "hbh action process services ioam\n" : "");
		end_config(config);
	} else if (chain->ioam) {
		run("ip ioam namespace add 0");
		set_sysctl("ipv6/conf/in/ioam6_enabled", "1");
	} else {
		run("ip address add fc00:%d::1 dev lo", hop);
		set_sysctl("ipv6/conf/all/seg6_enabled", "1");
		set_sysctl("ipv6/conf/in/seg6_enabled", "1");
	}
}

/* From the sink backwards, so that each node finds a peer that takes its redirects. */
static void build(struct chain *chain)
{
	struct sockaddr_ll link = { .sll_family = AF_PACKET };
	int next = enter_new_namespace();

	for (int hop = chain->hops; hop >= 0; hop--) {
		int own = enter_new_namespace();

		run("ip link add name out index %d up type veth peer name in index %d address " LINK_MAC
		    " netns /proc/%d/fd/%d",
		    CHAIN_OUT, CHAIN_OUT + 1, getpid(), next);
		enter_namespace(next);
		run("ip link set in up");
		if (hop == chain->hops)
			runner_attach_sink("in");
		else
			set_up_hop(chain, hop + 1);
		enter_namespace(own);
		next = own;
	}
	runner_attach_burst("out");
	link.sll_ifindex = (int)if_nametoindex("out");
	chain->socket = socket(AF_PACKET, SOCK_RAW, 0);
	if (chain->socket < 0 || bind(chain->socket, (struct sockaddr *)&link, sizeof(link)))
		die("cannot open a packet socket: %s", strerror(errno));
	build_frame(&chain->frame, "node source fc00::1",
		    chain->ioam
			    ? NULL
			    : "segs fc00:1::1,fc00:2::1,fc00:3::1,fc00:4::1,fc00:5::1,fc00:6::1,"
			      "fc00:7::1,fc00:8::1,fc00:9::1,fc00:10::1",
		    "2001:db8:b::1");
	if (chain->ioam)
		add_hop_by_hop_trace(&chain->frame, LONG_HOPS);
}

/* The whole chain runs on the sender's CPU. Returns the time for each packet that arrived. */
static double send_round(const struct chain *chain, bool bursts)
{
	static uint8_t frames[BATCH][MAX_FRAME];
	uint64_t before = runner_delivered(), start;
	struct mmsghdr messages[BATCH];
	int mark = bursts ? BURST_MARK : 0;
	struct iovec parts[BATCH];

	if (setsockopt(chain->socket, SOL_SOCKET, SO_MARK, &mark, sizeof(mark)))
		die("cannot mark: %s", strerror(errno));
	for (int i = 0; i < BATCH; i++) {
		memcpy(frames[i], chain->frame.bytes, chain->frame.len);
		parts[i] = (struct iovec){ frames[i], chain->frame.len };
		messages[i] =
			(struct mmsghdr){ .msg_hdr = { .msg_iov = &parts[i], .msg_iovlen = 1 } };
	}
	start = clock_ns(CLOCK_MONOTONIC);
	for (int batch = 0; batch < BATCHES; batch++) {
		for (int i = 0; i < BATCH; i++)
			put_be(frames[i] + chain->frame.label_at + 2, 2, batch * BATCH + i);
		if (sendmmsg(chain->socket, messages, bursts ? BATCH / BURST_LEN : BATCH, 0) < 0)
			die("cannot send: %s", strerror(errno));
	}
	if (runner_delivered() - before < BATCH * BATCHES * 99 / 100)
		die("a chain of %d hops lost packets", chain->hops);
	if (chain->ioam && chain->forwarder != BARE_XDP &&
	    get_be(chain->frame.bytes + TRACE_LENGTHS_AT, 2) - runner_last_trace_lengths() !=
		    3U * chain->hops)
		die("a chain of %d hops did not write as many records", chain->hops);
	return (double)(clock_ns(CLOCK_MONOTONIC) - start) / (double)(runner_delivered() - before);
}

/* Each forwarder has a chain of one hop and a long one. */
static void compare(struct chain chains[FORWARDERS][2], const char *what, bool bursts)
{
	static const char *const names[] = { "the kernel's", "our", "a bare redirect for" };
	double ns[FORWARDERS][ROUNDS], ratios[FORWARDERS][ROUNDS];

	for (int round = 0; round < ROUNDS; round++) {
		for (int i = 0; i < FORWARDERS; i++) {
			ns[i][round] = (send_round(&chains[i][1], bursts) -
					send_round(&chains[i][0], bursts)) /
				       (LONG_HOPS - 1);
			ratios[i][round] = ns[i][round] / ns[KERNEL][round];
		}
	}
	for (int i = 0; i < FORWARDERS; i++) {
		char name[80];

		snprintf(name, sizeof(name), "veth hop, %s: %s %s", bursts ? "bursts" : "singly",
			 names[i], what);
		print_cost(name, median(ns[i], ROUNDS), median(ratios[i], ROUNDS), "the kernel's",
			   i == OURS ? 0.6 : NO_TARGET);
	}
}

static void measure(const char *what, bool ioam)
{
	struct chain chains[FORWARDERS][2];

	for (int i = 0; i < 2 * FORWARDERS; i++) {
		chains[i / 2][i % 2] = (struct chain){ .forwarder = i / 2,
						       .ioam = ioam,
						       .hops = i % 2 ? LONG_HOPS : 1 };
		build(&chains[i / 2][i % 2]);
	}
	sleep(1); /* a new veth takes up to a second to carry traffic */
	compare(chains, what, false);
	compare(chains, what, true);
}

int main(void)
{
	pin_to_cpu(0);
	measure("End", false);
	measure("IOAM transit", true);
	return 0;
}
