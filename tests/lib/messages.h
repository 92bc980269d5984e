/* SPDX-License-Identifier: MIT */
/* Builds rtnetlink's messages about SRv6 routes and VRFs. The caller frees them with libnl. */
#ifndef TPI_TESTS_MESSAGES_H
#define TPI_TESTS_MESSAGES_H

#include <linux/lwtunnel.h>
#include <linux/nexthop.h>
#include <linux/seg6_iptunnel.h>
#include <linux/seg6_local.h>
#include <net/if_arp.h>

#include "loader/kernel/route.h"

static inline struct nl_msg *message_new(int type, const void *header, size_t len)
{
	struct nl_msg *message = nlmsg_alloc_simple(type, NLM_F_REPLACE);

	if (!message || nlmsg_append(message, (void *)header, len, NLMSG_ALIGNTO))
		abort();
	return message;
}

/* An Ethernet device, which with a table is a VRF's. */
static inline struct nl_msg *message_link(int ifindex, uint32_t table)
{
	struct ifinfomsg header = { .ifi_type = ARPHRD_ETHER,
				    .ifi_index = ifindex,
				    .ifi_flags = 1 };
	struct nl_msg *message = message_new(RTM_NEWLINK, &header, sizeof(header));
	struct nlattr *info, *data;

	nla_put_u32(message, IFLA_MTU, 1500);
	if (!table)
		return message;
	info = nla_nest_start(message, IFLA_LINKINFO);
	nla_put_string(message, IFLA_INFO_KIND, "vrf");
	data = nla_nest_start(message, IFLA_INFO_DATA);
	nla_put_u32(message, IFLA_VRF_TABLE, table);
	nla_nest_end(message, data);
	nla_nest_end(message, info);
	return message;
}

/* With no `ifindex` it is to be a group. */
static inline struct nl_msg *message_nexthop(uint32_t id, uint32_t ifindex)
{
	struct nhmsg header = { .nh_family = ifindex ? AF_INET6 : AF_UNSPEC };
	struct nl_msg *message = message_new(RTM_NEWNEXTHOP, &header, sizeof(header));

	nla_put_u32(message, NHA_ID, id);
	if (ifindex)
		nla_put_u32(message, NHA_OIF, ifindex);
	return message;
}

/* With no `object`, the caller adds its path. */
static inline struct nl_msg *message_route(int type, uint32_t table,
					   const struct tpi_prefix *prefix, uint32_t object)
{
	struct rtmsg header = { .rtm_family = prefix->version == 4 ? AF_INET : AF_INET6,
				.rtm_dst_len = prefix->len,
				.rtm_type = RTN_UNICAST };
	struct nl_msg *message = message_new(type, &header, sizeof(header));

	nla_put_u32(message, RTA_TABLE, table);
	nla_put(message, RTA_DST, prefix->version == 4 ? 4 : 16, &prefix->addr);
	if (object)
		nla_put_u32(message, RTA_NH_ID, object);
	return message;
}

static inline struct nlattr *message_begin_encap(struct nl_msg *message, uint16_t type)
{
	bool is_object = nlmsg_hdr(message)->nlmsg_type == RTM_NEWNEXTHOP;

	nla_put_u16(message, is_object ? NHA_ENCAP_TYPE : RTA_ENCAP_TYPE, type);
	return nla_nest_start(message, is_object ? NHA_ENCAP : RTA_ENCAP);
}

/* At most four segments, the last one first. */
static inline struct nl_msg *with_seg6(struct nl_msg *message, const union tpi_addr *segments,
				       uint8_t count)
{
	struct nlattr *nest = message_begin_encap(message, LWTUNNEL_ENCAP_SEG6);
	struct {
		int mode;
		uint8_t srh[8], segments[4 * sizeof(*segments)];
	} tunnel = { SEG6_IPTUN_MODE_ENCAP, { 0, 2 * count, 4, count - 1, count - 1 }, {} };

	memcpy(tunnel.segments, segments, count * sizeof(*segments));
	nla_put(message, SEG6_IPTUNNEL_SRH, 12 + count * (int)sizeof(*segments), &tunnel);
	nla_nest_end(message, nest);
	return message;
}

static inline struct nl_msg *with_seg6local(struct nl_msg *message, uint32_t action, uint32_t table)
{
	struct nlattr *nest = message_begin_encap(message, LWTUNNEL_ENCAP_SEG6_LOCAL);

	nla_put_u32(message, SEG6_LOCAL_ACTION, action);
	if (table)
		nla_put_u32(message, SEG6_LOCAL_TABLE, table);
	nla_nest_end(message, nest);
	return message;
}

#endif
