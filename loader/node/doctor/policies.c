// SPDX-License-Identifier: MIT
/* Whether the kernel has the routes that each policy needs, and the links room for its header. */
#include <string.h>

#include "loader/kernel/route.h"
#include "loader/node/doctor/exam.h"
#include "loader/node/tables/entry.h"

#define IPV6_MIN_MTU 1280

struct inquiry {
	struct exam *exam;
	struct nl_sock *socket;
	const struct tpi_policy_statement *policy;
	struct tpi_text name;
};

/* The device by which the kernel would send to an address, or NULL. */
static const struct tpi_device *ask_route(const struct inquiry *inquiry, const union tpi_addr *to,
					  int version, struct tpi_route_answer *route)
{
	if (!tpi_route_get(inquiry->socket, to, version, route))
		return NULL;
	return tpi_host_device(&inquiry->exam->node->host, route->ifindex);
}

/* The size of the packets that come to the policy: a full Ethernet frame, or its link's MTU. */
static uint32_t inner_mtu(const struct inquiry *inquiry, const struct tpi_device *egress)
{
	const struct tpi_host *host = &inquiry->exam->node->host;
	const struct tpi_device *named = tpi_host_named(host, inquiry->policy->dev);
	uint32_t mtu = 0;

	vec_for_each(dev, &host->devices)
		if (dev != egress && dev->ethernet && dev->xdp.program && (!mtu || dev->mtu < mtu))
			mtu = dev->mtu;
	return named ? named->mtu : mtu ?: ETH_DATA_LEN;
}

static void examine_mtu(const struct inquiry *inquiry, const struct tpi_compiled *compiled,
			const struct tpi_device *egress, uint32_t mtu)
{
	uint32_t stated = inquiry->policy->tunnel.mtu, overhead = 0;
	/* Whoever states the path's MTU knows that senders get Packet Too Big. */
	uint32_t inner = stated ? IPV6_MIN_MTU : inner_mtu(inquiry, egress);

	vec_for_each(header, &compiled->headers)
		overhead = header->len > overhead ? header->len : overhead;
	if (inner + overhead <= mtu && stated <= mtu)
		return;
	report(inquiry->exam, "mtu", PROBLEM, egress->name,
	       say("policy %s adds %u bytes, so packets over %u bytes do not fit the MTU of %u on %s",
		   inquiry->name.s, overhead, mtu > overhead ? mtu - overhead : 0, mtu,
		   egress->name),
	       say("ip link set dev %s mtu %u, and likewise along the path", word(egress->name),
		   stated > inner + overhead ? stated : inner + overhead));
}

static bool is_local_sid(const struct tpi_config *config, const union tpi_addr *addr)
{
	vec_for_each(sid, &config->sids)
		if (tpi_prefix_contains(&sid->prefix, addr))
			return true;
	return false;
}

static void examine_first_segment(const struct inquiry *inquiry,
				  const struct tpi_compiled *compiled)
{
	const union tpi_addr *first = compiled->segments.at;
	struct tpi_route_answer route;
	const struct tpi_device *egress = ask_route(inquiry, first, 6, &route);

	if (egress && !route.local)
		examine_mtu(inquiry, compiled, egress, route.mtu ?: egress->mtu);
	else if (!egress && !is_local_sid(&inquiry->exam->config, first))
		report(inquiry->exam, "segment-route", PROBLEM, NULL,
		       say("the kernel has no route to %s, the first segment of policy %s",
			   tpi_addr_text(first).s, inquiry->name.s),
		       say("ip -6 route add %s via NEXT-HOP, or let the IGP announce it",
			   tpi_addr_text(first).s));
}

