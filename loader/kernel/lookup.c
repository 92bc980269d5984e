// SPDX-License-Identifier: MIT
/* The kernel tells either the route that matched or the path that it chose, so we ask twice. */
#include "loader/kernel/lookup.h"

#include <string.h>

#include "loader/kernel/route.h"

struct question {
	struct rtmsg header;
	char attributes[4 * RTA_SPACE(sizeof(union tpi_addr))];
};

static size_t addr_len(const struct tpi_prefix *addr)
{
	return addr->version == 4 ? sizeof(addr->addr.words[0])
	       : addr->version	  ? sizeof(addr->addr)
				  : 0;
}

/* Returns the room that the attribute takes, which is none for an empty value. */
static size_t put(char *at, uint16_t type, const void *value, size_t len)
{
	if (!len)
		return 0;
	memcpy(at, &(struct rtattr){ RTA_LENGTH(len), type }, sizeof(struct rtattr));
	memcpy(at + RTA_LENGTH(0), value, len);
	return RTA_SPACE(len);
}

int tpi_lookup_take_route(struct nlmsghdr *message, void *context)
{
	struct tpi_found_route *found = context;
	struct tpi_route route;

	if (tpi_route_parse(&route, message)) {
		found->prefix = route.prefix;
		found->table = route.table;
		found->is_local = route.type == RTN_LOCAL;
	}
	return 0;
}

int tpi_lookup_take_path(struct nlmsghdr *message, void *context)
{
	struct tpi_found_route *found = context;
	struct tpi_prefix *gateway = &found->gateway;
	struct nlattr *attributes[RTA_MAX + 1], *via;

	if (nlmsg_parse(message, sizeof(struct rtmsg), attributes, RTA_MAX, NULL))
		return 0;
	found->ifindex = tpi_attr_u32(attributes[RTA_OIF]);
	via = attributes[RTA_VIA];
	if (tpi_attr_addr(attributes[RTA_GATEWAY], found->prefix.version, &gateway->addr)) {
		gateway->version = found->prefix.version;
	} else if (via && nla_len(via) == sizeof(struct rtvia) + sizeof(gateway->addr)) {
		memcpy(&gateway->addr, ((struct rtvia *)nla_data(via))->rtvia_addr,
		       sizeof(gateway->addr));
		gateway->version = 6;
	}
	return 0;
}

int tpi_route_lookup(const struct tpi_lookup *lookup, struct tpi_found_route *found,
		     struct tpi_error *err)
{
	const struct tpi_prefix *to = &lookup->destination, *from = &lookup->source;
	struct question question = { .header = {
					     .rtm_family = to->version == 4 ? AF_INET : AF_INET6,
					     .rtm_dst_len = 8 * addr_len(to),
					     .rtm_src_len = 8 * addr_len(from),
					     .rtm_flags =
						     RTM_F_FIB_MATCH |
						     (to->version == 4 ? RTM_F_LOOKUP_TABLE : 0),
				     } };
	struct tpi_netlink_request request = { RTM_GETROUTE, .single = true, .header = &question };
	struct nl_sock *socket = tpi_netlink_open(NETLINK_ROUTE, err);
	char *at = question.attributes;

	*found = (struct tpi_found_route){};
	if (!socket)
		return -1;
	at += put(at, RTA_DST, &to->addr, addr_len(to));
	at += put(at, RTA_SRC, &from->addr, addr_len(from));
	at += put(at, RTA_IIF, &lookup->in, lookup->in ? sizeof(lookup->in) : 0);
	at += put(at, RTA_OIF, &lookup->out, lookup->out ? sizeof(lookup->out) : 0);
	request.header_len = at - (char *)&question;
	/* It answers with an error where no route matches, or one that rejects. */
	if (!tpi_netlink_ask(socket, &request, tpi_lookup_take_route, found)) {
		question.header.rtm_flags = 0;
		tpi_netlink_ask(socket, &request, tpi_lookup_take_path, found);
	}
	nl_socket_free(socket);
	return 0;
}
