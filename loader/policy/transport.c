// SPDX-License-Identifier: MIT
/* Joins a transport and a route into one tunnel, which is then compiled like a policy's. */
#include "loader/policy/transport.h"

#include <string.h>

#include "loader/policy/route.h"

const struct tpi_transport_statement *
tpi_transport_find(const struct tpi_config *config, const char *vrf, const union tpi_addr *first)
{
	const struct tpi_transport_statement *of_vrf = NULL, *of_all = NULL;

	/* Of the locators that hold one address, the longest sorts last. */
	vec_for_each(transport, &config->transports) {
		if (!tpi_prefix_contains(&transport->locator, first))
			continue;
		if (!*transport->vrf)
			of_all = transport;
		else if (!strcmp(transport->vrf, vrf))
			of_vrf = transport;
	}
	return of_vrf ?: of_all;
}

bool tpi_transport_is_strict(const struct tpi_transport_statement *transport)
{
	vec_for_each(item, &transport->tunnel.items)
		if (item->kind != TPI_ITEM_TELEMETRY && item->kind != TPI_ITEM_RAW)
			return true;
	return transport->tunnel.services.len;
}

/* These helpers fail only for want of memory. */
static int append(struct tpi_addrs *list, const union tpi_addr *addrs, size_t count)
{
	union tpi_addr *added = count ? vec_extend(list, count) : NULL;

	if (added)
		memcpy(added, addrs, count * sizeof(*addrs));
	return count && !added ? -1 : 0;
}

static struct tpi_router_name name_of(const union tpi_addr *sid)
{
	struct tpi_router_name name;

	snprintf(name.text, sizeof(name.text), "%.*s", TPI_ROUTER_NAME - 1, tpi_addr_text(sid).s);
	return name;
}

static int add_router(struct tpi_item *item, struct tpi_router_name name)
{
	struct tpi_router_name *added = vec_push(&item->at_routers);

	if (added)
		*added = name;
	return added ? 0 : -1;
}

/* Copies an item, with `last` spelled out as a SID, or in a tunnel with `to` as its router. */
static int add_item(struct tpi_tunnel *tunnel, const struct tpi_item *item,
		    const union tpi_addr *last)
{
	struct tpi_item *copy = vec_push(&tunnel->items);

	if (!copy || tpi_item_copy(copy, item) || append(&copy->at, item->at.at, item->at.len))
		return -1;
	vec_for_each(router, &item->at_routers)
		if (add_router(copy, *router))
			return -1;
	if (!item->at_last)
		return 0;
	return *tunnel->to.text ? add_router(copy, tunnel->to) : append(&copy->at, last, 1);
}

/*
 * With services, the tunnel asks for a path as far as the route's first segment. Its SRH is never
 * reduced, so that the guard on the way out can tell it from the kernel's at any segment.
 */
static int join(struct tpi_tunnel *tunnel, const struct tpi_tunnel *ours,
		const struct tpi_addrs *theirs)
{
	*tunnel = (struct tpi_tunnel){ .joins_route = true };
	if (ours->services.len) {
		tunnel->to = name_of(theirs->at);
		if (!vec_extend(&tunnel->services, ours->services.len))
			return -1;
		memcpy(tunnel->services.at, ours->services.at,
		       ours->services.len * sizeof(*ours->services.at));
	} else if (append(&tunnel->segments, ours->segments.at, ours->segments.len) ||
		   append(&tunnel->segments, theirs->at, theirs->len)) {
		return -1;
	}
	vec_for_each(item, &ours->items)
		if (add_item(tunnel, item, &theirs->at[theirs->len - 1]))
			return -1;
	return 0;
}

static bool is_at_all(const struct tpi_tunnel *wanted, const struct tpi_item *found)
{
	vec_for_each(item, &wanted->items)
		if (item->kind == found->kind && item->option == found->option &&
		    item->namespace_id == found->namespace_id && item->flow == found->flow &&
		    item->raw_type == found->raw_type)
			return !item->at_routers.len;
	return false;
}

/* Adds the route's further segments to a path that ends at its first. */
static int extend(struct tpi_tunnel *found, const struct tpi_tunnel *wanted,
		  const struct tpi_addrs *theirs)
{
	vec_for_each(item, &found->items) {
		if (is_at_all(wanted, item))
			item->at.len = 0;
		vec_for_each(sid, &item->at)
			if (item->at_last && tpi_addr_equal(sid, theirs->at))
				*sid = theirs->at[theirs->len - 1];
	}
	return append(&found->segments, theirs->at + 1, theirs->len - 1);
}

static int compile_routed(const struct tpi_config *config, struct tpi_network *network,
			  const struct tpi_tunnel *wanted, const struct tpi_addrs *theirs,
			  struct tpi_compiled *compiled, struct tpi_error *err)
{
	struct tpi_tunnel found = {};
	struct tpi_error why;
	int status;

	/* That says best what is missing or left out, and mostly it is all that there is to do. */
	if (theirs->len == 1 || !network || tpi_network_route(network, wanted, &found, &why) < 0)
		return tpi_compile_tunnel(config, network, wanted, compiled, err);
	status = extend(&found, wanted, theirs)
			 ? tpi_no_memory(err)
			 : tpi_compile_tunnel(config, network, &found, compiled, err);
	if (!status)
		compiled->why = why;
	tpi_tunnel_free(&found);
	return status;
}

/* The outer source is the kernel's and not the node's. The copy owns nothing. */
static struct tpi_config with_node(const struct tpi_config *config, struct tpi_node_statement *node)
{
	struct tpi_config copy = *config;

	copy.nodes.at = node;
	copy.nodes.len = 1;
	return copy;
}

int tpi_compile_route(const struct tpi_config *config, struct tpi_network *network,
		      const struct tpi_transport_statement *transport,
		      const struct tpi_route_tunnel *route, struct tpi_compiled *compiled,
		      struct tpi_error *err)
{
	static const struct tpi_tunnel nothing;
	struct tpi_node_statement node = { .source = route->source };
	struct tpi_config sourced = with_node(config, &node);
	struct tpi_tunnel tunnel;
	int status = join(&tunnel, transport ? &transport->tunnel : &nothing, &route->segments);

	tunnel.reduced = route->reduced && !transport;
	if (status)
		tpi_no_memory(err);
	else if (tunnel.services.len)
		status =
			compile_routed(&sourced, network, &tunnel, &route->segments, compiled, err);
	else
		status = tpi_compile_tunnel(&sourced, network, &tunnel, compiled, err);
	tpi_tunnel_free(&tunnel);
	if (!status || err->code == ENOMEM)
		return status;
	*compiled = (struct tpi_compiled){ .no_path = true, .why = *err };
	return 0;
}

/* What does not fit before one segment fits before no route. */
int tpi_transport_check(const struct tpi_config *config, const void *statement,
			struct tpi_error *err)
{
	const struct tpi_transport_statement *transport = statement;
	union tpi_addr anywhere = { .halves = { UINT64_MAX, UINT64_MAX } };
	struct tpi_node_statement node = { .source = anywhere };
	struct tpi_config sourced = with_node(config, &node);
	struct tpi_tunnel tunnel;
	int status = join(&tunnel, &transport->tunnel, &(struct tpi_addrs){ &anywhere, 1, 1 })
			     ? tpi_no_memory(err)
			     : tpi_tunnel_check(&sourced, &tunnel, err);

	tpi_tunnel_free(&tunnel);
	return status;
}
