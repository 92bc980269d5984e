// SPDX-License-Identifier: MIT
/* Lists the namespace's devices. libnl's own link objects leave XDP out, so this reads messages. */
#include "loader/kernel/host.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/if_arp.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "loader/kernel/netlink.h"

static void read_kind(struct tpi_device *dev, const struct nlattr *info)
{
	const struct nlattr *kind = tpi_attr_in(info, IFLA_INFO_KIND);
	const struct nlattr *data = tpi_attr_in(info, IFLA_INFO_DATA);

	if (!kind)
		return;
	if (!nla_strcmp(kind, "veth")) {
		dev->kind = TPI_DEVICE_VETH;
	} else if (!nla_strcmp(kind, "bond")) {
		dev->kind = TPI_DEVICE_BOND;
	} else if (!nla_strcmp(kind, "macvlan")) {
		dev->kind = TPI_DEVICE_MACVLAN;
	} else if (!nla_strcmp(kind, "bridge")) {
		const struct nlattr *filtering = tpi_attr_in(data, IFLA_BR_VLAN_FILTERING);

		dev->kind = TPI_DEVICE_BRIDGE;
		dev->filters_vlans = filtering && nla_get_u8(filtering);
	} else if (!nla_strcmp(kind, "vrf")) {
		dev->kind = TPI_DEVICE_VRF;
		dev->table = tpi_attr_u32(tpi_attr_in(data, IFLA_VRF_TABLE));
	} else if (!nla_strcmp(kind, "vlan")) {
		const struct nlattr *protocol = tpi_attr_in(data, IFLA_VLAN_PROTOCOL);
		const struct nlattr *id = tpi_attr_in(data, IFLA_VLAN_ID);

		dev->kind = TPI_DEVICE_VLAN;
		if (id && protocol && nla_get_u16(protocol) == htons(ETH_P_8021Q))
			dev->vlan = nla_get_u16(id);
	}
}

static int read_device(struct nlmsghdr *message, void *context)
{
	const struct ifinfomsg *header = nlmsg_data(message);
	struct nlattr *at[IFLA_MAX + 1];
	struct tpi_device *dev = context;
	uint32_t generic;
	int status = nlmsg_parse(message, sizeof(*header), at, IFLA_MAX, NULL);

	if (status)
		return status;
	generic = tpi_attr_u32(tpi_attr_in(at[IFLA_XDP], IFLA_XDP_SKB_PROG_ID));
	*dev = (struct tpi_device){
		.ifindex = header->ifi_index,
		.flags = header->ifi_flags,
		.ethernet = header->ifi_type == ARPHRD_ETHER,
		.mtu = tpi_attr_u32(at[IFLA_MTU]),
		.master = tpi_attr_u32(at[IFLA_MASTER]),
		.lower = tpi_attr_u32(at[IFLA_LINK]),
		.lower_netns = at[IFLA_LINK_NETNSID] ? nla_get_s32(at[IFLA_LINK_NETNSID]) : -1,
		.xdp_root =
			generic ?: tpi_attr_u32(tpi_attr_in(at[IFLA_XDP], IFLA_XDP_DRV_PROG_ID)),
		.generic = generic,
		.promiscuous = tpi_attr_u32(at[IFLA_PROMISCUITY]),
	};
	if (at[IFLA_IFNAME])
		nla_strlcpy(dev->name, at[IFLA_IFNAME], sizeof(dev->name));
	if (dev->ethernet)
		nla_memcpy(dev->mac, at[IFLA_ADDRESS], sizeof(dev->mac));
	read_kind(dev, at[IFLA_LINKINFO]);
	return 0;
}

static int add_device(struct nlmsghdr *message, void *context)
{
	struct tpi_host *host = context;
	struct tpi_device *dev = vec_push(&host->devices);

	return dev ? read_device(message, dev) : -NLE_NOMEM;
}

