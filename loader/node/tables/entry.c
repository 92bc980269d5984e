// SPDX-License-Identifier: MIT
/* Completes what the compiler makes of a statement with what only the running node knows. */
#include "loader/node/tables/entry.h"

#include <string.h>

#include "loader/config/settings.h"
#include "loader/node/store/learned.h"

static void place_by_prefix(struct tpi_place *place, enum tpi_table table,
			    const struct tpi_prefix *prefix, uint32_t ifindex)
{
	place->table = table;
	place->key.prefix = tpi_prefix_key(prefix, ifindex);
}

bool tpi_entry_place(struct tpi_place *place, const struct tpi_bindings *bindings,
		     enum tpi_statement_kind kind, const void *statement)
{
	const struct tpi_firewall_statement *rule = statement;
	const struct tpi_policy_statement *policy = statement;
	const struct tpi_class_statement *class = statement;
	const struct tpi_sid_statement *sid = statement;
	uint32_t ifindex = 0;

	memset(place, 0, sizeof(*place));
	if (kind == TPI_STATEMENT_CLASS) {
		place_by_prefix(place, TABLE_tpi_classes, &class->prefix, 0);
	} else if (kind == TPI_STATEMENT_FIREWALL) {
		place->table = TABLE_tpi_rules;
		place->key.pair = rule->pair;
	} else if (kind == TPI_STATEMENT_POLICY) {
		ifindex = tpi_bindings_ifindex(bindings, policy->dev);
		place_by_prefix(place, ifindex ? TABLE_tpi_dev_policy : TABLE_tpi_policies,
				&policy->prefix, ifindex);
	} else if (sid->prefix.len < 128) {
		place_by_prefix(place, TABLE_tpi_sid_blocks, &sid->prefix, 0);
	} else {
		place->table = TABLE_tpi_sids;
		place->key.addr = sid->prefix.addr;
	}
	return ifindex != TPI_NO_DEVICE;
}

struct tpi_place tpi_entry_of_row(enum tpi_table table, const struct tpi_rows *rows, size_t index,
				  union tpi_entry_value *value)
{
	const struct tpi_table_shape *shape = &tpi_table_shapes[table];
	struct tpi_place place = { .table = table };

	memset(value, 0, sizeof(*value));
	memcpy(&place.key, rows->keys.at + index * shape->key_size, shape->key_size);
	memcpy(value, rows->values.at + index * shape->value_size, shape->value_size);
	return place;
}

uint32_t tpi_entry_counter(enum tpi_table table, const union tpi_entry_value *value)
{
	if (table == TABLE_tpi_classes)
		return 0;
	return table == TABLE_tpi_rules ? value->rule.counter : value->action.counter;
}

const struct tpi_tunnel *tpi_statement_tunnel(enum tpi_statement_kind kind, const void *statement)
{
	if (kind == TPI_STATEMENT_POLICY)
		return &((const struct tpi_policy_statement *)statement)->tunnel;
	return kind == TPI_STATEMENT_SID ? ((const struct tpi_sid_statement *)statement)->tunnel
					 : NULL;
}

int tpi_builder_compile(struct tpi_builder *builder, const struct tpi_tunnel *tunnel,
			struct tpi_compiled *compiled, struct tpi_error *err)
{
	if (!builder->network && tpi_tunnel_needs_network(tunnel)) {
		struct tpi_learned learned;

		if (tpi_learned_read(builder->node, &learned, err))
			return -1;
		builder->network = tpi_network_open(&learned, builder->config, err);
		tpi_learned_release(&learned);
		if (!builder->network)
			return -1;
	}
	return tpi_compile_tunnel(builder->config, builder->network, tunnel, compiled, err);
}

static int add_headers(struct tpi_builder *builder, const struct tpi_tunnel *tunnel,
		       struct tpi_action *action, struct tpi_error *err)
{
	uint32_t *next = &builder->node->ledger->next_header;
	struct tpi_compiled compiled;
	int status = 0;

	if (tpi_builder_compile(builder, tunnel, &compiled, err))
		return -1;
	if (compiled.no_path)
		action->behaviour = TPI_H_NO_PATH;
	*next += TPI_HEADER_VARIANTS;
	action->header = *next ?: (*next += TPI_HEADER_VARIANTS);
	memcpy(action->sample, compiled.sample, sizeof(action->sample));
	for (uint32_t i = 0; !status && i < compiled.headers.len; i++)
		status = tpi_rows_add(builder->tables, TABLE_tpi_headers,
				      &(uint32_t){ action->header + i }, &compiled.headers.at[i],
				      err);
	tpi_compiled_free(&compiled);
	return status;
}

static void bind_sid(struct tpi_builder *builder, const struct tpi_sid_statement *sid,
		     struct tpi_action *action)
{
	const struct tpi_host *host = &builder->node->host;
	const struct tpi_device *dev = tpi_host_named(host, sid->dev);

	action->ifindex = tpi_bindings_ifindex(builder->bindings, sid->dev);
	/* A SID that has lost its table must not fall back to the main one. */
	if (tpi_sid_names_vrf(sid)) {
		action->table = dev && dev->table ? dev->table : UINT32_MAX;
		if (!dev || !dev->table)
			action->ifindex = TPI_NO_DEVICE;
	} else if (sid->table) {
		action->ifindex = tpi_host_vrf(host, sid->table);
		if (!action->ifindex && !tpi_node_has_table_lookup(builder->node))
			action->ifindex = TPI_NO_DEVICE;
	}
}

int tpi_builder_add(struct tpi_builder *builder, enum tpi_statement_kind kind,
		    const void *statement, const struct tpi_place *place, uint32_t counter,
		    struct tpi_error *err)
{
	const struct tpi_tunnel *tunnel = tpi_statement_tunnel(kind, statement);
	union tpi_entry_value value = { .action = { .behaviour = TPI_H_ENCAPS } };

	if (kind == TPI_STATEMENT_SID) {
		tpi_compile_sid(statement, &value.action);
		bind_sid(builder, statement, &value.action);
	}
	value.action.counter = counter;
	if (kind == TPI_STATEMENT_CLASS)
		value.class_id = ((const struct tpi_class_statement *)statement)->class_id;
	if (kind == TPI_STATEMENT_FIREWALL)
		value.rule = (struct tpi_rule){
			((const struct tpi_firewall_statement *)statement)->permit,
			counter,
		};
	if (tunnel && add_headers(builder, tunnel, &value.action, err))
		return -1;
	return tpi_rows_add(builder->tables, place->table, &place->key, &value, err);
}

void tpi_builder_free(struct tpi_builder *builder)
{
	tpi_rows_free(builder->tables);
	if (builder->network)
		tpi_network_free(builder->network);
	builder->network = NULL;
}
