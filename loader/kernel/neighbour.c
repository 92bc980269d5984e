// SPDX-License-Identifier: MIT
/* An entry in the state PROBE keeps forwarding, and becomes REACHABLE when the answer comes. */
#include "loader/kernel/neighbour.h"

#include <linux/neighbour.h>
#include <linux/rtnetlink.h>
#include <string.h>

struct request {
	struct ndmsg head;
	struct nlattr attribute;
	uint8_t addr[sizeof(union tpi_addr)];
};

static int read_entry(struct nlmsghdr *message, void *entry)
{
	if (nlmsg_datalen(message) >= (int)sizeof(struct ndmsg))
		*(struct ndmsg *)entry = *(const struct ndmsg *)nlmsg_data(message);
	return 0;
}

enum tpi_liveness tpi_neighbour_probe(struct nl_sock *socket, uint32_t ifindex,
				      const union tpi_addr *addr, uint8_t version)
{
	size_t addr_len = version == 4 ? sizeof(addr->words[0]) : sizeof(*addr);
	struct request request = {
		.head = { .ndm_family = version == 4 ? AF_INET : AF_INET6,
			  .ndm_ifindex = (int)ifindex },
		.attribute = { NLA_HDRLEN + addr_len, NDA_DST },
	};
	struct tpi_netlink_request get = {
		.type = RTM_GETNEIGH,
		.single = true,
		.header = &request,
		.header_len = offsetof(struct request, addr) + addr_len,
	};
	struct ndmsg entry = {};
	bool known;

	memcpy(request.addr, addr, addr_len);
	tpi_netlink_ask(socket, &get, read_entry, &entry);
	if (entry.ndm_state & (NUD_PERMANENT | NUD_NOARP))
		return TPI_CONFIRMED;
	known = entry.ndm_state & (NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE);
	request.head.ndm_state = known ? NUD_PROBE : NUD_NONE;
	request.head.ndm_flags = known ? entry.ndm_flags : NTF_USE;
	if (nl_send_simple(socket, RTM_NEWNEIGH, NLM_F_ACK | NLM_F_CREATE | NLM_F_REPLACE, &request,
			   get.header_len) >= 0)
		nl_wait_for_ack(socket);
	if (entry.ndm_state & NUD_REACHABLE)
		return TPI_CONFIRMED;
	return known ? TPI_UNCONFIRMED : TPI_ABSENT;
}
