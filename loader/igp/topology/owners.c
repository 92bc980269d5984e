// SPDX-License-Identifier: MIT
/* Tells who owns an address, and whether the routes lead there. */
#include <string.h>

#include "loader/igp/topology/graph.h"

/* Past so many claims to one SID, it is left to the path search to sort them out. */
#define MAX_CLAIMS 256

static int add_owner(struct tpi_network *network, const struct tpi_vertex *vertex,
		     struct tpi_prefix prefix, size_t item, enum tpi_ownership rank)
{
	if (prefix.version != 6 || tpi_addr_is_zero(&prefix.addr))
		return 0;
	return tpi_claims_add(&network->owners,
			      (struct tpi_claim){ prefix, tpi_vertex_index(network, vertex), item,
						  .rank = rank });
}

static int add_owners(struct tpi_network *network, const struct tpi_vertex *vertex)
{
	int failed = 0;

	vec_for_each(sid, &vertex->sids)
		failed |= add_owner(network, vertex, sid->prefix, sid - vertex->sids.at,
				    TPI_OWNS_SID);
	vec_for_each(service, &vertex->services)
		if (!tpi_vertex_sid(vertex, &service->sid))
			failed |= add_owner(network, vertex,
					    (struct tpi_prefix){ service->sid, 6, 128 },
					    service - vertex->services.at, TPI_OWNS_SERVICE);
	vec_for_each(owned, &vertex->prefixes)
		failed |= add_owner(network, vertex, owned->prefix, 0,
				    owned->locator ? TPI_OWNS_LOCATOR : TPI_OWNS_PREFIX);
	return failed;
}

/* What `caps encode` writes for a network with no IGP has host routes at most. */
static int add_routes(struct tpi_network *network, const struct tpi_vertex *vertex)
{
	vec_for_each(route, &vertex->routes) {
		struct tpi_claim claim = { route->prefix, tpi_vertex_index(network, vertex),
					   route - vertex->routes.at, .rank = route->type };

		if (vertex->companion || (route->prefix.len && route->prefix.len < 128))
			network->domains[vertex->protocol].has_routes = true;
		/* Nobody takes a router that computes no routes for a border router. */
		if (vertex->routeless && route->source != TPI_FROM_ROUTER)
			continue;
		if (route->topology == tpi_vertex_topology(vertex) &&
		    tpi_claims_add(&network->routes, claim))
			return -1;
	}
	return 0;
}

static bool is_rival(const struct tpi_network *network, const struct tpi_claim *claim,
		     uint32_t vertex)
{
	return claim->vertex != vertex && tpi_vertex_at(network, claim->vertex)->protocol ==
						  tpi_vertex_at(network, vertex)->protocol;
}

/*
 * A SID needs a prefix from its own router, which a default route is not. If the router is in an
 * area that we do not see, a summary may stand for that prefix.
 */
static enum tpi_sid_routing routing_by_prefixes(const struct tpi_network *network, uint32_t vertex,
						const union tpi_addr *addr)
{
	const struct tpi_vertex *router = tpi_vertex_at(network, vertex);
	bool elsewhere = router->border || tpi_vertex_is_remote(router), rivalled = false,
	     summarised = false;
	unsigned int own_len = 0, count = 0;

	for_each_claim(claim, &network->routes, addr) {
		bool summary = tpi_route_of(network, claim)->source == TPI_FROM_OTHER_AREA;

		if (!claim->prefix.len || claim->prefix.len < own_len)
			break;
		if (++count == MAX_CLAIMS)
			return TPI_SID_INDIRECT;
		if (claim->vertex == vertex && !summary) {
			own_len = claim->prefix.len;
			/*
			 * An external route follows the one to its ASBR, maybe through another
			 * area.
			 */
			rivalled |= claim->rank >= TPI_EXTERNAL_1 && router->summarised;
		} else if (claim->vertex == vertex || is_rival(network, claim, vertex)) {
			rivalled = true;
			summarised |= summary && (elsewhere || claim->vertex == vertex);
		}
	}
	if (!own_len)
		return summarised ? TPI_SID_INDIRECT : TPI_SID_UNROUTED;
	return rivalled || tpi_vertex_is_remote(router) ? TPI_SID_INDIRECT : TPI_SID_UNICAST;
}

/* `owner` is the longest claim to the address. Any router with the SID takes a passing packet. */
static enum tpi_sid_routing routing_of(const struct tpi_network *network, uint32_t vertex,
				       const union tpi_addr *addr, const struct tpi_claim *owner)
{
	enum tpi_sid_routing routing = TPI_SID_UNICAST;

	if (network->domains[tpi_vertex_at(network, vertex)->protocol].has_routes)
		routing = routing_by_prefixes(network, vertex, addr);
	for (size_t count = 0; owner && routing == TPI_SID_UNICAST;
	     owner = tpi_claims_next(&network->owners, owner))
		if (++count == MAX_CLAIMS ||
		    (owner->rank <= TPI_OWNS_SERVICE && is_rival(network, owner, vertex)))
			routing = TPI_SID_INDIRECT;
	return routing;
}

