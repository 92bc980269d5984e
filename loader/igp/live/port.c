// SPDX-License-Identifier: MIT
/* A packet socket that admits IS-IS and OSPF, and what netlink knows of its device. */
#include "loader/igp/live/port.h"

#include <errno.h>
#include <ifaddrs.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <net/if_arp.h>
#include <netlink/route/link.h>
#include <pcap/pcap.h>
#include <string.h>
#include <unistd.h>

/* 0x8870 carries LLC in a jumbo frame. */
#define FILTER "isis or ether proto 0x8870 or ip proto 89 or ip6 proto 89"

/* A router sends its whole database in one burst. */
#define RECEIVE_BUFFER (16 << 20)

/* The kernel's own address, so that it answers neighbour discovery; failing that, an EUI-64. */
static union tpi_addr find_link_local(const char *dev, const uint8_t *mac)
{
	union tpi_addr found = { .bytes = { 0xfe, 0x80, [8] = mac[0] ^ 2, mac[1], mac[2], 0xff,
					    0xfe, mac[3], mac[4], mac[5] } };
	struct ifaddrs *all;

	if (getifaddrs(&all))
		return found;
	for (struct ifaddrs *one = all; one; one = one->ifa_next) {
		const struct sockaddr_in6 *addr = (const void *)one->ifa_addr;

		if (addr && addr->sin6_family == AF_INET6 && !strcmp(one->ifa_name, dev) &&
		    IN6_IS_ADDR_LINKLOCAL(&addr->sin6_addr))
			memcpy(&found, &addr->sin6_addr, sizeof(found));
	}
	freeifaddrs(all);
	return found;
}

static unsigned int find_peer_mtu(struct nl_sock *netlink, struct rtnl_link *link)
{
	const char *kind = rtnl_link_get_type(link);
	struct rtnl_link *peer;
	unsigned int mtu;
	int32_t netns;

	if (!kind || strcmp(kind, "veth") != 0 || !rtnl_link_get_link_netnsid(link, &netns) ||
	    rtnl_link_get_kernel(netlink, rtnl_link_get_link(link), NULL, &peer))
		return 0;
	mtu = rtnl_link_get_mtu(peer);
	rtnl_link_put(peer);
	return mtu;
}

static int read_link(struct tpi_port *port, struct nl_sock *netlink, struct rtnl_link *link,
		     struct tpi_error *err)
{
	const char *dev = rtnl_link_get_name(link);

	if (rtnl_link_get_arptype(link) != ARPHRD_ETHER)
		return tpi_fail(err, EINVAL, "%s is not an Ethernet device", dev);
	if (!(rtnl_link_get_flags(link) & IFF_RUNNING))
		return tpi_fail(err, ENETDOWN, "%s is down", dev);
	port->ifindex = rtnl_link_get_ifindex(link);
	port->mtu = rtnl_link_get_mtu(link);
	port->peer_mtu = find_peer_mtu(netlink, link);
	memcpy(port->mac, nl_addr_get_binary_addr(rtnl_link_get_addr(link)), ETH_ALEN);
	port->link_local = find_link_local(dev, port->mac);
	return 0;
}

static int probe(struct tpi_port *port, const char *dev, struct tpi_error *err)
{
	struct nl_sock *netlink = nl_socket_alloc();
	struct rtnl_link *link = NULL;
	int result;

	if (!netlink || nl_connect(netlink, NETLINK_ROUTE))
		result = tpi_fail(err, EIO, "cannot ask the kernel about %s", dev);
	else if (rtnl_link_get_kernel(netlink, 0, dev, &link))
		result = tpi_fail(err, ENODEV, "%s does not exist", dev);
	else
		result = read_link(port, netlink, link, err);
	rtnl_link_put(link);
	nl_socket_free(netlink);
	return result;
}

static int attach_filter(int fd)
{
	pcap_t *pcap = pcap_open_dead(DLT_EN10MB, 1 << 17);
	struct bpf_program code;
	int result = -1;

	if (!pcap)
		return -1;
	if (!pcap_compile(pcap, &code, FILTER, 1, PCAP_NETMASK_UNKNOWN)) {
		struct sock_fprog filter = { code.bf_len, (struct sock_filter *)code.bf_insns };

		result = setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter));
		pcap_freecode(&code);
	}
	pcap_close(pcap);
	return result;
}

static int open_socket(struct tpi_port *port)
{
	struct sockaddr_ll where = { .sll_family = AF_PACKET,
				     .sll_protocol = htons(ETH_P_ALL),
				     .sll_ifindex = port->ifindex };
	struct packet_mreq multicast = { .mr_ifindex = port->ifindex,
					 .mr_type = PACKET_MR_ALLMULTI };
	int size = RECEIVE_BUFFER;

	/* With no protocol it receives nothing before bind(), when its filter is in place. */
	port->fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (port->fd < 0 || attach_filter(port->fd))
		return -1;
	if (setsockopt(port->fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(port->fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	if (bind(port->fd, (struct sockaddr *)&where, sizeof(where)))
		return -1;
	return setsockopt(port->fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &multicast,
			  sizeof(multicast));
}

int tpi_port_update(struct tpi_port *port, const char *dev, struct tpi_error *err)
{
	int before = port->ifindex;

	if (probe(port, dev, err)) {
		tpi_port_close(port);
		return -1;
	}
	if (port->fd >= 0 && port->ifindex == before)
		return 0;
	tpi_port_close(port);
	if (!open_socket(port))
		return 1;
	tpi_error_set(err, errno, "cannot open a packet socket on %s: %s", dev, strerror(errno));
	tpi_port_close(port);
	return -1;
}

void tpi_port_close(struct tpi_port *port)
{
	if (port->fd >= 0)
		close(port->fd);
	port->fd = -1;
}

ssize_t tpi_port_receive(const struct tpi_port *port, void *frame, size_t size, bool *outgoing)
{
	struct sockaddr_ll from = { 0 };
	socklen_t from_len = sizeof(from);
	ssize_t len = recvfrom(port->fd, frame, size, 0, (struct sockaddr *)&from, &from_len);

	*outgoing = from.sll_pkttype == PACKET_OUTGOING;
	return len;
}
