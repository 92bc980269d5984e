// SPDX-License-Identifier: MIT
/* What the data plane must know of the namespace: its addresses, and where a redirect can go. */
#include "loader/node/host.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>

#include "loader/node/netlink.h"

/* From linux/netdev.h, which came with Linux 6.3. */
#define NETDEV_CMD_DEV_GET	   1
#define NETDEV_A_DEV_IFINDEX	   1
#define NETDEV_A_DEV_XDP_FEATURES  3
#define NETDEV_XDP_ACT_NDO_XMIT	   0x04
#define NETDEV_XDP_ACT_NDO_XMIT_SG 0x40

#define ONE_BUFFER_MTU 3498 /* what a page holds beside XDP's headroom and the skb's tail */

static int add_local(struct tpi_host *host, int family, const struct nlattr *addr, uint8_t len)
{
	struct tpi_prefix *local = vec_push(&host->locals);

	if (!local)
		return -NLE_NOMEM;
	local->version = family == AF_INET ? 4 : 6;
	local->len = len;
	nla_memcpy(&local->addr, addr, sizeof(local->addr));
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
	return add_local(context, header->ifa_family, addr, ipv4 ? 32 : 128);
}

static int add_route(struct nlmsghdr *message, void *context)
{
	const struct rtmsg *header = nlmsg_data(message);

	if (header->rtm_type != RTN_LOCAL && header->rtm_type != RTN_BROADCAST &&
	    header->rtm_type != RTN_ANYCAST)
		return 0;
	if (header->rtm_family != AF_INET && header->rtm_family != AF_INET6)
		return 0;
	return add_local(context, header->rtm_family,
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
static int scan_locals(struct nl_sock *socket, void *context)
{
	static const struct ifaddrmsg any_address;
	static const struct tpi_netlink_request addresses = {
		.type = RTM_GETADDR,
		.header = &any_address,
		.header_len = sizeof(any_address),
	};
	struct tpi_host *host = context;
	int status;

	host->locals.len = 0;
	status = tpi_netlink_ask(socket, &addresses, add_address, host)
			 ?: scan_table(host, socket, RT_TABLE_LOCAL);
	vec_for_each(vrf, &host->vrfs)
		status = status ?: scan_table(host, socket, vrf->table);
	return status;
}

static int note_features(struct nlmsghdr *message, void *context)
{
	struct nlattr *ifindex = nlmsg_find_attr(message, GENL_HDRLEN, NETDEV_A_DEV_IFINDEX);
	struct nlattr *features = nlmsg_find_attr(message, GENL_HDRLEN, NETDEV_A_DEV_XDP_FEATURES);
	struct tpi_device *dev = tpi_host_device(context, tpi_attr_u32(ifindex));
	uint64_t needed = NETDEV_XDP_ACT_NDO_XMIT;

	if (!dev || !features)
		return 0;
	if (dev->mtu > ONE_BUFFER_MTU)
		needed |= NETDEV_XDP_ACT_NDO_XMIT_SG;
	dev->takes_redirects = dev->ethernet && (nla_get_u64(features) & needed) == needed;
	return 0;
}

/* For kernels that do not say. A driver sets up its XDP queues along with a native program. */
static bool surely_takes_redirects(const struct tpi_device *dev)
{
	struct tpi_device peer;

	if (dev->kind == TPI_DEVICE_VETH)
		return tpi_host_peer(dev, &peer) && peer.xdp_root && !peer.generic;
	return dev->ethernet && dev->xdp.program && !dev->generic && dev->mtu <= ONE_BUFFER_MTU;
}

static int scan_features(struct nl_sock *socket, void *context)
{
	static const struct genlmsghdr header = { .cmd = NETDEV_CMD_DEV_GET, .version = 1 };
	const struct tpi_netlink_request features = {
		.type = genl_ctrl_resolve(socket, "netdev"),
		.header = &header,
		.header_len = sizeof(header),
	};
	struct tpi_host *host = context;

	if (features.type > 0)
		return tpi_netlink_ask(socket, &features, note_features, host);
	vec_for_each(dev, &host->devices)
		dev->takes_redirects = surely_takes_redirects(dev);
	return 0;
}

int tpi_host_scan_forwarding(struct tpi_host *host, struct tpi_error *err)
{
	return tpi_netlink_scan(NETLINK_ROUTE, scan_locals, host, "addresses", err)
		       ?: tpi_netlink_scan(NETLINK_GENERIC, scan_features, host, "XDP features",
					   err);
}