enum tpi_sid_routing tpi_network_routing(const struct tpi_network *network, uint32_t vertex,
					 const union tpi_addr *addr)
{
	return routing_of(network, vertex, addr, tpi_claims_match(&network->owners, addr));
}

/* The router's own prefix has to be the longest, and in no other area as good. */
bool tpi_sid_is_homed(const struct tpi_network *network, uint32_t vertex,
		      const union tpi_addr *addr, uint32_t area)
{
	const struct tpi_claim *best = NULL;

	if (network->domains[TPI_ISIS].hidden_level_1 &&
	    tpi_may_hide_level_1(tpi_vertex_at(network, vertex)))
		return false;
	for_each_claim(owner, &network->owners, addr)
		if (owner->rank <= TPI_OWNS_SERVICE && is_rival(network, owner, vertex))
			return false;
	for_each_claim(claim, &network->routes, addr) {
		const struct tpi_igp_route *route = tpi_route_of(network, claim);
		bool own = claim->vertex == vertex && route->area == area &&
			   route->source != TPI_FROM_OTHER_AREA && route->type < TPI_EXTERNAL_1;

		if (claim->vertex != vertex && !is_rival(network, claim, vertex))
			continue;
		best = best ?: claim;
		if (claim->prefix.len < best->prefix.len)
			break;
		if (!own && (claim->rank == best->rank || route->area == area))
			return false;
	}
	return best;
}

static void judge_sids(struct tpi_network *network)
{
	const struct tpi_claim *longest = NULL;

	for (size_t i = network->owners.len; i--;) {
		const struct tpi_claim *claim = &network->owners.at[i];
		struct tpi_vertex *vertex = &network->topology.vertices.at[claim->vertex];
		enum tpi_sid_routing routing;

		if (!longest || !tpi_addr_equal(&longest->prefix.addr, &claim->prefix.addr))
			longest = claim;
		if (claim->rank > TPI_OWNS_SERVICE)
			continue;
		routing = routing_of(network, claim->vertex, &claim->prefix.addr, longest);
		if (claim->rank == TPI_OWNS_SID)
			vertex->sids.at[claim->item].routing = routing;
		else
			vertex->services.at[claim->item].routing = routing;
		network->domains[vertex->protocol].indirect_sids |= routing == TPI_SID_INDIRECT;
	}
}

int tpi_network_index(struct tpi_network *network)
{
	vec_for_each(vertex, &network->topology.vertices)
		if (!vertex->id.lan && (add_owners(network, vertex) || add_routes(network, vertex)))
			return -1;
	tpi_claims_sort(&network->owners);
	tpi_claims_sort(&network->routes);
	judge_sids(network);
	return 0;
}

void tpi_network_owners(const struct tpi_network *network, enum tpi_protocol protocol,
			const union tpi_addr *addr, struct tpi_routers *found)
{
	found->len = found->strength = 0;
	for_each_claim(claim, &network->owners, addr) {
		const struct tpi_vertex *vertex = tpi_vertex_at(network, claim->vertex);
		unsigned int strength = claim->prefix.len << 2 |
					(TPI_OWNS_PREFIX - (claim->rank ?: TPI_OWNS_SERVICE));

		if (strength < found->strength || found->len == ARRAY_SIZE(found->at))
			break;
		if (vertex->protocol != protocol ||
		    (found->len && found->at[found->len - 1] == vertex))
			continue;
		found->at[found->len++] = vertex;
		found->strength = strength;
	}
}

static unsigned int matched_len(const struct tpi_sid *sid)
{
	return sid->csid_len ? sid->block_len + sid->csid_len : sid->prefix.len;
}

const struct tpi_sid *tpi_vertex_match(const struct tpi_vertex *router, const union tpi_addr *addr)
{
	const struct tpi_sid *longest = NULL;

	vec_for_each(sid, &router->sids)
		if ((!longest || matched_len(sid) > matched_len(longest)) &&
		    tpi_prefix_contains(
			    &(struct tpi_prefix){ sid->prefix.addr, 6, matched_len(sid) }, addr))
			longest = sid;
	return longest;
}

bool tpi_network_last_csid(const struct tpi_network *network, union tpi_addr *container)
{
	for (bool known = false;; known = true) {
		const struct tpi_claim *owner = tpi_claims_match(&network->owners, container);
		const struct tpi_sid *sid =
			owner ? tpi_vertex_match(tpi_vertex_at(network, owner->vertex), container)
			      : NULL;
		union tpi_addr next;

		if (!sid || !sid->csid_len || tpi_addr_equal(&sid->prefix.addr, container))
			return sid && (!(sid->flags & TPI_FLAVOR_NEXT_CSID) ||
				       tpi_addr_equal(&sid->prefix.addr, container));
		next = tpi_addr_masked(container, sid->block_len);
		memcpy(next.bytes + sid->block_len / 8, container->bytes + matched_len(sid) / 8,
		       sizeof(next) - matched_len(sid) / 8);
		/* A function that the router does not advertise looks like a further CSID. */
		if (!tpi_claims_match(&network->owners, &next))
			return known;
		*container = next;
	}
}
