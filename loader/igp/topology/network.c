// SPDX-License-Identifier: MIT
/* Opens what a node has learned, and answers who owns an address and what it serves. */
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "loader/bytes.h"
#include "loader/igp/topology/graph.h"

static const struct tpi_vertex *sole_owner(const struct tpi_network *network,
					   enum tpi_protocol protocol, const union tpi_addr *addr)
{
	struct tpi_routers found;

	tpi_network_owners(network, protocol, addr, &found);
	return found.len == 1 ? found.at[0] : NULL;
}

uint64_t tpi_config_router(const struct tpi_config *config, enum tpi_protocol protocol)
{
	static const enum tpi_igp_mode modes[] = { TPI_IGP_ISIS, TPI_IGP_OSPFV2, TPI_IGP_OSPFV3 };

	vec_for_each(igp, &config->igps)
		if (igp->mode == modes[protocol])
			return protocol == TPI_ISIS ? get_be(igp->for_system_id, 6)
						    : igp->for_router_id;
	return 0;
}

static const struct tpi_vertex *find_self(const struct tpi_network *network,
					  enum tpi_protocol protocol, const struct tpi_lsdb *db,
					  const struct tpi_config *config)
{
	struct tpi_vertex_id id = { .number = tpi_config_router(config, protocol)
						      ?: db->self[protocol] };
	const struct tpi_vertex *self = NULL;

	if (id.number)
		return tpi_topology_find(&network->topology, protocol, id);
	if (config->nodes.len)
		self = sole_owner(network, protocol, &config->nodes.at[0].source);
	for (size_t i = 0; !self && network->owners.len && i < config->sids.len; i++)
		self = sole_owner(network, protocol, &config->sids.at[i].prefix.addr);
	return self;
}

static int copy_unrouted(struct tpi_network *network, const struct tpi_lsdb *db)
{
	if (!db->unrouted.len)
		return 0;
	if (!vec_extend(&network->unrouted, db->unrouted.len))
		return -1;
	memcpy(network->unrouted.at, db->unrouted.at, db->unrouted.len * sizeof(union tpi_addr));
	qsort(network->unrouted.at, db->unrouted.len, sizeof(union tpi_addr), tpi_addr_compare);
	return 0;
}

bool tpi_kernel_lacks_route(const struct tpi_network *network, enum tpi_protocol protocol,
			    const union tpi_addr *sid)
{
	return protocol == TPI_OSPFV2 && network->unrouted.len &&
	       bsearch(sid, network->unrouted.at, network->unrouted.len, sizeof(*sid),
		       tpi_addr_compare);
}

static int build(struct tpi_network *network, const struct tpi_lsdb *db,
		 const struct tpi_config *config)
{
	if (tpi_network_index(network) || tpi_graph_connect(network) || copy_unrouted(network, db))
		return -1;
	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++)
		network->self[protocol] = find_self(network, protocol, db, config);
	return tpi_graph_explore(network);
}

struct tpi_network *tpi_network_of(struct tpi_lsdb *db, const struct tpi_config *config,
				   struct tpi_error *err)
{
	struct tpi_network *network = calloc(1, sizeof(*network));

	if (network && !tpi_topology_read(&network->topology, db, config, err) &&
	    !build(network, db, config ?: &(struct tpi_config){}))
		return network;
	tpi_network_free(network);
	tpi_no_memory(err);
	return NULL;
}

int tpi_learned_load(const struct tpi_learned *learned, struct tpi_lsdb *db, struct tpi_error *err)
{
	for (int source = 0; source < TPI_SOURCES; source++)
		if (tpi_lsdb_load(db, learned->from[source].at, learned->from[source].len, err))
			return -1;
	return 0;
}

struct tpi_network *tpi_network_open(const struct tpi_learned *learned,
				     const struct tpi_config *config, struct tpi_error *err)
{
	struct tpi_network *network = NULL;
	struct tpi_lsdb db = {};

	if (!tpi_learned_load(learned, &db, err))
		network = tpi_network_of(&db, config, err);
	tpi_lsdb_free(&db);
	return network;
}

