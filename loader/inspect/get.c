// SPDX-License-Identifier: MIT
/* Runs the packet through the node's twin, and puts what that reports into words. */
#include "loader/inspect/get.h"

#include <errno.h>

#include "loader/bytes.h"
#include "loader/dissect/dissect.h"
#include "loader/inspect/twin.h"
#include "loader/kernel/lookup.h"
#include "loader/node/change/change.h"
#include "loader/node/maps/object.h"
#include "loader/node/stats/inventory.h"
#include "loader/node/tables/links.h"

struct inquiry {
	struct tpi_node *node;
	const struct tpi_query *query;
	bool is_own; /* the node itself sends the packet */
	struct tpi_found_route route;
	struct tpi_twin *twin;
	struct tpi_codepoints codepoints;
};

static json_t *address_json(const union tpi_addr *addr, unsigned int version)
{
	if (!version)
		return json_null();
	return json_string(version == 4 ? tpi_addr4_text(addr).s : tpi_addr_text(addr).s);
}

static json_t *device_json(const struct inquiry *inquiry, uint32_t ifindex)
{
	const struct tpi_device *dev = tpi_host_device(&inquiry->node->host, ifindex);

	return tpi_name_json(dev ? dev->name : "");
}

/* ---- Where the packet comes from ---- */

static uint32_t vrf_of(const struct tpi_host *host, const struct tpi_device *dev)
{
	const struct tpi_device *master = tpi_host_device(host, dev->master);

	return master && master->kind == TPI_DEVICE_VRF ? master->ifindex : 0;
}

/* A link on which a packet meets nothing special: up, inside the domain, and in no VRF. */
static const struct tpi_device *plainest_link(const struct tpi_node *node)
{
	const struct tpi_device *best = NULL;
	int best_rank = -1;

	vec_for_each(dev, &node->host.devices) {
		struct tpi_link link = {};
		int rank;

		if (!dev->xdp.program || !tpi_links_lookup(node, dev->ifindex, &link))
			continue;
		rank = 4 * !(link.flags & TPI_LINK_VRF) + 2 * !(link.flags & TPI_LINK_EXTERNAL) +
		       (dev->flags & IFF_RUNNING && dev->ethernet);
		if (rank > best_rank) {
			best = dev;
			best_rank = rank;
		}
	}
	return best;
}

static int find_sender(struct inquiry *inquiry, struct tpi_error *err)
{
	const struct tpi_query *query = inquiry->query;
	struct tpi_found_route back;

	if (query->dev)
		return tpi_host_require(&inquiry->node->host, query->dev, err) ? 0 : -1;
	if (!query->source.version)
		return 0;
	if (tpi_route_lookup(&(struct tpi_lookup){ .destination = query->source }, &back, err))
		return -1;
	inquiry->is_own = back.is_local;
	return 0;
}

/* The link by which the packet arrives, or for the node's own the one that its route names. */
static int find_link(struct inquiry *inquiry, const struct tpi_device **dev, struct tpi_error *err)
{
	const struct tpi_query *query = inquiry->query;
	const struct tpi_host *host = &inquiry->node->host;
	struct tpi_lookup lookup = { query->destination, query->source, 0, 0 };

	if (!inquiry->is_own) {
		*dev = query->dev ? tpi_host_require(host, query->dev, err)
				  : plainest_link(inquiry->node);
		if (!*dev)
			return query->dev ? -1 : tpi_fail(err, ENODEV, "name a link with \"dev\"");
		/* For IPv4 the kernel checks the source, and there may be none to give it. */
		if (query->source.version || query->destination.version == 6)
			lookup.in = (*dev)->ifindex;
		else
			lookup.out = vrf_of(host, *dev);
	}
	if (tpi_route_lookup(&lookup, &inquiry->route, err))
		return -1;
	if (inquiry->is_own)
		*dev = tpi_host_device(host, inquiry->route.ifindex);
	return 0;
}

/* Returns 1 if the data plane got to see the packet. */
static int run_packet(struct inquiry *inquiry, const struct tpi_device *dev, struct tpi_error *err)
{
	const struct tpi_device *port = dev ? tpi_host_port(&inquiry->node->host, dev) : NULL;
	uint16_t vlan;
	uint8_t frame[TPI_QUERY_FRAME_LEN];

	if (!port)
		return 0;
	vlan = port != dev ? dev->vlan : 0;
	while (!port->xdp.program && tpi_host_is_served(&inquiry->node->host, port)) {
		vlan = vlan ?: port->vlan;
		port = tpi_host_next_lower(&inquiry->node->host, port, NULL);
	}
	if (!port->xdp.program && !(inquiry->is_own && port->tc[TPI_EGRESS].program)) {
		tpi_node_warn(inquiry->node, "the data plane is not attached to \"%s\"",
			      port->name);
		return 0;
	}
	return tpi_twin_run(inquiry->twin, inquiry->node, port->ifindex, frame,
			    tpi_query_frame(inquiry->query, dev->mac, vlan, frame), err)
		       ?: 1;
}

