// SPDX-License-Identifier: MIT
/*
 * Tells the data plane of the namespace's devices and addresses. A table is replaced whole: the
 * kernel reuses a hash element's memory at once, while a packet may still be reading it.
 */
#include "loader/node/tables/links.h"

#include <string.h>

#include "loader/hash.h"
#include "loader/kernel/sysctl.h"
#include "loader/mirror/mirror.h"
#include "loader/node/tables/link_rows.h"
#include "loader/node/tables/sid_routes.h"

static void borrow_addresses(struct tpi_link *link, const struct tpi_device *dev)
{
	link->addr4 = link->addr4 ?: dev->addr4;
	if (tpi_addr_is_zero(&link->addr6))
		link->addr6 = dev->addr6;
}

/* Any device of the same VRF can lend its address. The VRF's own comes first, as does `lo`. */
static void find_addresses(const struct tpi_host *host, const struct tpi_device *vrf,
			   struct tpi_link *link)
{
	if (vrf)
		borrow_addresses(link, vrf);
	vec_for_each(dev, &host->devices) {
		if (link->addr4 && !tpi_addr_is_zero(&link->addr6))
			return;
		if (vrf ? dev->master == vrf->ifindex : !tpi_host_vrf_of(host, dev))
			borrow_addresses(link, dev);
	}
}

static void place_in_vrf(struct tpi_link *link, const struct tpi_host *host,
			 const struct tpi_device *vrf)
{
	link->vrf = vrf->ifindex;
	link->table = vrf->table;
	link->flags |= TPI_LINK_VRF | (link->ifindex == vrf->ifindex ? TPI_LINK_IS_VRF : 0);
	find_addresses(host, vrf, link);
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

static int add_links(struct tpi_rows tables[], const struct tpi_host *host,
		     const struct tpi_config *config, const struct tpi_bindings *bindings,
		     struct tpi_error *err)
{
	struct tpi_link node = {}, *links = calloc(host->devices.len, sizeof(*links));
	struct tpi_device fallback;
	int status;

	if (!links)
		return tpi_no_memory(err);
	tpi_config_link(config, NULL, &node);
	find_addresses(host, NULL, &node);
	fallback = (struct tpi_device){ .addr4 = node.addr4, .addr6 = node.addr6 };
	vec_for_each(dev, &host->devices) {
		const struct tpi_device *vrf = tpi_host_vrf_of(host, dev);
		struct tpi_link *link = &links[dev - host->devices.at];

		tpi_config_link(config, dev->name, link);
		link->ifindex = dev->ifindex;
		memcpy(link->mac, dev->mac, sizeof(link->mac));
		if (was_external(host, config, bindings, dev))
			link->flags |= TPI_LINK_EXTERNAL;
		borrow_addresses(link, dev);
		if (vrf)
			place_in_vrf(link, host, vrf);
		else
			borrow_addresses(link, &fallback);
	}
	status = tpi_link_rows_add(tables, host, links, &node, err);
	free(links);
	return status;
}

static int compare_locals(const void *left, const void *right)
{
	const struct tpi_local *a = left, *b = right;

	return tpi_prefix_compare(&a->prefix, &b->prefix) ?: (a->vrf > b->vrf) - (a->vrf < b->vrf);
}

/* Sorted and without repeats, so that the digest changes only when the set does. */
static int add_locals(struct tpi_rows tables[], struct tpi_host *host, struct tpi_error *err)
{
	if (host->locals.len)
		qsort(host->locals.at, host->locals.len, sizeof(struct tpi_local), compare_locals);
	vec_for_each(local, &host->locals) {
		struct tpi_prefix_key key = tpi_prefix_key(&local->prefix);

		key.vrf = local->vrf;
		if (local > host->locals.at && !compare_locals(local - 1, local))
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
	uint64_t stamp = tpi_mirror_stamp(node->state, node->state->mirror.local_changes);
	int status = tpi_host_scan_addresses(&node->host, stamp, err) ?: tpi_host_scan_features(&node->host, err) ?:
		     add_links(tables, &node->host, config, bindings, err) ?:
		     add_locals(tables, &node->host, err);

	tpi_multipath_read(node->state->multipath);
	node->state->has_ip6_rules = node->host.has_ip6_rules;
	*digest = tpi_hash(0, links->values.at, links->values.len);
	*digest = tpi_hash(*digest, locals->keys.at, locals->keys.len) | 1;
	if (!status && *digest != before)
		status =
			tpi_table_plan(node, TABLE_tpi_links, bank, links, swaps, err)
				?: tpi_table_plan(node, TABLE_tpi_locals, bank, locals, swaps, err);
	tpi_rows_free(tables);
	return status;
}

static int refresh(struct tpi_node *node, struct tpi_journal *journal,
		   const struct tpi_config *config, struct tpi_error *err)
{
	uint64_t digest = journal->head->links_digest;
	struct tpi_swaps swaps = {};
	int status = tpi_links_plan(node, config, &journal->bindings, tpi_live_bank(node), &digest,
				    &swaps, err);

	if (!status && digest != journal->head->links_digest) {
		journal->head->links_digest = 0; /* whoever follows a kill must do this again */
		status = tpi_swaps_run(&swaps, err);
		tpi_node_publish(node, tpi_live_bank(node));
		journal->head->links_digest = status ? 0 : digest;
	}
	tpi_swaps_free(&swaps);
	return status;
}

int tpi_links_refresh(struct tpi_node *node, struct tpi_error *err)
{
	struct tpi_config config = {};
	struct tpi_journal journal;
	int status = tpi_journal_open(&journal, node, err)
			     ?: tpi_journal_read_part(&journal, NULL, &config, err);

	if (!status && journal.head)
		status = refresh(node, &journal, &config, err)
				 ?: tpi_sid_routes_refresh(node, journal.head, err);
	tpi_config_free(&config);
	tpi_journal_close(&journal);
	return status;
}

bool tpi_links_lookup(const struct tpi_node *node, uint32_t ifindex, struct tpi_link *link)
{
	return node->state && node->state->generation &&
	       tpi_table_lookup(node, TABLE_tpi_links, &(struct tpi_link_key){ .ifindex = ifindex },
				link);
}
