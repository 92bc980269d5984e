// SPDX-License-Identifier: MIT
/* XDP runs on ports, before the kernel has given a frame to a VLAN, a bridge or a macvlan. */
#include "loader/node/tables/link_rows.h"

#include <string.h>

struct job {
	struct tpi_rows *tables;
	const struct tpi_host *host;
	const struct tpi_link *links, *node;
	bool guards_vlan;    /* some VLAN is external */
	bool has_edge_vlan;  /* or in a VRF */
	bool needs_headroom; /* some port does */
	struct tpi_error *err;
};

static const struct tpi_link *settings_of(const struct job *job, const struct tpi_device *dev)
{
	return &job->links[dev - job->host->devices.at];
}

static uint32_t external(const struct job *job, const struct tpi_device *dev)
{
	return settings_of(job, dev)->flags & TPI_LINK_EXTERNAL;
}

/* A SID takes a frame whatever its MAC address, so a port must guard for the devices above it. */
static uint32_t external_above(const struct job *job, const struct tpi_device *port)
{
	const struct tpi_device *master = tpi_host_device(job->host, port->master);
	uint32_t flag = master && master->kind != TPI_DEVICE_VRF ? external(job, master) : 0;

	if (job->guards_vlan && master && tpi_host_opaque_master(job->host, port))
		vec_for_each(dev, &job->host->devices)
			flag |= tpi_host_port(job->host, dev) == master ? external(job, dev) : 0;
	return flag;
}

/* A bond's XDP program runs on its members, and sees their ifindexes in place of the bond's. */
static const struct tpi_device *stands_for(const struct job *job, const struct tpi_device *dev)
{
	const struct tpi_device *master = tpi_host_device(job->host, dev->master);

	return !dev->xdp_root && master && master->kind == TPI_DEVICE_BOND ? master : dev;
}

/* Whether a veth's frames have their tags is up to its peer, and a guard cannot rely on that. */
static bool port_may_hide_tags(const struct job *job, const struct tpi_device *dev)
{
	return dev->hides_tags ||
	       (dev->kind == TPI_DEVICE_VETH && dev->carries_vlans && job->guards_vlan);
}

/* XDP sees a bond's members and tc sees the bond, and the two must agree on who decides. */
static bool may_hide_tags(const struct job *job, const struct tpi_device *dev)
{
	if (dev->kind == TPI_DEVICE_BOND)
		vec_for_each(member, &job->host->devices)
			if (member->master == dev->ifindex && port_may_hide_tags(job, member))
				return true;
	return port_may_hide_tags(job, dev);
}

static struct tpi_link carried_by(struct tpi_link link, const struct tpi_device *port,
				  uint16_t vlan)
{
	link.port = port->ifindex;
	link.vlan = vlan;
	link.flags |= (port->takes_redirects ? TPI_LINK_XMIT : 0) |
		      (port->generic ? TPI_LINK_GENERIC : 0);
	return link;
}

/* Stores a link for the frames that show `seen` and `vlan`, and `mac` unless that is NULL. */
static int add_row(const struct job *job, const struct tpi_device *seen, uint16_t vlan,
		   const uint8_t *mac, struct tpi_link link)
{
	struct tpi_link_key key = { .ifindex = seen->ifindex, .vlan = vlan };
	const struct tpi_hook *hook = &stands_for(job, seen)->tc[TPI_INGRESS];

	if (mac) {
		memcpy(key.mac, mac, sizeof(key.mac));
		memcpy(link.mac, mac, sizeof(link.mac));
	}
	link.flags |= (seen->kind == TPI_DEVICE_VETH ? TPI_LINK_VIRTUAL : 0) |
		      (seen->carries_macs ? TPI_LINK_STACKED : 0) |
		      (may_hide_tags(job, seen) ? TPI_LINK_HIDES_TAGS | TPI_LINK_GENERIC : 0) |
		      (hook->behind ? TPI_LINK_TC_BEHIND : 0) |
		      (hook->program && !hook->tcx ? TPI_LINK_CLSACT : 0) |
		      (job->needs_headroom ? TPI_LINK_KEEP_HEADROOM : 0);
	if (link.flags & TPI_LINK_HIDES_TAGS && job->has_edge_vlan)
		link.flags |= TPI_LINK_HIDES_EDGE;
	return tpi_rows_add(job->tables, TABLE_tpi_links, &key, &link, job->err);
}

