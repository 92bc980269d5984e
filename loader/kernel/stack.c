// SPDX-License-Identifier: MIT
/* Devices on top of others: which of them get their frames from which. */
#include "loader/kernel/host.h"

static bool has_one_lower(const struct tpi_device *dev)
{
	return dev->lower_netns < 0 && (dev->vlan || dev->kind == TPI_DEVICE_MACVLAN);
}

const struct tpi_device *tpi_host_next_lower(const struct tpi_host *host,
					     const struct tpi_device *upper,
					     const struct tpi_device *last)
{
	const struct tpi_device *end = host->devices.at + host->devices.len;

	if (has_one_lower(upper))
		return last ? NULL : tpi_host_device(host, upper->lower);
	if (!tpi_is_plain_master(upper))
		return NULL;
	for (last = last ? last + 1 : host->devices.at; last < end; last++)
		if (last->master == upper->ifindex)
			return last;
	return NULL;
}

/* NOLINTBEGIN(misc-no-recursion): the kernel stacks devices at most eight deep */
static bool is_served(const struct tpi_host *host, const struct tpi_device *dev, bool tagged)
{
	if (dev->xdp.program)
		return true;
	if (tagged && dev->vlan)
		return false;
	tpi_for_each_lower(lower, host, dev)
		if (!is_served(host, lower, tagged || dev->vlan))
			return false;
	return tpi_host_next_lower(host, dev, NULL);
}

static void mark_lowers(struct tpi_host *host, const struct tpi_device *dev, bool tagged,
			bool by_mac)
{
	tagged |= dev->vlan;
	by_mac |= tpi_is_chosen_by_mac(dev);
	tpi_for_each_lower(found, host, dev) {
		struct tpi_device *lower = tpi_host_device(host, found->ifindex);

		lower->carries_vlans |= tagged;
		lower->carries_macs |= by_mac;
		mark_lowers(host, lower, tagged, by_mac);
	}
}
/* NOLINTEND(misc-no-recursion) */

bool tpi_host_is_served(const struct tpi_host *host, const struct tpi_device *dev)
{
	return is_served(host, dev, false);
}

void tpi_host_mark_stacks(struct tpi_host *host)
{
	vec_for_each(dev, &host->devices)
		mark_lowers(host, dev, false, false);
}

const struct tpi_device *tpi_host_opaque_master(const struct tpi_host *host,
						const struct tpi_device *port)
{
	const struct tpi_device *master = tpi_host_device(host, port->master);

	return master && master->kind != TPI_DEVICE_VRF && !tpi_is_plain_master(master) ? master
											: NULL;
}
