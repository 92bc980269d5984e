/* SPDX-License-Identifier: MIT */
/* The kernel's routes and nexthop objects, from the messages that describe them. */
#ifndef TPI_KERNEL_ROUTE_H
#define TPI_KERNEL_ROUTE_H

#include "loader/addr.h"
#include "loader/kernel/netlink.h"

#include <linux/rtnetlink.h>

#define TPI_MAX_PATHS 256

/* One way of a route. It has no padding, so two compare as bytes. */
struct tpi_next_hop {
	union tpi_addr gateway;
	uint32_t ifindex;
	uint32_t version; /* of the gateway, or 0 if there is none */
	uint32_t encap;	  /* a hash of its lightweight tunnel, or 0 */
	uint32_t object;  /* in a group of objects, the member; it has only this and a weight */
	uint32_t weight;
	uint32_t dead;
};

/* A lightweight tunnel, as it stands in a message. */
struct tpi_lwt {
	const struct nlattr *type, *encap;
};

struct tpi_route {
	struct tpi_prefix prefix;
	uint32_t table, metric;
	uint32_t object;   /* the nexthop object that has its paths, or 0 */
	uint32_t selector; /* a hash of its TOS or source prefix, or 0 if it is for every packet */
	uint32_t traits;   /* a hash of what else tells two IPv4 routes with the same paths apart */
	uint8_t type;	   /* an RTN_ value */
	bool unusual;	   /* it has an MTU, expires, or has more paths than fit here */
	uint32_t path_count;
	struct tpi_next_hop paths[TPI_MAX_PATHS];
	struct tpi_lwt
		tunnels[TPI_MAX_PATHS]; /* of the paths that have `encap`, until those are sorted */
};

/* These return false for a message that is malformed, or of a kind that no IP packet meets. */
bool tpi_route_parse(struct tpi_route *route, struct nlmsghdr *message);

/* A nexthop object has no prefix. Its type is RTN_UNICAST or RTN_BLACKHOLE. */
bool tpi_nexthop_parse(struct tpi_route *nexthop, struct nlmsghdr *message);

/* Visits a family's routes in one table, or with 0 in all. A change meanwhile is no failure. */
int tpi_routes_dump(struct nl_sock *socket, int family, uint32_t table, tpi_netlink_visitor *visit,
		    void *context);

struct tpi_route_answer {
	uint32_t ifindex, mtu;
	bool local;
};

/* Asks how the kernel would send to an address, like `ip route get`. False if it would not. */
bool tpi_route_get_in(struct nl_sock *socket, uint32_t vrf, const union tpi_addr *to, int version,
		      struct tpi_route_answer *answer);

/* The same outside any VRF. */
static inline bool tpi_route_get(struct nl_sock *socket, const union tpi_addr *to, int version,
				 struct tpi_route_answer *answer)
{
	return tpi_route_get_in(socket, 0, to, version, answer);
}

/*
 * Copies an address attribute of an IP version, and returns whether it has that version's length.
 */
bool tpi_attr_addr(const struct nlattr *attribute, unsigned int version, union tpi_addr *addr);

static inline uint8_t tpi_version_of(int family)
{
	return family == AF_INET ? 4 : family == AF_INET6 ? 6 : 0;
}

#endif
