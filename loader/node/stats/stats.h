/* SPDX-License-Identifier: MIT */
/* What a running node has counted, as data. */
#ifndef TPI_NODE_STATS_H
#define TPI_NODE_STATS_H

#include <jansson.h>

#include "loader/node/node.h"

#define TPI_STATS_MOST_ROWS 10000

enum tpi_stats_flag {
	TPI_STATS_ZEROS = 1 << 0,   /* also the drop reasons that never came up */
	TPI_STATS_ENTRIES = 1 << 1, /* also "sids", "policies" and "firewall" */
	TPI_STATS_BOUNDED = 1 << 2, /* each of those with at most TPI_STATS_MOST_ROWS */
};

/*
 * Every counter, summed over the CPUs:
 *
 *	"tlvs":        { decimal type: N }, for the types that were processed
 *	"drops":       { reason: N }
 *	"counters":    { name: N }
 *	"hbh":         [{ "dev", "ifindex", each action, "too_long" }]
 *	"handler_drops": [{ "handler", "reason", "packets" }]
 *	"events_lost": N, of all readers
 *	"mirror":      { "state": "on"|"off", "routes", "unmirrored", "syncs" }
 *	"sids":        [{ "sid", "action", "packets", "bytes" }]
 *	"policies":    [{ "prefix", "dev", "packets", "bytes" }]
 *	"firewall":    [{ "s_class", "d_class", "action", "packets", "bytes" }]
 *	"omitted":     { list: N }, if bounded. A longer list keeps only rows that saw traffic
 *
 * A "dev" is null for a policy that names none, and for a link that has gone. A policy whose device
 * has gone has no row.
 */
json_t *tpi_node_stats(struct tpi_node *node, unsigned int flags, struct tpi_error *err);

/*
 * The running statements of one kind, or the one with the same key as `key`, each as
 * tpi_statement_json() has it plus "statement", its text. SIDs, policies and rules add "packets"
 * and "bytes", and those with a tunnel all that tpi_compiled_json() tells.
 */
json_t *tpi_node_statements(struct tpi_node *node, enum tpi_statement_kind kind,
			    const struct tpi_statement *key, struct tpi_error *err);

/*
 * The devices that are attached or that the config names, and with `all_devices` every other too:
 * [{ "dev", "ifindex", "state": "up"|"down"|"gone"|"renamed", "renamed_to",
 *    "mode": "native"|"generic"|null, "tc": bool, "egress": "redirect"|"tc"|null,
 *    "id", "wide_id", "external", "attach" }]
 */
json_t *tpi_node_links(struct tpi_node *node, bool all_devices, struct tpi_error *err);

#endif
