/* SPDX-License-Identifier: MIT */
/* The state of a policy's segment lists, for `policy show` and the metrics. */
#ifndef TPI_NODE_STATS_LISTS_H
#define TPI_NODE_STATS_LISTS_H

#include "loader/kernel/netlink.h"
#include "loader/node/tables/counters.h"
#include "loader/node/tables/lists.h"

/* The caller sets the first three members. */
struct tpi_list_reader {
	struct tpi_builder *builder;
	const struct tpi_heap *bank;
	struct tpi_totals *totals;
	struct nl_sock *socket;
};

void tpi_list_reader_free(struct tpi_list_reader *reader);

/* Whether the kernel has a route to a list's first segment, or that is one of the node's SIDs. */
bool tpi_list_has_route(struct tpi_list_reader *reader, const union tpi_addr *first);

/* A lone list has its policy's counter. */
int tpi_list_total(struct tpi_list_reader *reader, const struct tpi_leaf *policy,
		   const struct tpi_list *list, struct tpi_counter *total, struct tpi_error *err);

/* The segments at which `at auto` is now, as in tpi_list_findings but never 0. */
uint32_t tpi_list_focus_of(const struct tpi_list *list, size_t segments);

/* Adds "lists" to a policy's row, if it has a tpi_lists, and corrects its "state" and "reason". */
int tpi_lists_describe(struct tpi_list_reader *reader, const struct tpi_tunnel *tunnel,
		       const struct tpi_place *place, json_t *row, struct tpi_error *err);

#endif
