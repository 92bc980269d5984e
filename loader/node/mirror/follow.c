// SPDX-License-Identifier: MIT
/*
 * Subscribes to the kernel's news, dumps its state, and then applies the news as it comes. Packets
 * use the mirror under a short lease, which is renewed only when no news is waiting. So whenever
 * the mirror might be behind, they ask the kernel, and building it anew loses none of them.
 */
#include "loader/node/mirror/follow.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fib_rules.h>
#include <linux/netconf.h>
#include <linux/nexthop.h>
#include <malloc.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/kernel/route.h"
#include "loader/kernel/sysctl.h"
#include "loader/node/mirror/offload.h"

/* With an epoch of the data plane, a lease must end within 200 ms of a stall. */
#define LEASE_MS  140
#define TICK_MS	  20
#define BEHIND_MS 20 /* of news in a row, after which packets ask the kernel until it ends */
#define RETRY_MS  3000

/* News waits in the socket during a dump, which takes longer the more routes there are. */
#define LEAST_QUEUE	  (8 << 20)
#define QUEUE_PER_ROUTE	  128
#define ROUTES_PER_RESIZE 16384
#define LONGEST_MESSAGE	  65536

#define MOST_IPV6_DUMPS 3

/* A prefix this short is written into much of a large trie, which takes too long to wait for. */
#define WIDE_PREFIX 8
#define LARGE_TABLE 100000

#define STOPPED 2

struct tpi_follower {
	struct tpi_node *node; /* for the starting thread alone */
	struct tpi_state *state;
	void (*log)(const char *text);
	pthread_t thread;
	int heaps, stop;

	int news;
	struct tpi_segments segments;
	struct tpi_swaps swaps;
	struct tpi_mirror *mirror;
	struct tpi_offloading offloading;
	enum tpi_message_origin origin;
	int status; /* of the dump in hand */
	bool lost_ipv6_route;
	struct tpi_error err;
	char buffer[LONGEST_MESSAGE] __attribute__((aligned(NLMSG_ALIGNTO)));
};

static void switch_off(struct tpi_follower *follower)
{
	__atomic_store_n(&follower->state->mirror_version, 0, __ATOMIC_SEQ_CST);
}

/* `since` is when the news was last known to have ended. */
static void renew_lease(struct tpi_follower *follower, uint64_t since_ms)
{
	struct tpi_state *state = follower->state;

	tpi_publish(&state->mirror.lease, (since_ms + LEASE_MS) * NS_PER_MS);
	if (!state->mirror_version)
		tpi_publish(&state->mirror_version,
			    ++state->mirror.last_version ?: ++state->mirror.last_version);
}

static bool is_stopped(const struct tpi_follower *follower, int wait_ms)
{
	return poll(&(struct pollfd){ .fd = follower->stop, .events = POLLIN }, 1, wait_ms) > 0;
}

