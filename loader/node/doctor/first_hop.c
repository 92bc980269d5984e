// SPDX-License-Identifier: MIT
/* Whether the kernel sends each computed policy's packets to the neighbours that its path has. */
#include <linux/rtnetlink.h>
#include <string.h>

#include "loader/igp/origin/origin.h"
#include "loader/igp/path/path.h"
#include "loader/kernel/netlink.h"
#include "loader/node/doctor/exam.h"
#include "loader/node/store/learned.h"
#include "loader/policy/route.h"

#define FLOWS 32

struct ifindexes {
	uint32_t at[FLOWS];
	size_t len;
};

/* Where a device leads, which is slow to find out. */
struct way {
	uint32_t ifindex, router;
	struct tpi_neighbours neighbours;
};

struct inquiry {
	struct exam *exam;
	struct nl_sock *socket;
	struct tpi_network *network;
	VEC(struct way) ways;
	struct tpi_text name; /* of the policy */
	struct tpi_path path;
	struct tpi_tunnel found;
};

static int add_device(struct nlmsghdr *message, void *context)
{
	uint32_t ifindex = tpi_attr_u32(nlmsg_find_attr(message, sizeof(struct rtmsg), RTA_OIF));
	struct ifindexes *devices = context;

	for (size_t i = 0; i < devices->len; i++)
		if (devices->at[i] == ifindex)
			return 0;
	devices->at[devices->len++] = ifindex;
	return 0;
}

/*
 * Asks as for several flows, to find the branches of a multipath route. RTM_F_FIB_MATCH would list
 * them, but among routes that share a nexthop object the kernel may answer with the wrong one.
 */
static void ask_devices(const struct inquiry *inquiry, struct ifindexes *devices)
{
	struct {
		struct rtmsg route;
		struct {
			struct nlattr header;
			uint8_t addr[sizeof(union tpi_addr)];
		} to, from;
	} question = {
		.route = { .rtm_family = AF_INET6, .rtm_dst_len = 128, .rtm_src_len = 128 },
		.to.header = { sizeof(question.to), RTA_DST },
		.from.header = { sizeof(question.from), RTA_SRC },
	};
	const struct tpi_netlink_request request = { .type = RTM_GETROUTE,
						     .single = true,
						     .header = &question,
						     .header_len = sizeof(question) };

	memcpy(question.to.addr, inquiry->found.segments.at, sizeof(question.to.addr));
	memcpy(question.from.addr, &inquiry->exam->config.nodes.at->source,
	       sizeof(question.from.addr));
	/* A missing route has a finding of its own. */
	for (int flow = 0;
	     flow < FLOWS && !tpi_netlink_ask(inquiry->socket, &request, add_device, devices);
	     flow++)
		question.from.addr[sizeof(question.from.addr) - 1]++;
}

static const struct tpi_neighbours *
neighbours_on(struct inquiry *inquiry, const struct tpi_device *dev, struct tpi_error *err)
{
	uint32_t router = inquiry->path.source;
	struct way *added;

	vec_for_each(way, &inquiry->ways)
		if (way->ifindex == dev->ifindex && way->router == router)
			return &way->neighbours;
	added = vec_push(&inquiry->ways);
	if (!added) {
		tpi_no_memory(err);
		return NULL;
	}
	*added = (struct way){ .ifindex = dev->ifindex, .router = router };
	if (tpi_device_neighbours(&inquiry->network->topology,
				  tpi_vertex_at(inquiry->network, router), dev->name,
				  &added->neighbours, err))
		return NULL;
	return &added->neighbours;
}

