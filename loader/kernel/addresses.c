// SPDX-License-Identifier: MIT
/* Lists what is addressed to the namespace itself: its addresses, local routes and rules. */
#include "loader/kernel/host.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <string.h>

#include "loader/kernel/netlink.h"

static int add_local(struct tpi_host *host, uint32_t vrf, int family, const struct nlattr *addr,
		     uint8_t len)
{
	struct tpi_local *local = vec_push(&host->locals);

	if (!local)
		return -NLE_NOMEM;
	local->vrf = vrf;
	local->prefix.version = family == AF_INET ? 4 : 6;
	local->prefix.len = len;
	nla_memcpy(&local->prefix.addr, addr, sizeof(local->prefix.addr));
	return 0;
}

/* An address counts as local at once: its route comes only after duplicate address detection. */
static int add_address(struct nlmsghdr *message, void *context)
{
	const struct ifaddrmsg *header = nlmsg_data(message);
	const struct nlattr *addr =
		nlmsg_find_attr(message, sizeof(*header), IFA_LOCAL)
			?: nlmsg_find_attr(message, sizeof(*header), IFA_ADDRESS);
	struct tpi_device *dev = tpi_host_device(context, header->ifa_index);
	const struct tpi_device *vrf = dev ? tpi_host_vrf_of(context, dev) : NULL;
	bool ipv4 = header->ifa_family == AF_INET;

	if (!addr || !dev || (!ipv4 && header->ifa_family != AF_INET6) ||
	    header->ifa_flags & IFA_F_DADFAILED)
		return 0;
	if (header->ifa_scope == RT_SCOPE_UNIVERSE) {
		if (ipv4 && !dev->addr4)
			dev->addr4 = nla_get_u32(addr);
		if (!ipv4 && !dev->addr6.words[0])
			nla_memcpy(&dev->addr6, addr, sizeof(dev->addr6));
	}
	return add_local(context, vrf ? vrf->ifindex : 0, header->ifa_family, addr,
			 ipv4 ? 32 : 128);
}

static int add_route(struct nlmsghdr *message, void *context)
{
	const struct rtmsg *header = nlmsg_data(message);
	uint32_t table = tpi_attr_u32(nlmsg_find_attr(message, sizeof(*header), RTA_TABLE));

	if (header->rtm_type != RTN_LOCAL && header->rtm_type != RTN_BROADCAST &&
	    header->rtm_type != RTN_ANYCAST)
		return 0;
	if (header->rtm_family != AF_INET && header->rtm_family != AF_INET6)
		return 0;
	return add_local(context, tpi_host_vrf(context, table), header->rtm_family,
			 nlmsg_find_attr(message, sizeof(*header), RTA_DST), header->rtm_dst_len);
}

static int scan_table(struct tpi_host *host, struct nl_sock *socket, uint32_t table)
{
	static const struct rtmsg any_family;
	const struct tpi_netlink_request routes = {
		.type = RTM_GETROUTE,
		.header = &any_family,
		.header_len = sizeof(any_family),
		.attribute = { RTA_TABLE, table },
	};

	return tpi_netlink_ask(socket, &routes, add_route, host);
}

/*
 * Local routes in any other table apply only to what a rule sends there. A transparent proxy's
 * "local default" would otherwise switch every policy off.
 */
static int scan_local_routes(struct nl_sock *socket, void *context)
{
	struct tpi_host *host = context;
	int status;

	host->locals.len = host->local_routes.len = 0;
	status = scan_table(host, socket, RT_TABLE_LOCAL);
	vec_for_each(vrf, &host->vrfs)
		status = status ?: scan_table(host, socket, vrf->table);
	if (status || !host->locals.len)
		return status;
	if (!vec_extend(&host->local_routes, host->locals.len))
		return -NLE_NOMEM;
	memcpy(host->local_routes.at, host->locals.at, host->locals.len * sizeof(struct tpi_local));
	return 0;
}

static int scan_locals(struct nl_sock *socket, void *context)
{
	static const struct ifaddrmsg any_address;
	static const struct tpi_netlink_request addresses = {
		.type = RTM_GETADDR,
		.header = &any_address,
		.header_len = sizeof(any_address),
	};
	struct tpi_host *host = context;

	host->locals.len = 0;
	vec_for_each(route, &host->local_routes) {
		if (!vec_push(&host->locals))
			return -NLE_NOMEM;
		host->locals.at[host->locals.len - 1] = *route;
	}
	return tpi_netlink_ask(socket, &addresses, add_address, host);
}

static int note_rule(struct nlmsghdr *message, void *context)
{
	const struct fib_rule_hdr *rule = nlmsg_data(message);
	struct tpi_host *host = context;

	/* The rule for VRFs names no table. */
	host->has_ip6_rules |=
		rule->table && rule->table != RT_TABLE_LOCAL && rule->table != RT_TABLE_MAIN;
	return 0;
}

static int scan_rules(struct nl_sock *socket, void *context)
{
	static const struct fib_rule_hdr ip6 = { .family = AF_INET6 };
	static const struct tpi_netlink_request rules = { .type = RTM_GETRULE,
							  .header = &ip6,
							  .header_len = sizeof(ip6) };
	struct tpi_host *host = context;
	int status;

	host->has_ip6_rules = false;
	status = tpi_netlink_ask(socket, &rules, note_rule, host);
	return status == -NLE_AF_NOSUPPORT || status == -NLE_OPNOTSUPP ? 0 : status;
}

/* To list IPv4's local table, the kernel walks the main one too, which may be a full table. */
int tpi_host_scan_addresses(struct tpi_host *host, uint64_t stamp, struct tpi_error *err)
{
	bool current = stamp && stamp == host->stamp;

	host->stamp = 0;
	if (!current &&
	    tpi_netlink_scan(NETLINK_ROUTE, scan_local_routes, host, "local routes", err))
		return -1;
	host->stamp = stamp;
	return tpi_netlink_scan(NETLINK_ROUTE, scan_locals, host, "addresses", err)
		       ?: tpi_netlink_scan(NETLINK_ROUTE, scan_rules, host, "rules", err);
}