/* ---- What became of it ---- */

static json_t *lladdr_json(const uint8_t *mac)
{
	if (!get_be(mac, ETH_ALEN))
		return json_null();
	return json_sprintf("%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3], mac[4],
			    mac[5]);
}

static json_t *outcome_json(const struct inquiry *inquiry, const struct tpi_captured *packet)
{
	struct tpi_frame frame = tpi_frame_parse(DLT_EN10MB, packet->frame, packet->size);
	json_t *dissected = tpi_dissect_frame(&frame, &inquiry->codepoints);
	json_t *outcome = json_pack("{ss}", "verdict", tpi_fate_name(packet->fate));

	if (packet->fate == TPI_FATE_DROPPED)
		json_object_update_new(outcome, json_pack("{ss ss?}", "reason",
							  tpi_drop_name(packet->reason), "meaning",
							  tpi_drop_meaning(packet->reason)));
	if (packet->fate == TPI_FATE_SENT)
		json_object_set_new(outcome, "out", device_json(inquiry, packet->out));
	if (packet->mtu)
		json_object_update_new(
			outcome,
			json_pack("{so so si}", "via",
				  address_json(&packet->gateway, packet->gateway_version), "lladdr",
				  lladdr_json(packet->frame), "mtu", packet->mtu));
	json_object_set(outcome, "headers", json_object_get(dissected, "headers"));
	json_decref(dissected);
	return outcome;
}

static void add_outcomes(const struct inquiry *inquiry, json_t *result)
{
	const struct tpi_twin *twin = inquiry->twin;

	json_object_set_new(result, "verdict",
			    json_string(twin->packet_count ? "answered" : "passed"));
	for (size_t i = 0; i < twin->packet_count; i++) {
		json_t *outcome = outcome_json(inquiry, &twin->packets[i]);

		if (twin->packets[i].is_answer)
			json_object_set_new(result, "answer", outcome);
		else
			json_object_update_new(result, outcome);
	}
}

static json_t *visits_json(const struct tpi_twin *twin)
{
	json_t *visits = json_array();

	for (size_t i = 0; i < twin->sid_count; i++) {
		json_t *event = tpi_dissect_event(&twin->sids[i], NULL);

		json_array_append_new(visits, json_pack("{sO sO}", "sid",
							json_object_get(event, "destination"),
							"tlvs", json_object_get(event, "tlvs")));
		json_decref(event);
	}
	return visits;
}

static json_t *route_json(const struct inquiry *inquiry)
{
	const struct tpi_found_route *route = &inquiry->route;

	if (!route->prefix.version)
		return json_null();
	return json_pack("{ss sI sb so so}", "prefix", tpi_prefix_text(&route->prefix).s, "table",
			 (json_int_t)route->table, "local", route->is_local, "via",
			 address_json(&route->gateway.addr, route->gateway.version), "dev",
			 device_json(inquiry, route->ifindex));
}

static json_t *inquire(struct inquiry *inquiry, struct tpi_error *err)
{
	const struct tpi_prefix *to = &inquiry->query->destination;
	struct tpi_prefix from = tpi_query_source(inquiry->query);
	const struct tpi_device *dev = NULL;
	int ran = find_link(inquiry, &dev, err) ?: run_packet(inquiry, dev, err);
	json_t *matches, *result;

	if (ran < 0)
		return NULL;
	matches = !ran ? json_array()
		       : tpi_counted_statements(inquiry->node, &inquiry->twin->node,
						&inquiry->codepoints, err);
	if (!matches)
		return NULL;
	result = json_pack(
		"{so so so so so so}", "destination", address_json(&to->addr, to->version),
		"source", address_json(&from.addr, from.version), "dev",
		device_json(inquiry, dev && !inquiry->is_own ? dev->ifindex : 0), "matches",
		matches, "route", route_json(inquiry), "sids", visits_json(inquiry->twin));
	if (result)
		add_outcomes(inquiry, result);
	else
		tpi_no_memory(err);
	return result;
}

json_t *tpi_node_get(struct tpi_node *node, const struct tpi_query *query, struct tpi_error *err)
{
	struct inquiry inquiry = { .node = node, .query = query };
	json_t *result = NULL;

	if (tpi_node_enter(node, TPI_READ, err))
		return NULL;
	tpi_node_leave(node);
	if (find_sender(&inquiry, err))
		return NULL;
	if (node->ledger->build != tpi_object_build())
		tpi_node_warn(node, "the node runs another build, and the answer is this one's");
	inquiry.twin = tpi_twin_load(node, inquiry.is_own, err);
	if (inquiry.twin && !tpi_node_enter_settled(node, err)) {
		result = inquire(&inquiry, err);
		tpi_node_leave(node);
	}
	tpi_twin_free(inquiry.twin);
	return result;
}