static int add_by_tag(const struct job *job, const struct tpi_device *dev)
{
	const struct tpi_device *port = tpi_host_port(job->host, dev);
	struct tpi_link settings = *settings_of(job, dev), link;

	settings.flags |= external_above(job, dev);
	link = carried_by(settings, port, port == dev ? 0 : dev->vlan);
	/* A VLAN that runs a program itself shows it frames with no tag. */
	if (stands_for(job, dev) == dev &&
	    add_row(job, dev, 0, NULL, dev->xdp_root ? carried_by(settings, dev, 0) : link))
		return -1;
	if (link.vlan && add_row(job, port, link.vlan, NULL, link))
		return -1;
	if (port->kind != TPI_DEVICE_BOND)
		return 0;
	tpi_for_each_lower(member, job->host, port)
		if (stands_for(job, member) == port && add_row(job, member, link.vlan, NULL, link))
			return -1;
	return 0;
}

/* What no statement says of a bridge or a macvlan, one may say of the link below it. */
static struct tpi_link inherit(const struct job *job, struct tpi_link link,
			       const struct tpi_device *dev)
{
	const struct tpi_link *lower = settings_of(job, dev), *node = job->node;

	link.lower = dev->ifindex;
	link.flags |= external(job, dev);
	if (link.id == node->id && link.wide_id == node->wide_id) {
		link.id = lower->id;
		link.wide_id = lower->wide_id;
	}
	if (!memcmp(&link.hbh, &node->hbh, sizeof(link.hbh)))
		link.hbh = lower->hbh;
	if (!memcmp(link.namespaces, node->namespaces, sizeof(link.namespaces))) {
		memcpy(link.namespaces, lower->namespaces, sizeof(link.namespaces));
		link.namespace_count = lower->namespace_count;
	}
	return link;
}

/* The frames of one upper device, as they look further down. */
struct descent {
	const struct tpi_device *upper;
	struct tpi_link link;
	uint16_t vlan;
	bool by_mac;	 /* a bridge or a macvlan lies above */
	bool below_vlan; /* the last device above is a VLAN, whose port has no say in its frames */
};

static int add_by_mac(const struct job *job, const struct descent *way,
		      const struct tpi_device *above, const struct tpi_device *seen)
{
	struct tpi_link link = carried_by(way->link, stands_for(job, seen), way->vlan);

	/* A bridge also takes what is sent to its port's own address. */
	if (above == way->upper && above->kind == TPI_DEVICE_BRIDGE &&
	    memcmp(seen->mac, above->mac, sizeof(seen->mac)) != 0 &&
	    add_row(job, seen, way->vlan, seen->mac, link))
		return -1;
	return add_row(job, seen, way->vlan, way->upper->mac, link);
}

/* NOLINTNEXTLINE(misc-no-recursion): the kernel stacks devices at most eight deep */
static int descend(const struct job *job, struct descent way, const struct tpi_device *dev)
{
	if (dev->vlan && way.vlan)
		return 0;
	way.vlan = way.vlan ?: dev->vlan;
	way.below_vlan |= dev->vlan && way.by_mac;
	way.by_mac |= tpi_is_chosen_by_mac(dev);
	tpi_for_each_lower(lower, job->host, dev) {
		struct descent next = way;

		if (!way.below_vlan && stands_for(job, lower) == lower)
			next.link = inherit(job, way.link, lower);
		if ((way.by_mac && add_by_mac(job, &next, dev, lower)) || descend(job, next, lower))
			return -1;
	}
	return 0;
}

int tpi_link_rows_add(struct tpi_rows tables[], const struct tpi_host *host,
		      const struct tpi_link *links, const struct tpi_link *node,
		      struct tpi_error *err)
{
	struct job job = {
		.tables = tables, .host = host, .links = links, .node = node, .err = err
	};

	vec_for_each(dev, &host->devices) {
		job.guards_vlan |= dev->vlan && (external(&job, dev) || external_above(&job, dev));
		job.has_edge_vlan |= job.guards_vlan || (dev->vlan && tpi_host_vrf_of(host, dev));
		job.needs_headroom |= dev->needs_headroom;
	}
	vec_for_each(dev, &host->devices) {
		struct descent way = { .upper = dev, .link = *settings_of(&job, dev) };
		/*
		 * A device with a master is no end of the way, and one that is down takes nothing.
		 */
		bool receives = dev->flags & IFF_UP && (!dev->master || tpi_host_vrf_of(host, dev));

		if (add_by_tag(&job, dev) || (receives && descend(&job, way, dev)))
			return -1;
	}
	return 0;
}
