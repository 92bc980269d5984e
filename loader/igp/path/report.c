// SPDX-License-Identifier: MIT
/* Describes a path as JSON. */
#include "loader/igp/path/path.h"

static json_t *vertex_json(const struct tpi_network *network, uint32_t index)
{
	const struct tpi_vertex *vertex = &network->topology.vertices.at[index];

	return json_string(tpi_vertex_id_text(vertex->protocol, vertex->id).s);
}

/* Each direction of a link once, however many levels and segments have it. */
static json_t *edges_json(const struct tpi_network *network, const struct tpi_path *path)
{
	json_t *list = json_array(), *seen = json_object();

	vec_for_each(index, &path->edges) {
		const struct tpi_edge *edge = &network->edges.at[*index];
		char key[32];

		snprintf(key, sizeof(key), "%u %u", edge->from, edge->to);
		if (json_object_get(seen, key))
			continue;
		json_object_set_new(seen, key, json_true());
		json_array_append_new(list,
				      json_pack("{so so}", "from", vertex_json(network, edge->from),
						"to", vertex_json(network, edge->to)));
	}
	json_decref(seen);
	return list;
}

json_t *tpi_path_json(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		      const struct tpi_path *path)
{
	const struct tpi_vertex *vertices = network->topology.vertices.at;
	const uint32_t *service = wanted->services.at;
	json_t *segments = json_array();

	for (const struct tpi_segment *at = path->segments; at < path->segments + path->len; at++)
		json_array_append_new(segments,
				      json_pack("{ss so ss? so sb}", "sid",
						tpi_addr_text(&at->sid.prefix.addr).s, "router",
						vertex_json(network, at->vertex), "hostname",
						vertices[at->vertex].hostname, "service",
						at->serves ? json_integer(*service++) : json_null(),
						"anycast", at->anycast));
	return json_pack("{ss so so sI sb so so sb ss?}", "protocol",
			 tpi_name_of(tpi_protocol_names, vertices[path->source].protocol), "from",
			 vertex_json(network, path->source), "to",
			 vertex_json(network, path->segments[path->len - 1].vertex), "cost",
			 (json_int_t)path->cost, "fewest_segments", !path->hurried, "segments",
			 segments, "links", edges_json(network, path), "leaves_area", path->unseen,
			 "caveat", path->caveat);
}