void tpi_network_free(struct tpi_network *network)
{
	if (!network)
		return;
	tpi_topology_free(&network->topology);
	vec_free(&network->traits);
	vec_free(&network->edges);
	vec_free(&network->first_out);
	vec_free(&network->first_in);
	vec_free(&network->incoming);
	vec_free(&network->owners);
	vec_free(&network->routes);
	vec_free(&network->unrouted);
	free(network);
}

static void find_named(const struct tpi_network *network, enum tpi_protocol protocol,
		       const char *name, struct tpi_routers *found)
{
	struct tpi_vertex_id id = {};
	union tpi_addr addr;

	found->len = found->strength = 0;
	if (tpi_addr_parse(&addr, name)) {
		tpi_network_owners(network, protocol, &addr, found);
	} else if (tpi_router_id_parse(protocol, name, &id.number)) {
		found->at[0] = tpi_topology_find(&network->topology, protocol, id);
		found->len = found->at[0] != NULL;
	} else {
		vec_for_each(vertex, &network->topology.vertices)
			if (vertex->protocol == protocol && !vertex->id.lan && vertex->hostname &&
			    !strcasecmp(vertex->hostname, name) &&
			    found->len < ARRAY_SIZE(found->at))
				found->at[found->len++] = vertex;
	}
}

void tpi_network_routers(const struct tpi_network *network, enum tpi_protocol protocol,
			 const char *name, struct tpi_routers *found)
{
	size_t alive = 0;

	find_named(network, protocol, name, found);
	/* A router that was given a new ID has a dead twin until its advertisements expire. */
	for (size_t i = 0; i < found->len; i++)
		if (found->at[i]->reach != TPI_UNREACHABLE)
			found->at[alive++] = found->at[i];
	found->len = alive ?: found->len > 0;
}

const struct tpi_vertex *tpi_network_router(const struct tpi_network *network,
					    enum tpi_protocol protocol, const char *name,
					    struct tpi_error *err)
{
	struct tpi_routers found;

	tpi_network_routers(network, protocol, name, &found);
	if (!found.len) {
		tpi_error_set(err, ENOENT, "no router \"%s\" is known", name);
		return NULL;
	}
	if (found.len == 1)
		return found.at[0];
	tpi_error_set(err, ENOTUNIQ, "\"%s\" names both %s and %s", name,
		      tpi_vertex_id_text(protocol, found.at[0]->id).s,
		      tpi_vertex_id_text(protocol, found.at[1]->id).s);
	return NULL;
}

int tpi_network_set_self(struct tpi_network *network, const char *name, struct tpi_error *err)
{
	bool found = false;

	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++) {
		network->self[protocol] = tpi_network_router(network, protocol, name, err);
		if (!network->self[protocol] && err->code != ENOENT)
			return -1;
		found |= network->self[protocol] != NULL;
	}
	if (!found)
		return -1;
	network->elsewhere = true;
	return tpi_graph_explore(network) ? tpi_no_memory(err) : 0;
}

/* Several owners serve what all of them do. The best claim holds, also if it is a dead router's. */
int tpi_network_ifit(const struct tpi_network *network, const union tpi_addr *sid,
		     uint16_t namespace_id)
{
	struct tpi_routers found[TPI_PROTOCOLS];
	unsigned int strongest = 0;
	int options = -1;

	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++) {
		tpi_network_owners(network, protocol, sid, &found[protocol]);
		if (found[protocol].strength > strongest)
			strongest = found[protocol].strength;
	}
	for (const struct tpi_routers *owners = found; owners < found + TPI_PROTOCOLS; owners++) {
		bool any_told = false;
		int common = TPI_IFIT_ALL;

		for (size_t i = 0; owners->strength == strongest && i < owners->len; i++) {
			int served = tpi_router_options(owners->at[i], namespace_id);

			if (owners->at[i]->reach == TPI_UNREACHABLE)
				continue;
			any_told |= served >= 0;
			common &= served < 0 ? 0 : served;
		}
		if (any_told)
			options &= common;
	}
	return options;
}

void tpi_network_services_at(const struct tpi_network *network, const union tpi_addr *sid,
			     void (*found)(void *context, uint32_t service), void *context)
{
	vec_for_each(vertex, &network->topology.vertices)
		vec_for_each(service, &vertex->services)
			if (tpi_addr_equal(&service->sid, sid))
				found(context, service->id);
}
