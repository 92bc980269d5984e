// SPDX-License-Identifier: MIT
/*
 * Devices, and their forwarding switches. When a link, an IPv4 address or a link's IPv6 goes or
 * comes back, the kernel removes and revives paths without a word, so the mirror is stale if any
 * goes by it.
 */
#include <linux/netconf.h>
#include <net/if_arp.h>
#include <string.h>
#include <sys/param.h>

#include "loader/kernel/sysctl.h"
#include "loader/mirror/parts.h"

#define LINK_STATE (IFF_UP | IFF_RUNNING | IFF_LOWER_UP)

struct mirror_device *mirror_device_find(const struct tpi_mirror *mirror, uint32_t ifindex)
{
	struct mirror_device *dev;

	hash_for_each_possible(dev, &mirror->devices, ifindex)
		if (dev->ifindex == ifindex)
			return dev;
	return NULL;
}

struct mirror_device *mirror_device_get(struct tpi_mirror *mirror, uint32_t ifindex,
					struct tpi_error *err)
{
	struct mirror_device *dev = mirror_device_find(mirror, ifindex);
	struct tpi_mirror_device *shown;

	if (dev)
		return dev;
	shown = tpi_directory_get(mirror->heap, &mirror->head->devices, ifindex, sizeof(*shown),
				  err);
	if (!shown)
		return NULL;
	dev = calloc(1, sizeof(*dev));
	if (!dev || !tpi_hash_add(&mirror->devices, &dev->entry, ifindex)) {
		free(dev);
		tpi_no_memory(err);
		return NULL;
	}
	dev->shown = shown;
	dev->ifindex = ifindex;
	return dev;
}

static int remove_device(struct tpi_mirror *mirror, struct mirror_device *dev)
{
	if (dev->paths)
		return TPI_MIRROR_STALE;
	mirror_adjacencies_remove(mirror, dev);
	tpi_trie_remove(mirror->heap, &mirror->head->devices, &dev->shown->leaf);
	tpi_heap_retire(mirror->heap, dev->shown, sizeof(*dev->shown));
	tpi_hash_del(&mirror->devices, &dev->entry);
	free(dev);
	mirror->devices_changed = true;
	return 0;
}

static uint16_t ipv6_mtu(const struct mirror_device *dev)
{
	return MIN(tpi_sysctl("ipv6/conf/%s/mtu", dev->name) ?: dev->mtu[TPI_FAMILY(4)],
		   UINT16_MAX);
}

static void read_hmac_policy(const struct tpi_mirror *mirror, const struct mirror_device *dev)
{
	if (mirror->offloader && !strchr(dev->name, '/'))
		tpi_publish(&dev->shown->requires_hmac,
			    (int32_t)tpi_sysctl("ipv6/conf/%s/seg6_require_hmac", dev->name) > 0);
}

void tpi_mirror_poll_sysctls(struct tpi_mirror *mirror)
{
	struct mirror_device *dev;

	if (!mirror->devices.count)
		return;
	while (!*tpi_hash_bucket(&mirror->devices, ++mirror->next_polled))
		;
	hash_for_each_possible(dev, &mirror->devices, mirror->next_polled) {
		uint16_t mtu = dev->plain ? ipv6_mtu(dev) : 0;

		read_hmac_policy(mirror, dev);
		if (mtu && mtu != dev->mtu[TPI_FAMILY(6)]) {
			dev->mtu[TPI_FAMILY(6)] = mtu;
			mirror_adjacencies_update(mirror, dev);
		}
	}
}

static uint32_t vrf_table(const struct nlattr *info)
{
	const struct nlattr *kind = tpi_attr_in(info, IFLA_INFO_KIND);

	if (!kind || nla_strcmp(kind, "vrf"))
		return 0;
	return tpi_attr_u32(tpi_attr_in(tpi_attr_in(info, IFLA_INFO_DATA), IFLA_VRF_TABLE));
}

static void describe(struct mirror_device *dev, const struct ifinfomsg *header,
		     struct nlattr *found[])
{
	dev->known = true;
	dev->state = header->ifi_flags & LINK_STATE;
	tpi_publish(&dev->shown->is_down, !(header->ifi_flags & IFF_LOWER_UP));
	dev->master = tpi_attr_u32(found[IFLA_MASTER]);
	dev->vrf_table = vrf_table(found[IFLA_LINKINFO]);
	dev->plain = header->ifi_type == ARPHRD_ETHER && !(header->ifi_flags & IFF_NOARP) &&
		     !dev->vrf_table;
	if (found[IFLA_IFNAME])
		nla_strlcpy(dev->name, found[IFLA_IFNAME], sizeof(dev->name));
	nla_memcpy(dev->mac, found[IFLA_ADDRESS], sizeof(dev->mac));
	dev->mtu[TPI_FAMILY(4)] = MIN(tpi_attr_u32(found[IFLA_MTU]), UINT16_MAX);
	dev->mtu[TPI_FAMILY(6)] = strchr(dev->name, '/') ? 0 : ipv6_mtu(dev);
}