/* A neighbour of the path's first hop: one of `among` if there is such, else any, or NULL. */
static const struct tpi_vertex *first_hop(const struct inquiry *inquiry,
					  const struct tpi_neighbours *among, bool *agrees)
{
	const struct tpi_vertex *next = NULL;

	for (size_t i = 0; i < inquiry->path.first_edges && !*agrees; i++) {
		const struct tpi_edge *edge =
			&inquiry->network->edges.at[inquiry->path.edges.at[i]];

		if (edge->from != inquiry->path.source || edge->receiver->kind != TPI_ADJACENCY)
			continue;
		next = tpi_vertex_at(inquiry->network, edge->to);
		for (size_t n = 0; n < among->len; n++)
			*agrees |= among->at[n].number == next->id.number &&
				   among->at[n].lan == next->id.lan;
	}
	return next;
}

static int examine_device(struct inquiry *inquiry, const struct tpi_device *dev,
			  struct tpi_error *err)
{
	const struct tpi_neighbours *neighbours = neighbours_on(inquiry, dev, err);
	struct tpi_text first = tpi_addr_text(inquiry->found.segments.at);
	const struct tpi_vertex *expected;
	bool agrees = false;

	if (!neighbours)
		return -1;
	expected = first_hop(inquiry, neighbours, &agrees);
	if (agrees || !expected)
		return 0;
	if (neighbours->len)
		report(inquiry->exam, "first-hop", PROBLEM, dev->name,
		       say("policy %s is computed by way of %s, but the kernel routes %s by %s",
			   inquiry->name.s, tpi_vertex_name(expected).s, first.s, dev->name),
		       say("ip -6 route show match %s, and see whether the longest route is the IGP's",
			   first.s));
	else
		report(inquiry->exam, "first-hop", NOTE, dev->name,
		       say("the kernel routes %s, the first segment of policy %s, by %s, where no advertised link is known",
			   first.s, inquiry->name.s, dev->name),
		       say("see that %s leads to %s", word(dev->name),
			   tpi_vertex_name(expected).s));
	return 0;
}

static int examine_path(struct inquiry *inquiry, struct tpi_error *err)
{
	struct ifindexes devices = {};

	if (tpi_vertex_at(inquiry->network, inquiry->path.source)->protocol == TPI_OSPFV2)
		report(inquiry->exam, "topology", NOTE, NULL,
		       say("policy %s is computed from OSPFv2, which does not tell how IPv6 is routed",
			   inquiry->name.s),
		       say("run the companions in the protocol that carries the IPv6 routes"));
	ask_devices(inquiry, &devices);
	for (size_t i = 0; i < devices.len; i++) {
		const struct tpi_device *dev =
			tpi_host_device(&inquiry->exam->node->host, devices.at[i]);

		if (dev && examine_device(inquiry, dev, err))
			return -1;
	}
	return 0;
}

static int open_inquiry(struct inquiry *inquiry, struct tpi_error *err)
{
	inquiry->network = tpi_learned_network(inquiry->exam->node, &inquiry->exam->config, err);
	inquiry->socket = inquiry->network ? tpi_netlink_open(NETLINK_ROUTE, err) : NULL;
	return inquiry->socket ? 0 : -1;
}

static int examine_policy(struct inquiry *inquiry, const struct tpi_policy_statement *policy,
			  struct tpi_error *err)
{
	struct tpi_error why;
	int status = 0;

	if (!inquiry->socket && open_inquiry(inquiry, err))
		return -1;
	inquiry->name = tpi_prefix_text(&policy->prefix);
	if (tpi_path_find_best(inquiry->network, &policy->tunnel, &inquiry->path, &inquiry->found,
			       &why) >= 0)
		status = examine_path(inquiry, err);
	vec_free(&inquiry->path.edges);
	tpi_tunnel_free(&inquiry->found);
	return status;
}

int tpi_examine_first_hops(struct exam *exam, struct tpi_error *err)
{
	struct inquiry inquiry = { .exam = exam };
	int status = 0;

	vec_for_each(policy, &exam->config.policies)
		if (!status && !policy->tunnel.segments.len)
			status = examine_policy(&inquiry, policy, err);
	nl_socket_free(inquiry.socket);
	tpi_network_free(inquiry.network);
	vec_free(&inquiry.ways);
	return status;
}
