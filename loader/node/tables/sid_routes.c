// SPDX-License-Identifier: MIT
/* Lists the main table's IPv6 routes, unless the mirror shows that none near a SID has changed. */
#include "loader/node/tables/sid_routes.h"

#include "loader/hash.h"
#include "loader/kernel/route.h"
#include "loader/mirror/mirror.h"
#include "loader/node/tables/table.h"

struct listing {
	const struct tpi_heap *sids;
	struct tpi_rows tables[TPI_TABLE_COUNT];
	struct tpi_prefix last;
};

static bool forwards_plainly(const struct tpi_route *route)
{
	return route->type == RTN_UNICAST && !(route->path_count && route->paths[0].encap);
}

/* Of a prefix's routes, the one in force comes first. */
static int add_route(struct nlmsghdr *message, void *context)
{
	struct listing *listing = context;
	struct tpi_kernel_route value;
	const struct tpi_leaf *sid;
	struct tpi_prefix_key key;
	struct tpi_route route;
	struct tpi_error err;

	if (!tpi_route_parse(&route, message) || route.table != RT_TABLE_MAIN ||
	    !tpi_prefix_compare(&route.prefix, &listing->last))
		return 0;
	sid = tpi_bank_match_sid(listing->sids, &route.prefix);
	if (!sid || sid->len == route.prefix.len ||
	    listing->tables[TABLE_tpi_sid_routes].count == TPI_MAX_LOCALS)
		return 0;
	listing->last = route.prefix;
	key = tpi_prefix_key(&route.prefix);
	value = (struct tpi_kernel_route){ route.prefix.len,
					   forwards_plainly(&route) ? route.metric : UINT32_MAX };
	return tpi_rows_add(listing->tables, TABLE_tpi_sid_routes, &key, &value, &err) ? -NLE_NOMEM
										       : 0;
}

static int list_routes(struct nl_sock *socket, void *listing)
{
	return tpi_routes_dump(socket, AF_INET6, RT_TABLE_MAIN, add_route, listing);
}

int tpi_sid_routes_plan(struct tpi_node *node, const struct tpi_heap *sids, uint32_t bank,
			struct tpi_journal_head *head, struct tpi_swaps *swaps,
			struct tpi_error *err)
{
	const struct tpi_bank_head *bank_head = (const void *)sids->base;
	struct listing listing = { .sids = sids };
	const struct tpi_rows *rows = &listing.tables[TABLE_tpi_sid_routes];
	uint64_t seen, digest;
	int status = 0;

	node->state->mirror.watched = bank_head->sid_prefix;
	node->state->mirror.watched_mask = bank_head->sid_mask;
	seen = tpi_mirror_stamp(node->state, node->state->mirror.watched_changes);
	if (seen && seen == head->routes_seen)
		return 0;
	if (bank_head->has_short_sids)
		status = tpi_netlink_scan(NETLINK_ROUTE, list_routes, &listing, "routes", err);
	digest = tpi_hash(tpi_hash(0, rows->keys.at, rows->keys.len), rows->values.at,
			  rows->values.len) |
		 1;
	if (!status && digest != head->routes_digest)
		status = tpi_table_plan(node, TABLE_tpi_sid_routes, bank, rows, swaps, err);
	head->routes_seen = status ? 0 : seen;
	head->routes_digest = status ? 0 : digest;
	tpi_rows_free(listing.tables);
	return status;
}

int tpi_sid_routes_refresh(struct tpi_node *node, struct tpi_journal_head *head,
			   struct tpi_error *err)
{
	struct tpi_journal_head planned = *head;
	struct tpi_swaps swaps = {};
	struct tpi_segments bank;
	int status = tpi_bank_open(&bank, node, err) ?:
		     tpi_sid_routes_plan(node, &bank.heap, tpi_live_bank(node), &planned, &swaps, err) ?:
		     tpi_swaps_run(&swaps, err);

	if (!status) {
		head->routes_seen = planned.routes_seen;
		head->routes_digest = planned.routes_digest;
	}
	tpi_swaps_free(&swaps);
	tpi_heap_close(&bank.heap);
	return status;
}