/* A SID may name any of a device's neighbours, with no route that goes there. */
static int show_neighbours(struct tpi_mirror *mirror, struct mirror_device *dev,
			   struct tpi_error *err)
{
	for (uint8_t version = 4; version <= 6; version += 2) {
		uint32_t *shown = &dev->shown->on_link[TPI_FAMILY(version)];
		const struct tpi_adjacency *adjacency;

		if (!dev->plain || !(dev->state & IFF_UP)) {
			tpi_publish(shown, 0);
			continue;
		}
		adjacency = mirror_adjacency_hold(mirror, dev, version, NULL, err);
		if (!adjacency)
			return -1;
		tpi_publish(shown, tpi_heap_offset(mirror->heap, adjacency));
	}
	mirror_adjacencies_update(mirror, dev);
	return 0;
}

int mirror_apply_link(struct tpi_mirror *mirror, struct nlmsghdr *message, struct tpi_error *err)
{
	const struct ifinfomsg *header = nlmsg_data(message);
	struct nlattr *found[IFLA_MAX + 1];
	struct mirror_device *dev, before;

	/* A bridge describes its ports in messages of its own family. */
	if (nlmsg_parse(message, sizeof(*header), found, IFLA_MAX, NULL) ||
	    header->ifi_family != AF_UNSPEC || found[IFLA_WIRELESS])
		return 0;
	dev = mirror_device_get(mirror, header->ifi_index, err);
	if (!dev)
		return -1;
	if (message->nlmsg_type == RTM_DELLINK)
		return remove_device(mirror, dev);
	before = *dev;
	describe(dev, header, found);
	read_hmac_policy(mirror, dev);
	if (dev->paths && (!before.known || dev->state != before.state ||
			   dev->master != before.master || dev->plain != before.plain))
		return TPI_MIRROR_STALE;
	mirror->devices_changed |= !before.known || dev->master != before.master;
	return show_neighbours(mirror, dev, err);
}

int mirror_apply_address(struct tpi_mirror *mirror, struct nlmsghdr *message, struct tpi_error *err)
{
	const struct ifaddrmsg *header = nlmsg_data(message);
	const struct mirror_device *dev;

	if (!nlmsg_valid_hdr(message, sizeof(*header)))
		return 0;
	/* The sysctl disable_ipv6 has no message, but takes the link-local address with it. */
	if (header->ifa_family != AF_INET && header->ifa_scope != RT_SCOPE_LINK)
		return 0;
	dev = mirror_device_find(mirror, header->ifa_index);
	/* The routes that had an IPv4 address as their source go with it, by whichever link. */
	if (message->nlmsg_type == RTM_DELADDR)
		return header->ifa_family == AF_INET || (dev && dev->paths) ? TPI_MIRROR_STALE : 0;
	return dev && dev->has_dead_paths ? TPI_MIRROR_STALE : 0;
}

int mirror_apply_netconf(struct tpi_mirror *mirror, struct nlmsghdr *message, struct tpi_error *err)
{
	const struct netconfmsg *header = nlmsg_data(message);
	struct nlattr *found[NETCONFA_MAX + 1];
	struct mirror_device *dev;
	int32_t ifindex;
	size_t family;

	if (nlmsg_parse(message, sizeof(*header), found, NETCONFA_MAX, NULL) ||
	    !tpi_version_of(header->ncm_family))
		return 0;
	family = TPI_FAMILY(tpi_version_of(header->ncm_family));
	ifindex = (int32_t)tpi_attr_u32(found[NETCONFA_IFINDEX]);
	/* Only a change to this setting is told alone. It makes paths dead or alive. */
	if (found[NETCONFA_IGNORE_ROUTES_WITH_LINKDOWN] && !found[NETCONFA_FORWARDING])
		return TPI_MIRROR_STALE;
	if (ifindex <= 0 || !found[NETCONFA_FORWARDING])
		return 0;
	dev = mirror_device_get(mirror, ifindex, err);
	if (!dev)
		return -1;
	tpi_publish(&dev->shown->forwards[family], !!tpi_attr_u32(found[NETCONFA_FORWARDING]));
	return 0;
}