static int note_qdisc(struct nlmsghdr *message, void *context)
{
	const struct tcmsg *header = nlmsg_data(message);
	const struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);
	struct tpi_device *dev = tpi_host_device(context, header->tcm_ifindex);

	if (dev && kind && header->tcm_parent == TC_H_CLSACT)
		dev->qdisc = nla_strcmp(kind, "clsact") ? TPI_QDISC_OTHER : TPI_QDISC_CLSACT;
	return 0;
}

static int compare_ifindex(const void *a, const void *b)
{
	const struct tpi_device *x = a, *y = b;

	return (x->ifindex > y->ifindex) - (x->ifindex < y->ifindex);
}

static int compare_name(const void *a, const void *b)
{
	return strcmp((*(struct tpi_device *const *)a)->name,
		      (*(struct tpi_device *const *)b)->name);
}

static int index_devices(struct tpi_host *host)
{
	qsort(host->devices.at, host->devices.len, sizeof(struct tpi_device), compare_ifindex);
	vec_for_each(dev, &host->devices) {
		struct tpi_device **entry = vec_push(&host->by_name);
		struct tpi_vrf *vrf = dev->table ? vec_push(&host->vrfs) : NULL;

		if (!entry || (dev->table && !vrf))
			return -NLE_NOMEM;
		*entry = dev;
		if (vrf)
			*vrf = (struct tpi_vrf){ dev->table, dev->ifindex };
	}
	qsort(host->by_name.at, host->by_name.len, sizeof(void *), compare_name);
	tpi_host_mark_stacks(host);
	return 0;
}

static int scan_devices(struct nl_sock *socket, void *host)
{
	static const struct ifinfomsg any_link;
	static const struct tcmsg any_qdisc;
	static const struct tpi_netlink_request links = {
		.type = RTM_GETLINK,
		.header = &any_link,
		.header_len = sizeof(any_link),
		.attribute = { IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS },
	};
	static const struct tpi_netlink_request qdiscs = {
		.type = RTM_GETQDISC,
		.header = &any_qdisc,
		.header_len = sizeof(any_qdisc),
	};

	tpi_host_free(host);
	return tpi_netlink_ask(socket, &links, add_device, host) ?:
	       index_devices(host) ?: tpi_netlink_ask(socket, &qdiscs, note_qdisc, host);
}

int tpi_host_scan(struct tpi_host *host, struct tpi_error *err)
{
	return tpi_netlink_scan(NETLINK_ROUTE, scan_devices, host, "devices", err);
}

void tpi_host_free(struct tpi_host *host)
{
	vec_free(&host->devices);
	vec_free(&host->by_name);
	vec_free(&host->vrfs);
	vec_free(&host->locals);
	vec_free(&host->local_routes);
}

struct tpi_device *tpi_host_device(const struct tpi_host *host, uint32_t ifindex)
{
	const struct tpi_device key = { .ifindex = ifindex };

	return bsearch(&key, host->devices.at, host->devices.len, sizeof(key), compare_ifindex);
}

static int match_name(const void *name, const void *entry)
{
	return strcmp(name, (*(struct tpi_device *const *)entry)->name);
}

struct tpi_device *tpi_host_named(const struct tpi_host *host, const char *name)
{
	struct tpi_device **found =
		bsearch(name, host->by_name.at, host->by_name.len, sizeof(void *), match_name);

	return found ? *found : NULL;
}

struct tpi_device *tpi_host_require(const struct tpi_host *host, const char *name,
				    struct tpi_error *err)
{
	struct tpi_device *dev = tpi_host_named(host, name);

	if (!dev)
		tpi_error_set(err, ENODEV, "there is no device \"%s\" in this network namespace",
			      name);
	return dev;
}

const struct tpi_device *tpi_host_port(const struct tpi_host *host, const struct tpi_device *dev)
{
	const struct tpi_device *parent =
		dev->vlan && dev->lower_netns < 0 ? tpi_host_device(host, dev->lower) : NULL;

	/* The data plane writes one tag. Under two, the device counts as a port of its own. */
	return parent && parent->kind != TPI_DEVICE_VLAN ? parent : dev;
}

