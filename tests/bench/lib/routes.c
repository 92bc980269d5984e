// SPDX-License-Identifier: MIT
#include "tests/bench/lib/routes.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/rtnetlink.h>
#include <string.h>

#include "loader/bytes.h"

#define BATCH_LEN   32768
#define MESSAGE_LEN 128

static uint8_t batch[BATCH_LEN] __attribute__((aligned(NLMSG_ALIGNTO)));
static size_t batch_len;

struct prefix random_prefix(struct random *random, struct prefix within, unsigned int len)
{
	within.bits |= random_bits(random) >> 1 >> (within.len - 1);
	within.bits &= UINT64_MAX << (64 - len);
	within.len = len;
	return within;
}

const char *prefix_text(struct prefix prefix)
{
	static char text[INET6_ADDRSTRLEN + 4];
	uint8_t address[16] = {};

	put_be(address, 8, prefix.bits);
	inet_ntop(prefix.ipv4 ? AF_INET : AF_INET6, address, text, sizeof(text));
	sprintf(text + strlen(text), "/%u", prefix.len);
	return text;
}

/* The kernel has made the changes when send() returns, and answers only those that failed. */
void routes_commit(void)
{
	static int fd = -1;
	struct {
		struct nlmsghdr header;
		struct nlmsgerr body;
	} answer;

	if (fd < 0)
		fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
	if (fd < 0 || (batch_len && send(fd, batch, batch_len, 0) < 0))
		die("cannot send routes: %s", strerror(errno));
	if (recv(fd, &answer, sizeof(answer), MSG_DONTWAIT) > 0)
		die("the kernel refuses a route: %s", strerror(-answer.body.error));
	batch_len = 0;
}

static void add_address(struct nlmsghdr *header, int type, const uint8_t *address, bool ipv4)
{
	struct rtattr *attribute = (void *)((uint8_t *)header + header->nlmsg_len);

	*attribute = (struct rtattr){ RTA_LENGTH(ipv4 ? 4 : 16), type };
	memcpy(RTA_DATA(attribute), address, RTA_PAYLOAD(attribute));
	header->nlmsg_len += attribute->rta_len;
}

static struct nlmsghdr *begin(int type, int flags, struct prefix prefix)
{
	uint8_t destination[16] = {};
	struct nlmsghdr *header;

	if (batch_len + MESSAGE_LEN > BATCH_LEN)
		routes_commit();
	header = (void *)(batch + batch_len);
	*header = (struct nlmsghdr){ .nlmsg_len = NLMSG_LENGTH(sizeof(struct rtmsg)),
				     .nlmsg_type = type,
				     .nlmsg_flags = NLM_F_REQUEST | flags };
	*(struct rtmsg *)NLMSG_DATA(header) =
		(struct rtmsg){ .rtm_family = prefix.ipv4 ? AF_INET : AF_INET6,
				.rtm_dst_len = prefix.len,
				.rtm_table = RT_TABLE_MAIN,
				.rtm_protocol = RTPROT_BGP,
				.rtm_type = RTN_UNICAST };
	put_be(destination, 8, prefix.bits);
	add_address(header, RTA_DST, destination, prefix.ipv4);
	return header;
}

void route_replace(struct prefix prefix, unsigned int gateway)
{
	struct nlmsghdr *header = begin(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, prefix);
	const uint8_t ipv4[4] = { 192, 0, 2, 16 + gateway };
	const uint8_t ipv6[16] = { 0xfd, 0, 0, 3, [15] = 16 + gateway };

	add_address(header, RTA_GATEWAY, prefix.ipv4 ? ipv4 : ipv6, prefix.ipv4);
	batch_len += header->nlmsg_len;
}

void route_delete(struct prefix prefix)
{
	size_t len = begin(RTM_DELROUTE, 0, prefix)->nlmsg_len;

	batch_len += len;
}