/* What the node itself sends meets the policy in tc, after the kernel has routed it. */
static void examine_own_traffic(const struct inquiry *inquiry)
{
	const struct tpi_prefix *prefix = &inquiry->policy->prefix;
	size_t last = prefix->version == 4 ? 3 : sizeof(prefix->addr) - 1;
	union tpi_addr within = prefix->addr;
	const struct tpi_host *host = &inquiry->exam->node->host;
	const struct tpi_device *vrf = tpi_host_named(host, tpi_policy_serves(inquiry->policy));
	const struct tpi_device *dev = NULL;
	struct tpi_route_answer route;

	if (vrf ? vrf->kind != TPI_DEVICE_VRF : *inquiry->policy->dev)
		return;
	if (!prefix->len) /* the zero address is special, so ask for a documentation address */
		within.words[0] = htonl(prefix->version == 4 ? 0xcb007100 : 0x20010db8);
	within.bytes[last] |= prefix->len < 8 * (last + 1);
	if (tpi_route_get_in(inquiry->socket, vrf ? vrf->ifindex : 0, &within, prefix->version,
			     &route))
		dev = tpi_host_device(host, route.ifindex);
	if (route.local || (dev && (dev->kind == TPI_DEVICE_VRF || tpi_host_is_served(host, dev))))
		return;
	report(inquiry->exam, "policy-route", NOTE, NULL,
	       say("the kernel has no route to %s through an attached device, so what this node itself sends there misses the policy",
		   inquiry->name.s),
	       vrf ? say("ip route add %s dev %s vrf %s", inquiry->name.s, word(vrf->name),
			 word(vrf->name))
		   : say("ip route add %s via NEXT-HOP, on an attached device", inquiry->name.s));
}

static void examine_list(const struct inquiry *inquiry, const struct tpi_compiled *compiled)
{
	if (compiled->no_path) {
		report(inquiry->exam, "no-path", PROBLEM, NULL,
		       say("policy %s drops its traffic: %s", inquiry->name.s, compiled->why.text),
		       say("compare its constraints with tpictl caps show"));
		return;
	}
	if (compiled->omissions.len)
		report(inquiry->exam, "egress-gate", NOTE, NULL,
		       say("policy %s leaves telemetry out", inquiry->name.s),
		       say("tpictl policy show tells why; a \"peer\" statement can vouch for the egress"));
	examine_first_segment(inquiry, compiled);
}

static int examine_lists(const struct inquiry *inquiry, struct tpi_builder *builder,
			 struct tpi_error *err)
{
	for (size_t i = 0; i < tpi_tunnel_lists(&inquiry->policy->tunnel); i++) {
		struct tpi_tunnel list = tpi_tunnel_list(&inquiry->policy->tunnel, i);
		struct tpi_compiled compiled;

		if (tpi_builder_compile(builder, &list, &compiled, err))
			return -1;
		examine_list(inquiry, &compiled);
		if (!i && !compiled.no_path)
			examine_own_traffic(inquiry);
		tpi_compiled_free(&compiled);
	}
	if ((inquiry->policy->tunnel.probe_ms || tpi_tunnel_automatic(&inquiry->policy->tunnel)) &&
	    !tpi_lock_is_held(&builder->node->lock, TPI_LOCK_PROBES))
		report(inquiry->exam, "probes", PROBLEM, NULL,
		       say("policy %s asks for probes, and tpid is not running to send them",
			   inquiry->name.s),
		       say("start tpid"));
	return 0;
}

int tpi_examine_policies(struct exam *exam, struct tpi_error *err)
{
	struct tpi_builder builder = { .node = exam->node, .config = &exam->config };
	struct inquiry inquiry = { .exam = exam, .socket = tpi_netlink_open(NETLINK_ROUTE, err) };
	int status = inquiry.socket ? 0 : -1;

	for (size_t i = 0; !status && i < exam->config.policies.len; i++) {
		inquiry.policy = &exam->config.policies.at[i];
		inquiry.name = tpi_prefix_text(&inquiry.policy->prefix);
		if (!inquiry.policy->bypass)
			status = examine_lists(&inquiry, &builder, err);
	}
	nl_socket_free(inquiry.socket);
	tpi_builder_free(&builder);
	return status;
}
