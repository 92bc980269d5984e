// SPDX-License-Identifier: MIT
/* Says what stands in the way of a path. */
#include <errno.h>
#include <string.h>

#include "loader/igp/path/request.h"

static bool is_entered(const struct tpi_request *request, uint32_t vertex)
{
	const struct tpi_network *network = request->network;

	for (uint32_t i = network->first_in.at[vertex]; i < network->first_in.at[vertex + 1]; i++)
		if (!request->marks[network->incoming.at[i]])
			return true;
	return false;
}

/* Finds the vertices that the source reaches over edges without a mark. */
static void spread_freely(const struct tpi_request *request, bool *reached, uint32_t *queue)
{
	const struct tpi_network *network = request->network;
	size_t len = 0;

	reached[queue[len++] = request->source] = true;
	for (size_t i = 0; i < len; i++)
		for (uint32_t e = network->first_out.at[queue[i]];
		     e < network->first_out.at[queue[i] + 1]; e++)
			if (!request->marks[e] && !reached[network->edges.at[e].to])
				reached[queue[len++] = network->edges.at[e].to] = true;
}

/* Of the marked edges on a path, prefers one that leads where no way round does. */
static const struct tpi_edge *culprit(const struct tpi_request *request,
				      const struct tpi_path *path)
{
	size_t count = request->network->topology.vertices.len;
	uint32_t *queue = calloc(count, sizeof(*queue));
	bool *reached = calloc(count, sizeof(*reached));
	const struct tpi_edge *worst = NULL;
	int worst_guilt = -1;

	if (queue && reached) {
		spread_freely(request, reached, queue);
		vec_for_each(index, &path->edges) {
			const struct tpi_edge *edge = &request->network->edges.at[*index];
			int guilt = 4 * !reached[edge->to] + 2 * reached[edge->from] +
				    !is_entered(request, edge->to);

			if (request->marks[*index] && guilt > worst_guilt) {
				worst = edge;
				worst_guilt = guilt;
			}
		}
	}
	free(queue);
	free(reached);
	return worst;
}

/* Searches again as if every link would do, and blames one of those that this path takes. */
void tpi_search_explain(const struct tpi_request *request, struct tpi_error *why)
{
	const struct tpi_vertex *vertices = request->network->topology.vertices.at;
	struct tpi_request relaxed = *request;
	const struct tpi_edge *edge;
	struct tpi_error ignored;
	struct tpi_path path;

	memset(request->marks, 0, request->network->edges.len);
	relaxed.everywhere = relaxed.hop_by_hop_len = 0;
	if (tpi_search(&relaxed, &path, &ignored)) {
		tpi_error_set(
			why, ENETUNREACH,
			request->wanted->services.len || request->waypoint_count
				? "no path to %s passes all of the services and routers asked for"
				: "the routes do not lead to %s",
			tpi_destination_text(request).s);
		return;
	}
	tpi_request_mark(request);
	edge = culprit(request, &path);
	vec_free(&path.edges);
	if (path.unseen && tpi_needs_every_link(request)) {
		tpi_error_set(why, ENETUNREACH,
			      "the path to %s crosses an area whose links this node does not know",
			      tpi_destination_text(request).s);
		return;
	}
	if (!edge && path.hops < TPI_MAX_SEGMENTS)
		tpi_error_set(why, ENETUNREACH,
			      "no SIDs lead to %s by way of routers that all process the TLVs",
			      tpi_destination_text(request).s);
	if (!edge)
		return;
	tpi_edge_objection(request, edge, why);
	tpi_error_prefix(why, "no path avoids the link from %s to %s",
			 tpi_vertex_name(&vertices[edge->from]).s,
			 tpi_vertex_name(&vertices[edge->to]).s);
}
