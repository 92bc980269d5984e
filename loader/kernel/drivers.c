// SPDX-License-Identifier: MIT
/*
 * What a driver does to XDP and does not advertise. docs/drivers.md tells where each fact is from.
 */
#include <linux/ethtool.h>
#include <string.h>

#include "loader/kernel/host.h"

#define MAX_NAMES 128
#define WORD_BITS 32

enum trait {
	SENDS_IN_PLACE = 1 << 0,   /* it puts nothing of its own before a frame that it sends */
	SENDS_ONE_BUFFER = 1 << 1, /* of a redirected frame, whatever it advertises */
	STRIDES = 1 << 2, /* with rx_striding_rq, a jumbo MTU leaves the first buffer empty */
};

static const struct tpi_name drivers[] = {
	{ "bnxt_en", SENDS_IN_PLACE | SENDS_ONE_BUFFER },
	{ "ena", SENDS_IN_PLACE },
	{ "i40e", SENDS_IN_PLACE },
	{ "ice", SENDS_IN_PLACE },
	{ "ixgbe", SENDS_IN_PLACE },
	{ "mlx5_core", SENDS_IN_PLACE | STRIDES },
	{ "tun", SENDS_IN_PLACE },
	{},
};

/* The place of a name among a device's features or private flags, or -1. */
static int find_name(const struct tpi_device *dev, uint32_t set, const char *name)
{
	union {
		struct ethtool_sset_info head;
		uint32_t words[sizeof(struct ethtool_sset_info) / sizeof(uint32_t) + 1];
	} size = { .head = { .cmd = ETHTOOL_GSSET_INFO, .sset_mask = 1ULL << set } };
	union {
		struct ethtool_gstrings head;
		char room[sizeof(struct ethtool_gstrings) + (size_t)MAX_NAMES * ETH_GSTRING_LEN];
	} names = { .head = { .cmd = ETHTOOL_GSTRINGS, .string_set = set } };

	if (!tpi_host_ask_ethtool(dev, &size) ||
	    size.words[ARRAY_SIZE(size.words) - 1] > MAX_NAMES ||
	    !tpi_host_ask_ethtool(dev, &names))
		return -1;
	for (size_t i = 0; i < names.head.len; i++)
		if (!strncmp(names.room + sizeof(names.head) + i * ETH_GSTRING_LEN, name,
			     ETH_GSTRING_LEN))
			return (int)i;
	return -1;
}

static bool has_private_flag(const struct tpi_device *dev, const char *name)
{
	int at = find_name(dev, ETH_SS_PRIV_FLAGS, name);

	return at >= 0 && at < WORD_BITS && tpi_host_ethtool(dev, ETHTOOL_GPFLAGS) >> at & 1;
}

static bool has_feature(const struct tpi_device *dev, const char *name)
{
	union {
		struct ethtool_gfeatures head;
		char room[sizeof(struct ethtool_gfeatures) +
			  MAX_NAMES / WORD_BITS * sizeof(struct ethtool_get_features_block)];
	} all = { .head = { .cmd = ETHTOOL_GFEATURES, .size = MAX_NAMES / WORD_BITS } };
	int at = find_name(dev, ETH_SS_FEATURES, name);

	return at >= 0 && tpi_host_ask_ethtool(dev, &all) &&
	       all.head.features[at / WORD_BITS].active >> at % WORD_BITS & 1;
}

static void note_traits(struct tpi_device *dev)
{
	struct ethtool_drvinfo info = { .cmd = ETHTOOL_GDRVINFO };
	const struct tpi_name *known =
		tpi_host_ask_ethtool(dev, &info) ? tpi_name_find(drivers, info.driver) : NULL;
	uint32_t traits = known ? known->value : 0;
	bool jumbo = dev->mtu > TPI_ONE_BUFFER_MTU;

	if (jumbo && traits & SENDS_ONE_BUFFER)
		dev->takes_redirects = false;
	dev->needs_headroom = dev->takes_redirects && !(traits & SENDS_IN_PLACE);
	dev->hides_headers = jumbo && traits & STRIDES && !dev->generic &&
			     has_private_flag(dev, "rx_striding_rq");
}

/* A software device gets its frames from the kernel, which has taken the tag out by then. */
static bool strips_tags(const struct tpi_device *dev)
{
	return tpi_is_chosen_by_mac(dev) || (dev->kind == TPI_DEVICE_BOND && dev->generic) ||
	       (dev->kind != TPI_DEVICE_BOND &&
		tpi_host_ethtool(dev, ETHTOOL_GFLAGS) & ETH_FLAG_RXVLAN);
}

/* Under generic XDP, tc finishes each packet anyway, and sees its tag. */
static bool runs_native_xdp(const struct tpi_host *host, const struct tpi_device *dev)
{
	return !dev->generic && tpi_host_runs_xdp(host, dev);
}

static bool is_set_promiscuous(const struct tpi_host *host, const struct tpi_device *dev)
{
	const struct tpi_device *master = tpi_host_device(host, dev->master);

	return dev->flags & IFF_PROMISC || (master && master->kind == TPI_DEVICE_BRIDGE);
}

/* Whether nothing keeps out a VLAN that the node lacks. A promiscuous NIC filters none. */
static bool gets_foreign_vlans(const struct tpi_host *host, const struct tpi_device *dev)
{
	const struct tpi_device *bond = tpi_host_device(host, dev->master);

	if (!runs_native_xdp(host, dev))
		return false;
	if (dev->kind == TPI_DEVICE_VETH)
		return dev->peer_has_vlans;
	return is_set_promiscuous(host, dev) ||
	       (bond && bond->kind == TPI_DEVICE_BOND && is_set_promiscuous(host, bond)) ||
	       !has_feature(dev, "rx-vlan-filter");
}

void tpi_host_scan_drivers(struct tpi_host *host)
{
	tpi_host_scan_peers(host);
	vec_for_each(dev, &host->devices) {
		dev->hides_tags =
			(dev->carries_vlans || gets_foreign_vlans(host, dev)) && strips_tags(dev);
		/* This only warns: to start a capture must not move a busy port into tc. */
		dev->leaks_tags = !dev->hides_tags && dev->promiscuous &&
				  dev->kind != TPI_DEVICE_VETH && runs_native_xdp(host, dev) &&
				  strips_tags(dev);
		if (dev->kind != TPI_DEVICE_VETH && (dev->takes_redirects || dev->xdp.program))
			note_traits(dev);
	}
}
