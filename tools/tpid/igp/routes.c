// SPDX-License-Identifier: MIT
/* OSPFv2 carries no IPv6 prefixes, so the kernel's routes tell which of its SIDs can be reached. */
#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loader/igp/topology/topology.h"
#include "loader/kernel/route.h"
#include "tools/tpid/igp/igp.h"

#define MESSAGES_PER_TURN 256

struct sid {
	union tpi_addr addr;
	uint32_t metric; /* of the best route that covers it, like the next two */
	uint8_t len;
	bool routed;
};

typedef VEC(struct sid) sids_t;

static void take_news(void *context);

static sids_t sids; /* sorted */
static bool outdated;
static struct watch news = { .fd = -1, .events = POLLIN, .ready = take_news };

/* The first of `sids` in a prefix, or NULL. A default route says nothing about any. */
static struct sid *first_in(const struct tpi_prefix *prefix)
{
	size_t low = 0, high = sids.len;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (tpi_addr_compare(&sids.at[middle], &prefix->addr) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return prefix->len && low < sids.len && tpi_prefix_contains(prefix, &sids.at[low].addr)
		       ? &sids.at[low]
		       : NULL;
}

static int take_route(struct nlmsghdr *message, void *context)
{
	static struct tpi_route route;

	if (!tpi_route_parse(&route, message))
		return 0;
	for (struct sid *sid = first_in(&route.prefix);
	     sid && sid < sids.at + sids.len && tpi_prefix_contains(&route.prefix, &sid->addr);
	     sid++)
		if (route.prefix.len > sid->len ||
		    (route.prefix.len == sid->len && route.metric < sid->metric))
			*sid = (struct sid){ sid->addr, route.metric, route.prefix.len,
					     route.type == RTN_UNICAST || route.type == RTN_LOCAL };
	return 0;
}

static int scan_routes(struct nl_sock *socket, void *context)
{
	vec_for_each(sid, &sids)
		*sid = (struct sid){ .addr = sid->addr };
	return tpi_routes_dump(socket, AF_INET6, 0, take_route, NULL);
}

/* A nexthop object may take its routes along with no message for them. */
static bool bears_on_sids(struct nlmsghdr *message)
{
	static struct tpi_route route;

	if (message->nlmsg_type != RTM_NEWROUTE && message->nlmsg_type != RTM_DELROUTE)
		return message->nlmsg_type == RTM_DELNEXTHOP;
	return tpi_route_parse(&route, message) && first_in(&route.prefix);
}

static void take_news(void *context)
{
	_Alignas(struct nlmsghdr) char bytes[32768];

	for (int i = 0; i < MESSAGES_PER_TURN; i++) {
		int len = (int)recv(news.fd, bytes, sizeof(bytes), 0);

		if (len < 0) {
			outdated |= errno == ENOBUFS;
			return;
		}
		for (struct nlmsghdr *message = (struct nlmsghdr *)bytes; nlmsg_ok(message, len);
		     message = nlmsg_next(message, &len))
			outdated |= bears_on_sids(message);
	}
}

static void stop_following(void)
{
	watch_stop(&news);
	if (news.fd >= 0)
		close(news.fd);
	news.fd = -1;
}

static int follow(struct tpi_error *err)
{
	struct sockaddr_nl groups = {
		.nl_family = AF_NETLINK,
		.nl_groups = RTMGRP_IPV6_ROUTE | 1U << (RTNLGRP_NEXTHOP - 1),
	};

	if (news.fd >= 0)
		return 0;
	news.fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
	if (news.fd < 0 || bind(news.fd, (struct sockaddr *)&groups, sizeof(groups)))
		tpi_error_set(err, errno, "cannot follow the routes: %s", strerror(errno));
	else if (!watch_start(&news, err))
		return 0;
	stop_following();
	return -1;
}

static bool add_sid(sids_t *list, const union tpi_addr *addr)
{
	struct sid *sid = vec_push(list);

	if (sid)
		sid->addr = *addr;
	return sid;
}

static int list_sids(struct tpi_lsdb *db, const struct tpi_config *config, sids_t *list,
		     struct tpi_error *err)
{
	struct tpi_topology topology;
	bool listed = true;

	for (size_t i = db->all.len; i--;)
		if (db->all.at[i]->header.key.protocol != TPI_OSPFV2)
			tpi_lsdb_remove(db, db->all.at[i]);
	if (tpi_topology_read(&topology, db, config, err))
		return -1;
	vec_for_each(router, &topology.vertices) {
		vec_for_each(sid, &router->sids)
			listed &= add_sid(list, &sid->prefix.addr);
		vec_for_each(service, &router->services)
			if (!tpi_vertex_sid(router, &service->sid))
				listed &= add_sid(list, &service->sid);
	}
	tpi_topology_free(&topology);
	if (list->len)
		qsort(list->at, list->len, sizeof(*list->at), tpi_addr_compare);
	return listed ? 0 : tpi_no_memory(err);
}

static bool are_known(const sids_t *list)
{
	for (size_t i = 0; list->len == sids.len && i < list->len; i++)
		if (tpi_addr_compare(&list->at[i], &sids.at[i]))
			return false;
	return list->len == sids.len;
}

static int update_sids(const struct tpi_writer *saved, const struct tpi_config *config,
		       struct tpi_error *err)
{
	struct tpi_lsdb db = {};
	sids_t list = {};
	int result = 0;

	if (igp_has_mode(config, TPI_IGP_OSPFV2) || igp_has_mode(config, TPI_IGP_OSPFV2_API) ||
	    igp_has_mode(config, TPI_IGP_LISTEN))
		result = tpi_lsdb_load(&db, saved->bytes.at, saved->bytes.len, err)
				 ?: list_sids(&db, config, &list, err);
	tpi_lsdb_free(&db);
	if (result || are_known(&list)) {
		vec_free(&list);
		return result;
	}
	vec_free(&sids);
	sids = list;
	outdated = true;
	return 0;
}

int igp_routes_save(struct tpi_writer *saved, const struct tpi_config *config,
		    struct tpi_error *err)
{
	if (update_sids(saved, config, err))
		return -1;
	if (!sids.len)
		stop_following();
	else if (follow(err) ||
		 (outdated && tpi_netlink_scan(NETLINK_ROUTE, scan_routes, NULL, "routes", err)))
		return -1;
	outdated = false;
	vec_for_each(sid, &sids)
		if (!sid->routed)
			tpi_lsdb_save_unrouted(&sid->addr, saved);
	return saved->failed ? tpi_no_memory(err) : 0;
}

bool igp_routes_changed(void)
{
	return outdated;
}

void igp_routes_stop(void)
{
	stop_following();
	vec_free(&sids);
}