const struct tpi_device *tpi_host_vrf_of(const struct tpi_host *host, const struct tpi_device *dev)
{
	if (dev->kind != TPI_DEVICE_VRF)
		dev = tpi_host_device(host, dev->master);
	return dev && dev->kind == TPI_DEVICE_VRF ? dev : NULL;
}

uint32_t tpi_host_vrf(const struct tpi_host *host, uint32_t table)
{
	vec_for_each(vrf, &host->vrfs)
		if (vrf->table == table)
			return vrf->ifindex;
	return 0;
}

bool tpi_host_peer(const struct tpi_device *veth, struct tpi_device *peer)
{
	const struct ifinfomsg header = { .ifi_index = (int)veth->lower };
	const struct tpi_netlink_request request = {
		.type = RTM_GETLINK,
		.single = true,
		.header = &header,
		.header_len = sizeof(header),
		.attribute = { veth->lower_netns < 0 ? 0 : IFLA_TARGET_NETNSID, veth->lower_netns },
	};
	struct tpi_error ignored;
	struct nl_sock *socket = tpi_netlink_open(NETLINK_ROUTE, &ignored);
	bool found = socket && !tpi_netlink_ask(socket, &request, read_device, peer);

	nl_socket_free(socket);
	return found;
}

bool tpi_host_runs_xdp(const struct tpi_host *host, const struct tpi_device *dev)
{
	const struct tpi_device *bond = tpi_host_device(host, dev->master);

	return dev->xdp.program || (bond && bond->kind == TPI_DEVICE_BOND && bond->xdp.program);
}

static bool has_peer_in(const struct tpi_host *host, const struct tpi_device *dev, int32_t netns)
{
	return dev->kind == TPI_DEVICE_VETH && dev->lower_netns == netns &&
	       tpi_host_runs_xdp(host, dev);
}

static void scan_peers_in(struct tpi_host *host, struct nl_sock *socket, int32_t netns)
{
	static const struct ifinfomsg any_link;
	const struct tpi_netlink_request links = {
		.type = RTM_GETLINK,
		.header = &any_link,
		.header_len = sizeof(any_link),
		.attribute = { netns < 0 ? 0 : IFLA_TARGET_NETNSID, netns },
	};
	struct tpi_host far = {};

	tpi_netlink_ask(socket, &links, add_device, &far);
	if (far.devices.len && !index_devices(&far))
		vec_for_each(dev, &host->devices) {
			const struct tpi_device *peer = tpi_host_device(&far, dev->lower);

			if (peer && has_peer_in(host, dev, netns))
				dev->peer_has_vlans = peer->carries_vlans;
		}
	tpi_host_free(&far);
}

void tpi_host_scan_peers(struct tpi_host *host)
{
	struct tpi_error ignored;
	struct nl_sock *socket = tpi_netlink_open(NETLINK_ROUTE, &ignored);

	vec_for_each(dev, &host->devices) {
		const struct tpi_device *first = host->devices.at;

		if (!socket || !has_peer_in(host, dev, dev->lower_netns))
			continue;
		while (!has_peer_in(host, first, dev->lower_netns))
			first++;
		if (first == dev)
			scan_peers_in(host, socket, dev->lower_netns);
	}
	nl_socket_free(socket);
}

bool tpi_host_ask_ethtool(const struct tpi_device *dev, void *request)
{
	struct ifreq call = { .ifr_data = request };
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	bool answered;

	if (fd < 0)
		return false;
	snprintf(call.ifr_name, sizeof(call.ifr_name), "%s", dev->name);
	answered = !ioctl(fd, SIOCETHTOOL, &call);
	close(fd);
	return answered;
}

uint32_t tpi_host_ethtool(const struct tpi_device *dev, uint32_t command)
{
	struct ethtool_value value = { .cmd = command };

	return tpi_host_ask_ethtool(dev, &value) ? value.data : 0;
}
