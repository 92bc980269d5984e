// SPDX-License-Identifier: MIT
/* Describes routers as JSON. */
#include "loader/igp/topology/report.h"

static const char *const link_kinds[] = {
	[TPI_ADJACENCY] = "point-to-point",
	[TPI_ATTRIBUTES] = "attributes",
	[TPI_VIRTUAL_LINK] = "virtual",
	[TPI_INTER_AS_LINK] = "inter-as",
};

static json_t *id_json(enum tpi_protocol protocol, struct tpi_vertex_id id)
{
	return id.number ? json_string(tpi_vertex_id_text(protocol, id).s) : json_null();
}

static json_t *addr_json(const union tpi_addr *addr)
{
	return tpi_addr_is_zero(addr) ? json_null() : json_string(tpi_addr_text(addr).s);
}

static json_t *hbh_json(const struct tpi_caps *caps)
{
	const struct tpi_hbh *hbh = &caps->hbh;

	if (!caps->has_hbh)
		return json_null();
	return json_pack("{ss so si}", "action",
			 hbh->action ? tpi_name_of(tpi_hbh_action_names, hbh->action) : "unknown",
			 "services", tpi_bits_json(tpi_service_names, hbh->services), "max_eh_len",
			 hbh->max_len);
}

static json_t *ifit_json(const struct tpi_caps *caps)
{
	json_t *list = json_array();

	vec_for_each(ifit, &caps->ifit)
		json_array_append_new(
			list, json_pack("{si so}", "namespace", ifit->namespace_id, "options",
					tpi_bits_json(tpi_option_names, ifit->options)));
	return list;
}

static json_t *services_json(const struct tpi_vertex *router)
{
	json_t *list = json_array();

	vec_for_each(service, &router->services)
		json_array_append_new(
			list,
			json_pack("{sI so so}", "id", (json_int_t)service->id, "sid",
				  addr_json(&service->sid), "label",
				  service->has_label ? json_integer(service->label) : json_null()));
	return list;
}

static json_t *sid_json(const struct tpi_sid *sid, bool routed)
{
	return json_pack("{ss ss si so so sb sb sb}", "sid", tpi_sid_text(&sid->prefix).s, "action",
			 tpi_name_of(tpi_behaviour_names, sid->behaviour) ?: "unknown", "code",
			 sid->code, "flavors", tpi_bits_json(tpi_flavor_names, sid->flags),
			 "require", tpi_bits_json(tpi_guard_names, sid->flags), "tlvs_all",
			 sid->flags & TPI_TLVS_ALL, "other_table", sid->flags & TPI_SID_OTHER_TABLE,
			 "routed", routed);
}

static json_t *sids_json(const struct tpi_network *network, const struct tpi_vertex *router)
{
	json_t *list = json_array();

	vec_for_each(sid, &router->sids)
		json_array_append_new(list, sid_json(sid, sid->routing != TPI_SID_UNROUTED &&
								  !tpi_kernel_lacks_route(
									  network, router->protocol,
									  &sid->prefix.addr)));
	return list;
}

static json_t *prefixes_json(const struct tpi_vertex *router, bool locators)
{
	json_t *list = json_array();

	vec_for_each(owned, &router->prefixes)
		if (owned->locator == locators)
			json_array_append_new(list, json_string(tpi_prefix_text(&owned->prefix).s));
	return list;
}

static json_t *link_json(const struct tpi_vertex *router, const struct tpi_igp_link *link)
{
	const struct tpi_link_id *id = &link->id;
	bool lan = link->kind == TPI_ADJACENCY && id->neighbour.lan;
	json_t *object = json_pack(
		"{so ss so sb so so so}", "neighbour", id_json(router->protocol, id->neighbour),
		"type", lan ? "lan" : link_kinds[link->kind], "metric",
		link->kind == TPI_ATTRIBUTES ? json_null() : json_integer(link->metric), "usable",
		link->usable, "address",
		id->addr4 ? json_string(tpi_router_id_text(TPI_OSPFV2, id->addr4).s)
			  : addr_json(&id->addr6),
		"hbh", hbh_json(&link->caps), "ifit", ifit_json(&link->caps));

	json_object_set_new(object, "interface_id",
			    id->local_id ? json_integer(id->local_id) : json_null());
	if (router->protocol == TPI_ISIS) {
		json_object_set_new(object, "level", json_integer(link->area));
		json_object_set_new(object, "topology", json_integer(link->topology));
	} else {
		json_object_set_new(
			object, "area",
			json_string(tpi_router_id_text(router->protocol, link->area).s));
	}
	return object;
}

static json_t *links_json(const struct tpi_vertex *router)
{
	json_t *list = json_array();

	vec_for_each(link, &router->links)
		json_array_append_new(list, link_json(router, link));
	return list;
}

static json_t *msd_json(const struct tpi_vertex *router)
{
	const uint8_t *msd = router->msd;

	if (!router->has_msd)
		return json_null();
	return json_pack("{si si si si}", "segments_left", msd[TPI_MSD_SEGMENTS_LEFT], "end_pop",
			 msd[TPI_MSD_END_POP], "h_encaps", msd[TPI_MSD_H_ENCAPS], "end_d",
			 msd[TPI_MSD_END_D]);
}

json_t *tpi_router_json(const struct tpi_network *network, const struct tpi_vertex *router)
{
	enum tpi_protocol protocol = router->protocol;

	return json_pack("{ss ss ss? sb so sb so so so so so so so so so}", "router",
			 tpi_vertex_id_text(protocol, router->id).s, "protocol",
			 tpi_name_of(tpi_protocol_names, protocol), "hostname", router->hostname,
			 "self", router == network->self[protocol], "reachable",
			 router->reach ? json_boolean(router->reach == TPI_REACHABLE) : json_null(),
			 "overloaded", router->overloaded, "companion",
			 id_json(protocol, (struct tpi_vertex_id){ .number = router->companion }),
			 "hbh", hbh_json(&router->caps), "ifit", ifit_json(&router->caps),
			 "services", services_json(router), "sids", sids_json(network, router),
			 "locators", prefixes_json(router, true), "prefixes",
			 prefixes_json(router, false), "links", links_json(router), "msd",
			 msd_json(router));
}

json_t *tpi_network_json(const struct tpi_network *network)
{
	json_t *list = json_array();

	vec_for_each(vertex, &network->topology.vertices)
		if (!vertex->id.lan)
			json_array_append_new(list, tpi_router_json(network, vertex));
	return list;
}
