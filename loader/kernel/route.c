// SPDX-License-Identifier: MIT
/*
 * Reads RTM_NEWROUTE and RTM_NEWNEXTHOP. libnl's own route objects are too slow for a full table.
 */
#include "loader/kernel/route.h"

#include <linux/nexthop.h>
#include <string.h>

#include "loader/hash.h"

/* Attributes that mean the same at a route's top level and in each of its paths. */
struct path_attributes {
	const struct nlattr *gateway, *via, *encap, *encap_type;
};

bool tpi_attr_addr(const struct nlattr *attribute, unsigned int version, union tpi_addr *addr)
{
	*addr = (union tpi_addr){};
	if (!attribute || nla_len(attribute) != (version == 4 ? 4 : 16))
		return false;
	memcpy(addr, nla_data(attribute), nla_len(attribute));
	return true;
}

static uint32_t hash_of(uint32_t hash, const struct nlattr *attribute)
{
	return attribute ? tpi_hash(hash, nla_data(attribute), nla_len(attribute)) | 1 : hash;
}

static bool add_path(struct tpi_route *route, const struct path_attributes *found, uint32_t ifindex,
		     uint32_t weight, uint32_t flags)
{
	struct tpi_next_hop *path = &route->paths[route->path_count];
	const struct rtvia *via = found->via ? nla_data(found->via) : NULL;
	const uint32_t traits[] = { ifindex, weight, flags & RTNH_F_ONLINK };

	/* To IPv4, the same paths with other weights or in another order are another route. */
	if (route->prefix.version == 4)
		route->traits = hash_of(tpi_hash(route->traits, traits, sizeof(traits)),
					found->via ?: found->gateway);
	if (route->path_count == TPI_MAX_PATHS) {
		route->unusual = true;
		return true;
	}
	route->tunnels[route->path_count++] = (struct tpi_lwt){ found->encap_type, found->encap };
	*path = (struct tpi_next_hop){ .ifindex = ifindex,
				       .encap = hash_of(0, found->encap),
				       .weight = weight,
				       .dead = flags & RTNH_F_DEAD };
	if (via) {
		path->version = 6;
		if (nla_len(found->via) != sizeof(*via) + sizeof(path->gateway))
			return false;
		memcpy(&path->gateway, via->rtvia_addr, sizeof(path->gateway));
	} else if (found->gateway) {
		path->version = route->prefix.version;
		return tpi_attr_addr(found->gateway, path->version, &path->gateway);
	}
	return true;
}

static bool add_paths(struct tpi_route *route, const struct nlattr *multipath)
{
	struct rtnexthop *hop = nla_data(multipath);

	for (int left = nla_len(multipath); left > 0;
	     left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop)) {
		struct nlattr *first = (void *)RTNH_DATA(hop);
		int len;

		if (left < (int)sizeof(*hop) || !RTNH_OK(hop, left))
			return false;
		len = hop->rtnh_len - (int)sizeof(*hop);
		if (!add_path(route,
			      &(struct path_attributes){ nla_find(first, len, RTA_GATEWAY),
							 nla_find(first, len, RTA_VIA),
							 nla_find(first, len, RTA_ENCAP),
							 nla_find(first, len, RTA_ENCAP_TYPE) },
			      hop->rtnh_ifindex, hop->rtnh_hops + 1, hop->rtnh_flags))
			return false;
	}
	return true;
}

static bool expires(const struct nlattr *attribute)
{
	return attribute && nla_len(attribute) >= (int)sizeof(struct rta_cacheinfo) &&
	       ((const struct rta_cacheinfo *)nla_data(attribute))->rta_expires;
}

bool tpi_route_parse(struct tpi_route *route, struct nlmsghdr *message)
{
	const struct rtmsg *header = nlmsg_data(message);
	struct nlattr *found[RTA_MAX + 1];
	struct tpi_prefix *prefix = &route->prefix;

	memset(route, 0, offsetof(struct tpi_route, paths));
	if (nlmsg_parse(message, sizeof(*header), found, RTA_MAX, NULL) ||
	    header->rtm_flags & RTM_F_CLONED)
		return false;
	prefix->version = tpi_version_of(header->rtm_family);
	prefix->len = header->rtm_dst_len;
	if (!prefix->version || prefix->len > (prefix->version == 4 ? 32 : 128) ||
	    (prefix->len && !tpi_attr_addr(found[RTA_DST], prefix->version, &prefix->addr)))
		return false;
	prefix->addr = tpi_addr_masked(&prefix->addr, prefix->len);
	route->table = tpi_attr_u32(found[RTA_TABLE]) ?: header->rtm_table;
	route->metric = tpi_attr_u32(found[RTA_PRIORITY]);
	route->object = tpi_attr_u32(found[RTA_NH_ID]);
	route->type = header->rtm_type;
	route->selector = hash_of(header->rtm_tos | header->rtm_src_len << 8, found[RTA_SRC]);
	if (prefix->version == 4)
		route->traits = hash_of(
			hash_of(header->rtm_protocol | header->rtm_scope << 8, found[RTA_PREFSRC]),
			found[RTA_METRICS]);
	route->unusual = tpi_attr_in(found[RTA_METRICS], RTAX_MTU) || expires(found[RTA_CACHEINFO]);
	if (route->object)
		return true;
	if (found[RTA_MULTIPATH])
		return add_paths(route, found[RTA_MULTIPATH]);
	return add_path(route,
			&(struct path_attributes){ found[RTA_GATEWAY], found[RTA_VIA],
						   found[RTA_ENCAP], found[RTA_ENCAP_TYPE] },
			tpi_attr_u32(found[RTA_OIF]), 1, header->rtm_flags);
}

