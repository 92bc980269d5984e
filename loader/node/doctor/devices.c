// SPDX-License-Identifier: MIT
/* Each device's hooks, veth peer and offloads, and whether the node's view of it is current. */
#include <linux/ethtool.h>

#include "loader/node/doctor/exam.h"
#include "loader/node/hooks/hooks.h"
#include "loader/node/tables/links.h"

static void examine_hooks(struct exam *exam, const struct tpi_device *dev)
{
	const char *name = dev->name;

	if (!dev->xdp.program) {
		if (tpi_has_filters(dev) && dev->kind != TPI_DEVICE_VRF)
			report(exam, "tc", PROBLEM, name,
			       say("%s has the tc programs, but no XDP program", name),
			       say("tpictl attach %s, or tpictl detach %s", word(name),
				   word(name)));
		return;
	}
	if (dev->xdp.state != exam->node->state_id)
		report(exam, "instance", PROBLEM, name,
		       say("%s runs the data plane on maps that are not the node's", name),
		       say("tpictl attach %s", word(name)));
	else if (dev->tc[TPI_INGRESS].state != dev->xdp.state ||
		 dev->tc[TPI_EGRESS].state != dev->xdp.state)
		report(exam, "tc", PROBLEM, name,
		       say("%s lacks the tc programs, which finish what XDP cannot and steer what the node sends",
			   name),
		       say("tpictl attach %s", word(name)));
	if (dev->generic)
		report(exam, "generic", NOTE, name,
		       say("%s runs generic XDP, which is slower", name),
		       say("attach it anew without --generic, if its driver has native XDP"));
}

static void examine_offloads(struct exam *exam, const struct tpi_device *dev)
{
	uint32_t flags = tpi_host_ethtool(dev, ETHTOOL_GFLAGS);
	bool veth = dev->kind == TPI_DEVICE_VETH;
	const char *name = dev->name;

	if (flags & ETH_FLAG_LRO)
		report(exam, "lro", PROBLEM, name,
		       say("LRO offload on %s merges packets that must be forwarded as they came",
			   name),
		       say("ethtool -K %s lro off", word(name)));
	if (veth && tpi_host_ethtool(dev, ETHTOOL_GTXCSUM))
		report(exam, "checksum-offload", NOTE, name,
		       say("checksum offload on %s leaves TCP and UDP checksums unfinished, which an XDP program at its peer must finish",
			   name),
		       say("ethtool -K %s tx off, and likewise at the peer", word(name)));
}

static void examine_veth(struct exam *exam, const struct tpi_device *dev)
{
	enum severity severity = dev->xdp.program ? PROBLEM : NOTE;
	const char *name = dev->name;
	struct tpi_device peer;

	if (!tpi_host_peer(dev, &peer))
		return;
	if (peer.mtu < dev->mtu)
		report(exam, "mtu", severity, name,
		       say("%s has MTU %u, but its peer %s drops what is over %u", name, dev->mtu,
			   peer.name, peer.mtu),
		       say("ip link set dev %s mtu %u", word(name), peer.mtu));
	if (!dev->takes_redirects && !dev->generic)
		report(exam, "veth-peer", severity, name,
		       say("%s, the veth peer of %s, cannot be shown to receive XDP redirects, so packets take the slower way through tc",
			   peer.name, name),
		       say("in the peer's namespace, attach an XDP program or (Linux 6.3 and later) run ethtool -K %s gro on; then tpictl refresh",
			   word(peer.name)));
}

static void examine_egress(struct exam *exam, const struct tpi_device *dev)
{
	struct tpi_link link;

	if (!tpi_links_lookup(exam->node, dev->ifindex, &link))
		return;
	if (link.flags & TPI_LINK_XMIT && !dev->takes_redirects)
		report(exam, "stale-redirect", PROBLEM, dev->name,
		       say("%s%s no longer receives XDP redirects, and what the node sends there is lost",
			   dev->kind == TPI_DEVICE_VETH ? "the veth peer of " : "", dev->name),
		       say("tpictl refresh, or run tpid"));
}

static void examine_binding(struct exam *exam, const struct tpi_binding *binding)
{
	const struct tpi_device *renamed = tpi_binding_renamed(binding, &exam->node->host);
	const struct tpi_device *dev = tpi_host_named(&exam->node->host, binding->name);
	const char *name = binding->name;

	if (renamed)
		report(exam, "device", PROBLEM, name,
		       say("%s, which the configuration names, has been renamed to %s", name,
			   renamed->name),
		       say("change the statements, or ip link set dev %s name %s",
			   word(renamed->name), word(name)));
	else if (!dev)
		report(exam, "device", PROBLEM, name,
		       say("%s, which the configuration names, has gone", name),
		       say("create it and run tpictl refresh, or delete its statements"));
	else if (!binding->present || binding->ifindex != dev->ifindex)
		report(exam, "device", PROBLEM, name,
		       say("%s has been created anew, and the node's tables lack it", name),
		       say("tpictl refresh, or run tpid"));
}

static int examine_freshness(struct exam *exam, struct tpi_error *err)
{
	uint64_t digest = exam->journal.head->links_digest;
	struct tpi_swaps never_run = {};
	int status = tpi_links_plan(exam->node, &exam->config, &exam->journal.bindings,
				    tpi_live_bank(exam->node), &digest, &never_run, err);

	tpi_swaps_free(&never_run);
	if (!status && digest != exam->journal.head->links_digest)
		report(exam, "stale", NOTE, NULL,
		       say("devices or addresses have changed since the node last read them"),
		       say("tpictl refresh, or run tpid"));
	return status;
}

int tpi_examine_devices(struct exam *exam, struct tpi_error *err)
{
	vec_for_each(dev, &exam->node->host.devices) {
		examine_hooks(exam, dev);
		if (dev->xdp.program)
			examine_offloads(exam, dev);
		if (!(dev->flags & IFF_RUNNING) || tpi_host_port(&exam->node->host, dev) != dev)
			continue;
		if (dev->kind == TPI_DEVICE_VETH)
			examine_veth(exam, dev);
		examine_egress(exam, dev);
	}
	vec_for_each(binding, &exam->journal.bindings.by_name)
		examine_binding(exam, binding);
	return exam->journal.head ? examine_freshness(exam, err) : 0;
}
