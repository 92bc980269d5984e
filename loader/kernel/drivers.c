// SPDX-License-Identifier: MIT
/* What a driver does to XDP and does not advertise. docs/drivers.md tells where each fact is from.
 */
#include <linux/ethtool.h>
#include <string.h>

#include "loader/kernel/host.h"

#define PRIVATE_FLAGS 32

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

static bool has_private_flag(const struct tpi_device *dev, uint32_t count, const char *name)
{
	union {
		struct ethtool_gstrings head;
		char room[sizeof(struct ethtool_gstrings) +
			  (size_t)PRIVATE_FLAGS * ETH_GSTRING_LEN];
	} names = { .head = { .cmd = ETHTOOL_GSTRINGS, .string_set = ETH_SS_PRIV_FLAGS } };

	if (count > PRIVATE_FLAGS || !tpi_host_ask_ethtool(dev, &names))
		return false;
	for (size_t i = 0; i < count; i++)
		if (!strncmp(names.room + sizeof(names.head) + i * ETH_GSTRING_LEN, name,
			     ETH_GSTRING_LEN))
			return tpi_host_ethtool(dev, ETHTOOL_GPFLAGS) >> i & 1;
	return false;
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
			     has_private_flag(dev, info.n_priv_flags, "rx_striding_rq");
}

/* A software device gets its frames from the kernel, which has taken the tag out by then. */
static bool strips_tags(const struct tpi_device *dev)
{
	return tpi_is_chosen_by_mac(dev) || (dev->kind == TPI_DEVICE_BOND && dev->generic) ||
	       (dev->kind != TPI_DEVICE_BOND &&
		tpi_host_ethtool(dev, ETHTOOL_GFLAGS) & ETH_FLAG_RXVLAN);
}

void tpi_host_scan_drivers(struct tpi_host *host)
{
	vec_for_each(dev, &host->devices) {
		dev->hides_tags = dev->carries_vlans && strips_tags(dev);
		if (dev->kind != TPI_DEVICE_VETH && (dev->takes_redirects || dev->xdp.program))
			note_traits(dev);
	}
}