static void size_queue(const struct tpi_follower *follower)
{
	int size = LEAST_QUEUE + (int)follower->state->mirror.routes * QUEUE_PER_ROUTE;

	if (setsockopt(follower->news, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(follower->news, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
}

static int subscribe(struct tpi_follower *follower)
{
	static const int groups[] = {
		RTNLGRP_LINK,	      RTNLGRP_NEIGH,	    RTNLGRP_NEXTHOP,	RTNLGRP_IPV4_IFADDR,
		RTNLGRP_IPV4_ROUTE,   RTNLGRP_IPV6_ROUTE,   RTNLGRP_IPV4_RULE,	RTNLGRP_IPV6_RULE,
		RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF, RTNLGRP_IPV6_IFADDR
	};
	struct sockaddr_nl any = { .nl_family = AF_NETLINK };
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
	bool failed = fd < 0 || bind(fd, (struct sockaddr *)&any, sizeof(any));

	follower->news = fd;
	for (size_t i = 0; !failed && i < ARRAY_SIZE(groups); i++)
		failed = setsockopt(fd, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, &groups[i],
				    sizeof(*groups));
	if (failed)
		return tpi_fail(&follower->err, errno, "cannot follow the routes: %s",
				strerror(errno));
	size_queue(follower);
	return 0;
}

static int apply_dumped(struct nlmsghdr *message, void *context)
{
	struct tpi_follower *follower = context;
	uint32_t routes = follower->state->mirror.routes;

	follower->status =
		tpi_mirror_apply(follower->mirror, message, follower->origin, &follower->err);
	if (routes && routes % ROUTES_PER_RESIZE == 0) {
		size_queue(follower);
		follower->status = follower->status ?: is_stopped(follower, 0) ? STOPPED : 0;
	}
	return follower->status ? -NLE_FAILURE : 0;
}

static int check_dump(struct tpi_follower *follower, int status)
{
	if (status == -NLE_DUMP_INTR)
		return TPI_MIRROR_STALE;
	if (status && !follower->status)
		return tpi_fail(&follower->err, EIO, "cannot list the kernel's state: %s",
				nl_geterror(status));
	return follower->status;
}

/*
 * Links come first, since that dump waits for a change to one, and for the routes that go with it.
 */
static int dump_all(struct tpi_follower *follower, struct nl_sock *socket)
{
	static const struct ifinfomsg zeros;
	static const struct tpi_netlink_request dumps[] = {
		{ RTM_GETLINK,
		  .header = &zeros,
		  sizeof(struct ifinfomsg),
		  { IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS } },
		{ RTM_GETNETCONF, .header = &zeros, sizeof(struct netconfmsg) },
		{ RTM_GETRULE, .header = &zeros, sizeof(struct fib_rule_hdr) },
		{ RTM_GETNEIGH, .header = &zeros, sizeof(struct ndmsg) },
		{ RTM_GETNEXTHOP, .header = &zeros, sizeof(struct nhmsg) },
	};
	int status = 0;

	follower->origin = TPI_FROM_DUMP;
	follower->status = 0;
	for (size_t i = 0; !status && i < ARRAY_SIZE(dumps); i++) {
		status = tpi_netlink_ask(socket, &dumps[i], apply_dumped, follower);
		status = status == -NLE_OPNOTSUPP ? 0 : status;
	}
	return check_dump(follower, status) ?: tpi_mirror_settle(follower->mirror, &follower->err) ?:
	       check_dump(follower, tpi_routes_dump(socket, AF_INET, 0, apply_dumped, follower)) ?:
	       check_dump(follower, tpi_routes_dump(socket, AF_INET6, 0, apply_dumped, follower));
}

static int apply_news(struct tpi_follower *follower, struct nlmsghdr *message)
{
	const struct rtmsg *route = nlmsg_data(message);

	if ((message->nlmsg_type == RTM_NEWROUTE || message->nlmsg_type == RTM_DELROUTE) &&
	    nlmsg_valid_hdr(message, sizeof(*route))) {
		follower->lost_ipv6_route |=
			message->nlmsg_type == RTM_DELROUTE && route->rtm_family == AF_INET6;
		if (route->rtm_dst_len < WIDE_PREFIX &&
		    follower->state->mirror.routes > LARGE_TABLE)
			switch_off(follower);
	}
	return tpi_mirror_apply(follower->mirror, message, TPI_FROM_NEWS, &follower->err);
}

/* Applies all the news that waits. */
static int catch_up(struct tpi_follower *follower)
{
	uint64_t start = monotonic_ms();

	for (;;) {
		struct sockaddr_nl from = {};
		socklen_t from_len = sizeof(from);
		ssize_t len = recvfrom(follower->news, follower->buffer, sizeof(follower->buffer),
				       MSG_TRUNC, (struct sockaddr *)&from, &from_len);
		struct nlmsghdr *message = (void *)follower->buffer;
		int status = 0, left = (int)len;

		if (len < 0 && errno == EAGAIN)
			return tpi_mirror_settle(follower->mirror, &follower->err);
		if (len < 0 || len > LONGEST_MESSAGE) {
			follower->log(
				"the kernel's news came faster than it was read: reading all routes again");
			return TPI_MIRROR_STALE;
		}
		for (; !status && !from.nl_pid && nlmsg_ok(message, left);
		     message = nlmsg_next(message, &left))
			status = apply_news(follower, message);
		if (status)
			return status;
		if (monotonic_ms() - start > BEHIND_MS) {
			switch_off(follower);
			if (is_stopped(follower, 0))
				return STOPPED;
			start = monotonic_ms();
		}
	}
}

/* The kernel resumes an IPv6 dump by counting, so a deletion meanwhile can make it skip a route. */
static int read_kernel(struct tpi_follower *follower)
{
	struct nl_sock *socket = tpi_netlink_open(NETLINK_ROUTE, &follower->err);
	int status;

	if (!socket)
		return -1;
	follower->lost_ipv6_route = false;
	status = dump_all(follower, socket) ?: catch_up(follower);
	follower->origin = TPI_FROM_SECOND_DUMP;
	for (int i = 1; !status && follower->lost_ipv6_route && i < MOST_IPV6_DUMPS; i++) {
		follower->lost_ipv6_route = false;
		status = check_dump(follower,
				    tpi_routes_dump(socket, AF_INET6, 0, apply_dumped, follower))
				 ?: catch_up(follower);
	}
	nl_socket_free(socket);
	return status;
}

static int build(struct tpi_follower *follower)
{
	struct tpi_error *err = &follower->err;
	int status;

	if (subscribe(follower) ||
	    tpi_segments_create(&follower->segments, follower->heaps, TPI_HEAP_MIRROR,
				sizeof(struct tpi_mirror_head), &follower->swaps, err))
		return -1;
	follower->mirror = tpi_mirror_new(&follower->segments.heap, &follower->state->mirror,
					  tpi_offloading_begin(&follower->offloading), err);
	if (!follower->mirror)
		return -1;
	status = read_kernel(follower) ?: tpi_swaps_run(&follower->swaps, err);
	follower->segments.later = NULL;
	follower->state->mirror.syncs += !status;
	return status;
}

static int keep_up(struct tpi_follower *follower)
{
	struct pollfd fds[] = { { follower->news, POLLIN, 0 }, { follower->stop, POLLIN, 0 } };
	uint64_t next_poll = 0;

	while (!fds[1].revents) {
		uint64_t now = monotonic_ms();
		int status;

		if (now >= next_poll) {
			tpi_multipath_read(follower->state->multipath);
			tpi_mirror_poll_sysctls(follower->mirror);
			size_queue(follower);
			next_poll = now + TICK_MS;
		}
		status = catch_up(follower)
				 ?: tpi_offloading_run(&follower->offloading, follower->mirror,
						       &follower->err);
		if (status)
			return status;
		renew_lease(follower, now);
		poll(fds, ARRAY_SIZE(fds), follower->offloading.rebuilding ? 0 : TICK_MS);
	}
	return STOPPED;
}

/* Removing a segment waits for the packets that may be reading it. */
static void tear_down(struct tpi_follower *follower)
{
	struct tpi_error err;

	switch_off(follower);
	if (follower->news >= 0)
		close(follower->news);
	follower->news = -1;
	tpi_mirror_free(follower->mirror);
	follower->mirror = NULL;
	tpi_offloading_end(&follower->offloading);
	tpi_heap_close(&follower->segments.heap);
	/* A build that was cut short may have planned pages, whose counters the next one keeps. */
	if (tpi_swaps_run(&follower->swaps, &err))
		follower->log(err.text);
	if (tpi_segments_trim(follower->heaps, TPI_HEAP_MIRROR, 0, &follower->swaps, &err) ||
	    tpi_swaps_run(&follower->swaps, &err))
		follower->log(err.text);
	follower->state->mirror.routes = follower->state->mirror.unmirrored = 0;
	malloc_trim(0);
}

static void drop_counters(struct tpi_follower *follower)
{
	if (tpi_offloading_drop_counters(&follower->offloading, &follower->err))
		follower->log(follower->err.text);
}

static void *follow(void *context)
{
	struct tpi_follower *follower = context;
	int status = 0, rest_ms = 0;

	tear_down(follower);
	drop_counters(follower);
	while (status != STOPPED && !is_stopped(follower, rest_ms)) {
		uint64_t start = monotonic_ms(), building;

		status = build(follower);
		building = monotonic_ms() - start;
		status = status ?: keep_up(follower);
		if (status < 0)
			follower->log(follower->err.text);
		/*
		 * While no mirror lasts as long as it takes to build, half of the time is for
		 * others.
		 */
		rest_ms = status < 0				  ? RETRY_MS
			  : monotonic_ms() - start < 2 * building ? (int)building
								  : 0;
		tear_down(follower);
	}
	drop_counters(follower);
	return NULL;
}

static void release(struct tpi_node *node, struct tpi_follower *follower)
{
	tpi_lock_release(&node->lock, TPI_LOCK_MIRROR);
	if (!follower)
		return;
	if (follower->state != MAP_FAILED)
		munmap(follower->state, sizeof(*follower->state));
	if (follower->heaps >= 0)
		close(follower->heaps);
	if (follower->offloading.pages >= 0)
		close(follower->offloading.pages);
	tpi_offloading_free(&follower->offloading);
	if (follower->stop >= 0)
		close(follower->stop);
	free(follower);
}

int tpi_follower_configure(struct tpi_follower *follower, struct tpi_error *err)
{
	struct tpi_offload_setup *setup = tpi_offload_setup_read(follower->node, err);

	if (setup)
		tpi_offloading_offer(&follower->offloading, setup);
	return setup ? 0 : -1;
}

/* The handle may let go of its maps at any call, so the thread has a hold of its own on them. */
static int start_thread(struct tpi_follower *follower, struct tpi_error *err)
{
	const struct tpi_node *node = follower->node;
	struct tpi_offloading *offloading = &follower->offloading;

	follower->heaps = fcntl(tpi_node_map(node, "tpi_heaps"), F_DUPFD_CLOEXEC, 0);
	offloading->pages = fcntl(tpi_node_map(node, "tpi_counters"), F_DUPFD_CLOEXEC, 0);
	follower->stop = eventfd(0, EFD_CLOEXEC);
	follower->state = mmap(NULL, sizeof(*follower->state), PROT_READ | PROT_WRITE, MAP_SHARED,
			       tpi_maps_state(&node->maps)->fd, 0);
	if (follower->heaps >= 0 && offloading->pages >= 0 && follower->stop >= 0 &&
	    follower->state != MAP_FAILED) {
		offloading->status = &follower->state->mirror;
		offloading->segments = &follower->segments;
		if (tpi_follower_configure(follower, err))
			return -1;
		errno = pthread_create(&follower->thread, NULL, follow, follower);
		if (!errno)
			return 0;
	}
	return tpi_fail(err, errno, "cannot start the mirror: %s", strerror(errno));
}

struct tpi_follower *tpi_follower_start(struct tpi_node *node, void (*log)(const char *text),
					struct tpi_error *err)
{
	struct tpi_follower *follower;

	if (!tpi_lock_try(&node->lock, TPI_LOCK_MIRROR)) {
		tpi_error_set(err, EBUSY, "another process keeps the mirror");
		return NULL;
	}
	follower = calloc(1, sizeof(*follower));
	if (follower) {
		follower->node = node;
		follower->log = log;
		follower->news = -1;
	}
	if (!(follower ? start_thread(follower, err) : tpi_no_memory(err)))
		return follower;
	release(node, follower);
	return NULL;
}

void tpi_follower_stop(struct tpi_follower *follower)
{
	if (!follower)
		return;
	eventfd_write(follower->stop, 1);
	pthread_join(follower->thread, NULL);
	release(follower->node, follower);
}
