// SPDX-License-Identifier: MIT
/* Matches this node's devices to the links that its router advertises. */
#include <arpa/inet.h>
#include <errno.h>
#include <ifaddrs.h>
#include <string.h>

#include "loader/igp/origin/origin.h"

struct device {
	uint32_t index;
	VEC(struct tpi_prefix) addresses; /* each with its subnet's length; none is link-local */
};

static uint8_t mask_len(const void *mask, size_t size)
{
	uint8_t len = 0;

	for (size_t i = 0; i < size; i++)
		len += __builtin_popcount(((const uint8_t *)mask)[i]);
	return len;
}

static bool address_of(const struct ifaddrs *entry, struct tpi_prefix *address)
{
	const struct sockaddr_in6 *addr6 = (void *)entry->ifa_addr,
				  *mask6 = (void *)entry->ifa_netmask;
	const struct sockaddr_in *addr4 = (void *)entry->ifa_addr,
				 *mask4 = (void *)entry->ifa_netmask;

	*address = (struct tpi_prefix){};
	if (!entry->ifa_addr || !entry->ifa_netmask)
		return false;
	if (entry->ifa_addr->sa_family == AF_INET) {
		address->addr.words[0] = addr4->sin_addr.s_addr;
		address->version = 4;
		address->len = mask_len(&mask4->sin_addr, sizeof(mask4->sin_addr));
	} else if (entry->ifa_addr->sa_family == AF_INET6 &&
		   !IN6_IS_ADDR_LINKLOCAL(&addr6->sin6_addr)) {
		memcpy(&address->addr, &addr6->sin6_addr, sizeof(address->addr));
		address->version = 6;
		address->len = mask_len(&mask6->sin6_addr, sizeof(mask6->sin6_addr));
	}
	return address->version;
}

/* A device that has gone has the index 0. */
static int read_device(struct device *device, const char *dev, struct tpi_error *err)
{
	struct tpi_prefix address;
	struct ifaddrs *all;
	bool failed = false;

	*device = (struct device){ .index = if_nametoindex(dev) };
	if (getifaddrs(&all))
		return tpi_fail(err, errno, "cannot list the addresses: %s", strerror(errno));
	for (const struct ifaddrs *entry = all; entry && !failed; entry = entry->ifa_next) {
		if (strcmp(entry->ifa_name, dev) != 0 || !address_of(entry, &address))
			continue;
		failed = !vec_push(&device->addresses);
		if (!failed)
			device->addresses.at[device->addresses.len - 1] = address;
	}
	freeifaddrs(all);
	if (!failed)
		return 0;
	vec_free(&device->addresses);
	return tpi_no_memory(err);
}

static struct tpi_link_id id_of(const struct device *device)
{
	struct tpi_link_id id = { .local_id = device->index };

	vec_for_each(address, &device->addresses)
		if (address->version == 4 && !id.addr4)
			id.addr4 = ntohl(address->addr.words[0]);
		else if (address->version == 6 && tpi_addr_is_zero(&id.addr6))
			id.addr6 = address->addr;
	return id;
}

int tpi_link_id_of_device(struct tpi_link_id *id, const char *dev, struct tpi_error *err)
{
	struct device device;

	if (read_device(&device, dev, err))
		return -1;
	*id = id_of(&device);
	vec_free(&device.addresses);
	return device.index ? 0 : tpi_fail(err, ENODEV, "there is no device \"%s\"", dev);
}

static bool names_device(enum tpi_protocol protocol, const struct tpi_link_id *id,
			 const struct device *device)
{
	vec_for_each(address, &device->addresses)
		if (address->version == 4 ? id->addr4 == ntohl(address->addr.words[0])
					  : tpi_addr_equal(&id->addr6, &address->addr))
			return true;
	return (protocol == TPI_OSPFV2 ? id->addr4 : id->local_id) == device->index;
}

static bool advertises_subnet(const struct tpi_vertex *router, const struct device *device)
{
	vec_for_each(address, &device->addresses)
		vec_for_each(owned, &router->prefixes)
			if (owned->prefix.version == address->version &&
			    owned->prefix.len == address->len &&
			    tpi_prefix_contains(&owned->prefix, &address->addr))
				return true;
	return false;
}

/* How many routers advertise one of the device's subnets: the neighbour, or all on a LAN, or 0. */
static size_t count_sharers(const struct tpi_topology *topology, const struct tpi_vertex *router,
			    struct tpi_vertex_id neighbour, const struct device *device)
{
	const struct tpi_vertex *far = tpi_topology_find(topology, router->protocol, neighbour);
	size_t others = 0;

	if (!far || !neighbour.lan)
		return far && advertises_subnet(far, device);
	vec_for_each(link, &far->links) {
		const struct tpi_vertex *member =
			tpi_topology_find(topology, router->protocol, link->id.neighbour);

		if (!member || member == router)
			continue;
		if (!advertises_subnet(member, device))
			return 0;
		others++;
	}
	return others;
}