static void add_members(struct tpi_route *group, const struct nlattr *list)
{
	const struct nexthop_grp *members = nla_data(list);
	size_t count = nla_len(list) / sizeof(*members);

	group->unusual |= count > TPI_MAX_PATHS;
	for (size_t i = 0; i < count && i < TPI_MAX_PATHS; i++) {
		/* Linux 6.12 gave the weight a high byte, which was reserved before. */
		const uint8_t *weight = &members[i].weight;

		group->paths[group->path_count++] = (struct tpi_next_hop){
			.object = members[i].id,
			.weight = (weight[1] << 8 | weight[0]) + 1,
		};
	}
}

bool tpi_nexthop_parse(struct tpi_route *nexthop, struct nlmsghdr *message)
{
	const struct nhmsg *header = nlmsg_data(message);
	struct nlattr *found[NHA_MAX + 1];

	memset(nexthop, 0, offsetof(struct tpi_route, paths));
	if (nlmsg_parse(message, sizeof(*header), found, NHA_MAX, NULL) || found[NHA_FDB])
		return false;
	nexthop->object = tpi_attr_u32(found[NHA_ID]);
	nexthop->prefix.version = tpi_version_of(header->nh_family);
	nexthop->type = found[NHA_BLACKHOLE] ? RTN_BLACKHOLE : RTN_UNICAST;
	/*
	 * A resilient group's buckets move with its traffic, which the mirror would take from it.
	 */
	nexthop->unusual = found[NHA_RES_GROUP];
	if (found[NHA_GROUP])
		add_members(nexthop, found[NHA_GROUP]);
	else if (!add_path(nexthop,
			   &(struct path_attributes){ .gateway = found[NHA_GATEWAY],
						      .encap = found[NHA_ENCAP],
						      .encap_type = found[NHA_ENCAP_TYPE] },
			   tpi_attr_u32(found[NHA_OIF]), 1, 0))
		return false;
	return nexthop->object;
}

int tpi_routes_dump(struct nl_sock *socket, int family, uint32_t table, tpi_netlink_visitor *visit,
		    void *context)
{
	const struct rtmsg header = { .rtm_family = family };
	const struct tpi_netlink_request routes = {
		.type = RTM_GETROUTE,
		.header = &header,
		.header_len = sizeof(header),
		.attribute = { table ? RTA_TABLE : 0, table },
	};
	int status = tpi_netlink_ask(socket, &routes, visit, context);

	return status == -NLE_DUMP_INTR ? 0 : status;
}

static int read_answer(struct nlmsghdr *message, void *context)
{
	const struct rtmsg *header = nlmsg_data(message);
	const struct nlattr *metrics = nlmsg_find_attr(message, sizeof(*header), RTA_METRICS);

	*(struct tpi_route_answer *)context = (struct tpi_route_answer){
		.ifindex = tpi_attr_u32(nlmsg_find_attr(message, sizeof(*header), RTA_OIF)),
		.mtu = tpi_attr_u32(tpi_attr_in(metrics, RTAX_MTU)),
		.local = header->rtm_type == RTN_LOCAL || header->rtm_type == RTN_ANYCAST,
	};
	return 0;
}

bool tpi_route_get_in(struct nl_sock *socket, uint32_t vrf, const union tpi_addr *to, int version,
		      struct tpi_route_answer *answer)
{
	size_t len = version == 4 ? 4 : sizeof(*to);
	const struct {
		struct rtmsg route;
		struct nlattr destination;
		struct in6_addr addr;
	} question = {
		.route = { .rtm_family = version == 4 ? AF_INET : AF_INET6,
			   .rtm_dst_len = len * 8 },
		.destination = { NLA_HDRLEN + len, RTA_DST },
		.addr.s6_addr32 = { to->words[0], to->words[1], to->words[2], to->words[3] },
	};
	const struct tpi_netlink_request request = {
		.type = RTM_GETROUTE,
		.single = true,
		.header = &question,
		.header_len = sizeof(question) - sizeof(*to) + len,
		.attribute = { vrf ? RTA_OIF : 0, vrf },
	};

	*answer = (struct tpi_route_answer){};
	return !tpi_netlink_ask(socket, &request, read_answer, answer);
}
