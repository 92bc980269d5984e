// SPDX-License-Identifier: MIT
/*
 * Tells the data plane of the namespace's devices and addresses. A table is replaced whole: the
 * kernel reuses a hash element's memory at once, while a packet may still be reading it.
 */
#include "loader/node/links.h"

#include <string.h>

#include "loader/node/digest.h"

/* A device of any name can lend its address. The loopback comes first, as it has ifindex 1. */
static void find_node_addresses(const struct tpi_host *host, struct tpi_link *fallback)
{
	vec_for_each(dev, &host->devices) {
		fallback->addr4 = fallback->addr4 ?: dev->addr4;
		if (tpi_addr_is_zero(&fallback->addr6))
			fallback->addr6 = dev->addr6;
	}
}

/* Renaming a device must not open the domain's edge. */
static bool was_external(const struct tpi_host *host, const struct tpi_config *config,
			 const struct tpi_bindings *bindings, const struct tpi_device *dev)
{
	vec_for_each(link, &config->links) {
		const struct tpi_binding *binding =
			link->external ? tpi_bindings_find(bindings, link->dev) : NULL;

		if (binding && binding->ifindex == dev->ifindex &&
		    tpi_binding_renamed(binding, host))
			return true;
	}
	return false;
}

static uint8_t flags_of(const struct tpi_host *host, const struct tpi_device *dev,
			const struct tpi_device *port)
{
	const struct tpi_device *master = tpi_host_device(host, dev->master);

	return (port->takes_redirects ? TPI_LINK_XMIT : 0) |
	       (port->generic ? TPI_LINK_GENERIC : 0) |
	       (port->kind == TPI_DEVICE_VETH ? TPI_LINK_VIRTUAL : 0) |
	       (master && master->kind == TPI_DEVICE_VRF ? TPI_LINK_VRF : 0);
}

static int add_links(struct tpi_rows tables[], const struct tpi_host *host,
		     const struct tpi_config *config, const struct tpi_bindings *bindings,
		     struct tpi_error *err)
{
	struct tpi_link fallback = {};

	find_node_addresses(host, &fallback);
	vec_for_each(dev, &host->devices) {
		const struct tpi_device *port = tpi_host_port(host, dev);
		struct tpi_link_key key = { .ifindex = dev->ifindex };
		struct tpi_link link;

		memset(&link, 0, sizeof(link));
		tpi_config_link(config, dev->name, &link);
		link.ifindex = dev->ifindex;
		link.port = port->ifindex;
		link.vlan = port == dev ? 0 : dev->vlan;
		memcpy(link.mac, dev->mac, sizeof(link.mac));
		link.flags |= flags_of(host, dev, port);
		if (was_external(host, config, bindings, dev))
			link.flags |= TPI_LINK_EXTERNAL;
		link.addr4 = dev->addr4 ?: fallback.addr4;
		link.addr6 = tpi_addr_is_zero(&dev->addr6) ? fallback.addr6 : dev->addr6;
		if (tpi_rows_add(tables, TABLE_tpi_links, &key, &link, err))
			return -1;
		key = (struct tpi_link_key){ link.port, link.vlan };
		if (link.vlan && tpi_rows_add(tables, TABLE_tpi_links, &key, &link, err))
			return -1;
	}
	return 0;
}

static int compare_prefixes(const void *a, const void *b)
{
	return tpi_prefix_compare(a, b);
}

/* Sorted and without repeats, so that the digest changes only when the set does. */
static int add_locals(struct tpi_rows tables[], struct tpi_host *host, struct tpi_error *err)
{
	if (host->locals.len)
		qsort(host->locals.at, host->locals.len, sizeof(struct tpi_prefix),
		      compare_prefixes);
	vec_for_each(local, &host->locals) {
		struct tpi_prefix_key key = tpi_prefix_key(local, 0);

		if (local > host->locals.at && !tpi_prefix_compare(local - 1, local))
			continue;
		if (tpi_rows_add(tables, TABLE_tpi_locals, &key, &(uint32_t){ 1 }, err))
			return -1;
	}
	return 0;
}

int tpi_links_plan(struct tpi_node *node, const struct tpi_config *config,
		   const struct tpi_bindings *bindings, uint32_t bank, uint64_t *digest,
		   struct tpi_swaps *swaps, struct tpi_error *err)
{
	struct tpi_rows tables[TPI_TABLE_COUNT] = {};
	const struct tpi_rows *links = &tables[TABLE_tpi_links],
			      *locals = &tables[TABLE_tpi_locals];
	uint64_t before = *digest;
	int status = tpi_host_scan_forwarding(&node->host, err) ?:
		     add_links(tables, &node->host, config, bindings, err) ?:
		     add_locals(tables, &node->host, err);

	*digest = tpi_digest(0, links->values.at, links->values.len);
	*digest = tpi_digest(*digest, locals->keys.at, locals->keys.len) | 1;
	if (!status && *digest != before)
		status =
			tpi_table_plan(node, TABLE_tpi_links, bank, links, swaps, err)
				?: tpi_table_plan(node, TABLE_tpi_locals, bank, locals, swaps, err);
	tpi_rows_free(tables);
	return status;
}

static int refresh(struct tpi_node *node, struct tpi_record *record,
		   const struct tpi_config *config, struct tpi_error *err)
{
	uint64_t digest = record->head->links_digest;
	struct tpi_swaps swaps = {};
	int status = tpi_links_plan(node, config, &record->bindings, tpi_live_bank(node), &digest,
				    &swaps, err);

	if (!status && digest != record->head->links_digest) {
		record->head->links_digest = 0; /* whoever follows a kill must do this again */
		status = tpi_swaps_run(&swaps, err);
		tpi_node_publish(node, tpi_live_bank(node));
		record->head->links_digest = status ? 0 : digest;
	}
	tpi_swaps_free(&swaps);
	return status;
}

int tpi_links_refresh(struct tpi_node *node, struct tpi_error *err)
{
	struct tpi_config config = {};
	struct tpi_record record;
	int status = tpi_record_open(&record, node, err)
			     ?: tpi_record_read_part(&record, NULL, &config, err);

	if (!status && record.head)
		status = refresh(node, &record, &config, err);
	tpi_config_free(&config);
	tpi_record_close(&record);
	return status;
}

bool tpi_links_lookup(const struct tpi_node *node, uint32_t ifindex, struct tpi_link *link)
{
	return node->state && node->state->generation &&
	       tpi_table_lookup(node, TABLE_tpi_links, &(struct tpi_link_key){ .ifindex = ifindex },
				link);
}