/*
 * How well a link fits a device, or 0. IS-IS names a link's interface only where traffic
 * engineering is on. Elsewhere the subnet has to tell, and a LAN's fits its members' links too.
 */
static size_t fit(const struct tpi_topology *topology, const struct tpi_vertex *router,
		  const struct tpi_igp_link *link, const struct device *device)
{
	size_t sharers, others;

	if (link->kind != TPI_ADJACENCY || !device->index)
		return 0;
	if (names_device(router->protocol, &link->id, device))
		return SIZE_MAX;
	if (router->protocol != TPI_ISIS || link->id.addr4 || !tpi_addr_is_zero(&link->id.addr6))
		return 0;
	sharers = others = count_sharers(topology, router, link->id.neighbour, device);
	/* If a further router has the subnet, it is a LAN's that this level does not have. */
	for (size_t i = 0; sharers && i < topology->vertices.len; i++) {
		const struct tpi_vertex *other = &topology->vertices.at[i];

		if (other != router && other->protocol == TPI_ISIS &&
		    advertises_subnet(other, device) && !others--)
			return 0;
	}
	return sharers;
}

/* `tied` tells whether a link to another neighbour fits as well. */
static const struct tpi_igp_link *match(const struct tpi_topology *topology,
					const struct tpi_vertex *router,
					const struct device *device, bool *tied)
{
	const struct tpi_igp_link *best = NULL;
	size_t best_fit = 0;

	vec_for_each(link, &router->links) {
		size_t this_fit = fit(topology, router, link, device);

		if (this_fit > best_fit) {
			best = link;
			best_fit = this_fit;
			*tied = false;
		} else if (best && this_fit == best_fit && this_fit != SIZE_MAX) {
			*tied |= link->id.neighbour.number != best->id.neighbour.number;
		}
	}
	return best;
}

int tpi_device_neighbours(const struct tpi_topology *topology, const struct tpi_vertex *router,
			  const char *dev, struct tpi_neighbours *found, struct tpi_error *err)
{
	const struct tpi_igp_link *best;
	struct device device;
	size_t best_fit;

	found->len = 0;
	if (read_device(&device, dev, err))
		return -1;
	best = match(topology, router, &device, &(bool){ false });
	best_fit = best ? fit(topology, router, best, &device) : 0;
	vec_for_each(link, &router->links)
		if (best && found->len < ARRAY_SIZE(found->at) &&
		    fit(topology, router, link, &device) == best_fit)
			found->at[found->len++] = link->id.neighbour;
	vec_free(&device.addresses);
	return 0;
}

/* Returns 1 if the router advertises no link for the device. */
static int add_device(struct tpi_origin *origin, const struct tpi_topology *topology,
		      const char *dev, struct tpi_error *err)
{
	const struct tpi_vertex *router = tpi_topology_find(
		topology, origin->protocol, (struct tpi_vertex_id){ .number = origin->router });
	const struct tpi_igp_link *advertised;
	struct tpi_origin_link *link;
	struct device device;
	struct tpi_link_id own;
	bool tied = false;

	if (read_device(&device, dev, err))
		return -1;
	advertised = router ? match(topology, router, &device, &tied) : NULL;
	advertised = tied ? NULL : advertised;
	own = id_of(&device);
	vec_free(&device.addresses);
	if (!advertised && (origin->role != TPI_AS_ROUTER || !device.index))
		return 1;
	link = vec_push(&origin->links);
	if (!link)
		return tpi_no_memory(err);
	memcpy(link->dev, dev, sizeof(link->dev));
	link->id = advertised ? advertised->id : own;
	return !advertised;
}

static bool is_handled(const struct tpi_origin *origin, const struct tpi_values *values,
		       const struct tpi_value *value)
{
	for (const struct tpi_value *earlier = value; earlier > values->list.at;)
		if (!strcmp((--earlier)->dev, value->dev))
			return true;
	vec_for_each(link, &origin->links)
		if (!strcmp(link->dev, value->dev))
			return true;
	return false;
}

int tpi_origin_find_links(struct tpi_origin *origin, const struct tpi_config *config,
			  struct tpi_lsdb *db, struct tpi_error *err)
{
	struct tpi_topology topology = {};
	struct tpi_values values;
	int unmatched = 0, status = 0;

	if (tpi_values_encode(&values, origin->protocol, config, err))
		return -1;
	/* Link values come last. Most nodes have none, and are spared the topology. */
	if (values.list.len && values.list.at[values.list.len - 1].dev[0])
		status = tpi_topology_read(&topology, db, config, err);
	vec_for_each(value, &values.list)
		if (status >= 0 && value->dev[0] && !is_handled(origin, &values, value)) {
			status = add_device(origin, &topology, value->dev, err);
			unmatched += status;
		}
	tpi_topology_free(&topology);
	tpi_values_free(&values);
	return status < 0 ? -1 : unmatched;
}
