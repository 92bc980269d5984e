// SPDX-License-Identifier: MIT
/* Completes what the compiler makes of a statement with what only the running node knows. */
#include "loader/node/tables/entry.h"

#include <endian.h>
#include <string.h>

#include "loader/config/settings.h"
#include "loader/node/store/learned.h"
#include "loader/node/tables/lists.h"

bool tpi_entry_place(struct tpi_place *place, const struct tpi_bindings *bindings,
		     enum tpi_statement_kind kind, const void *statement)
{
	const struct tpi_firewall_statement *rule = statement;
	const struct tpi_policy_statement *policy = statement;
	const struct tpi_class_statement *class = statement;
	const struct tpi_sid_statement *sid = statement;

	*place = (struct tpi_place){ .kind = kind };
	if (kind == TPI_STATEMENT_CLASS) {
		place->prefix = class->prefix;
	} else if (kind == TPI_STATEMENT_FIREWALL) {
		place->prefix.addr.words[0] = htobe32(rule->pair.s_class);
		place->prefix.addr.words[1] = htobe32(rule->pair.d_class);
		place->prefix.len = TPI_RULE_BITS;
	} else if (kind == TPI_STATEMENT_POLICY && policy->prefix.version == TPI_L2) {
		*place = tpi_bound_place(tpi_bindings_ifindex(bindings, policy->dev));
	} else if (kind == TPI_STATEMENT_POLICY) {
		place->prefix = policy->prefix;
		place->ifindex = strcmp(policy->vrf, TPI_DEFAULT_VRF_NAME) != 0
					 ? tpi_bindings_ifindex(bindings, tpi_policy_serves(policy))
					 : TPI_DEFAULT_VRF;
	} else {
		place->prefix = sid->prefix;
	}
	return place->ifindex != TPI_NO_DEVICE;
}

const struct tpi_tunnel *tpi_statement_tunnel(enum tpi_statement_kind kind, const void *statement)
{
	const struct tpi_policy_statement *policy = statement;

	if (kind == TPI_STATEMENT_POLICY)
		return policy->bypass ? NULL : &policy->tunnel;
	return kind == TPI_STATEMENT_SID ? ((const struct tpi_sid_statement *)statement)->tunnel
					 : NULL;
}

int tpi_builder_compile(struct tpi_builder *builder, const struct tpi_tunnel *tunnel,
			struct tpi_compiled *compiled, struct tpi_error *err)
{
	if (!builder->network && tpi_tunnel_needs_network(tunnel)) {
		builder->network = tpi_learned_network(builder->node, builder->config, err);
		if (!builder->network)
			return -1;
	}
	return tpi_compile_tunnel(builder->config, builder->network, tunnel, compiled, err);
}

static void bind_sid(struct tpi_builder *builder, const struct tpi_sid_statement *sid,
		     struct tpi_action *action)
{
	const struct tpi_host *host = &builder->node->host;
	const struct tpi_device *dev = tpi_host_named(host, sid->dev);

	action->ifindex = tpi_bindings_ifindex(builder->bindings, sid->dev);
	/* A service's packets must not come back by a link that would route them. */
	if (tpi_bindings_ifindex(builder->bindings, sid->iif) == TPI_NO_DEVICE)
		action->ifindex = TPI_NO_DEVICE;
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

/* A proxy's second leaf is for what comes back from the service, and has End.AS's headers. */
static int add_way_back(struct tpi_builder *builder, const struct tpi_sid_statement *sid,
			uint32_t counter, struct tpi_error *err)
{
	struct tpi_place place = tpi_bound_place(tpi_bindings_ifindex(builder->bindings, sid->iif));
	struct tpi_entry *entry;

	if (place.ifindex == TPI_NO_DEVICE)
		return 0;
	entry = tpi_leaf_new(&builder->bank.heap, &place.prefix, sizeof(*entry), err);
	if (!entry)
		return -1;
	entry->leaf.value[TPI_LEAF_COUNTER] = counter;
	entry->action.behaviour = sid->behaviour;
	if (sid->tunnel && tpi_lists_add(builder, sid->tunnel, &place, entry, err))
		return -1;
	return tpi_bank_insert(&builder->bank.heap, &place, &entry->leaf, err);
}

int tpi_builder_add(struct tpi_builder *builder, enum tpi_statement_kind kind,
		    const void *statement, const struct tpi_place *place, uint32_t counter,
		    struct tpi_error *err)
{
	const struct tpi_tunnel *tunnel = tpi_statement_tunnel(kind, statement);
	bool acts = kind == TPI_STATEMENT_SID || kind == TPI_STATEMENT_POLICY;
	struct tpi_entry *entry = tpi_leaf_new(&builder->bank.heap, &place->prefix,
					       acts ? sizeof(*entry) : sizeof(entry->leaf), err);

	if (!entry)
		return -1;
	entry->leaf.value[TPI_LEAF_COUNTER] = counter;
	if (kind == TPI_STATEMENT_CLASS) {
		entry->leaf.value[TPI_LEAF_VALUE] =
			((const struct tpi_class_statement *)statement)->class_id;
	} else if (kind == TPI_STATEMENT_FIREWALL) {
		entry->leaf.value[TPI_LEAF_VALUE] =
			((const struct tpi_firewall_statement *)statement)->permit;
	} else if (kind == TPI_STATEMENT_POLICY) {
		entry->action.behaviour = tunnel ? TPI_H_ENCAPS : TPI_NOT_OURS;
	} else {
		tpi_compile_sid(statement, &entry->action);
		bind_sid(builder, statement, &entry->action);
	}
	if (tpi_behaviour_has(entry->action.behaviour, TPI_IS_PROXY)
		    ? add_way_back(builder, statement, counter, err)
		    : tunnel && tpi_lists_add(builder, tunnel, place, entry, err))
		return -1;
	return tpi_bank_insert(&builder->bank.heap, place, &entry->leaf, err);
}

void tpi_builder_free(struct tpi_builder *builder)
{
	tpi_heap_close(&builder->bank.heap);
	if (builder->network)
		tpi_network_free(builder->network);
	builder->network = NULL;
}
