// SPDX-License-Identifier: MIT
/* Turns a tunnel's constraints into segments, or says what stands in the way. */
#include "loader/policy/route.h"

#include <errno.h>
#include <string.h>

#include "bpf/wire.h"
#include "loader/igp/path/request.h"
#include "loader/policy/header.h"
#include "loader/policy/segment_list.h"

#define MAX_TRACE_WORDS 61 /* of records, in an option of at most 255 bytes */

static bool is_open_trace(const struct tpi_item *item)
{
	return item->hop_by_hop && item->option == TPI_IFIT_PREALLOC && !item->hops;
}

/* Routers between the segments record too, so a Hop-by-Hop trace gets a slot for each. */
static uint32_t slots_for(const struct tpi_item *item, const struct tpi_path *path, size_t segments)
{
	uint32_t most = MAX_TRACE_WORDS / (ioam_node_len(tpi_item_trace_type(item)) ?: 1);
	uint32_t slots = path->hops + 1 < most ? path->hops + 1 : most;

	return slots == segments + 1 ? 0 : slots;
}

static int select_at(const struct tpi_tunnel *found, struct tpi_item *item,
		     const struct tpi_segment *segment)
{
	const union tpi_addr *sid = &found->segments.at[segment->container];

	vec_for_each(at, &item->at)
		if (tpi_addr_equal(at, sid))
			return 0;
	if (!vec_push(&item->at))
		return -1;
	item->at.at[item->at.len - 1] = *sid;
	return 0;
}

static int add_item(struct tpi_tunnel *found, const struct tpi_item *wanted, uint64_t bit,
		    const struct tpi_path *path)
{
	struct tpi_item *item = vec_push(&found->items);

	if (!item || tpi_item_copy(item, wanted))
		return -1;
	if (is_open_trace(item))
		item->hops = slots_for(item, path, found->segments.len);
	for (size_t i = 0; i < path->len; i++)
		if (path->segments[i].takes & bit && select_at(found, item, &path->segments[i]))
			return -1;
	return 0;
}

/* A firewall drops what does not bring it both classes. */
static int add_class(struct tpi_tunnel *found, enum tpi_item_kind kind,
		     const struct tpi_segment *firewall)
{
	struct tpi_item *added;

	vec_for_each(item, &found->items)
		if (item->kind == kind)
			return select_at(found, item, firewall);
	added = vec_push(&found->items);
	if (!added)
		return -1;
	added->kind = kind;
	return select_at(found, added, firewall);
}

static int write_tunnel(const struct tpi_request *request, struct tpi_path *path,
			struct tpi_tunnel *found)
{
	const struct tpi_tunnel *wanted = request->wanted;
	int failed = 0;

	found->reduced = wanted->reduced;
	found->mtu = wanted->mtu;
	found->version = wanted->version;
	if (tpi_pack_segments(request->network, path, &found->segments))
		return -1;
	for (size_t i = 0; i < wanted->items.len; i++)
		if (request->items >> i & 1)
			failed |= add_item(found, &wanted->items.at[i], UINT64_C(1) << i, path);
	for (size_t i = 0; i < path->len; i++) {
		const struct tpi_segment *segment = &path->segments[i];

		if (segment->serves && segment->sid.flags & TPI_REQUIRE_FIREWALL)
			failed |= add_class(found, TPI_ITEM_S_CLASS, segment) ||
				  add_class(found, TPI_ITEM_D_CLASS, segment);
	}
	return failed;
}

static bool is_blocked(const struct tpi_request *request, const struct tpi_path *path)
{
	vec_for_each(index, &path->edges)
		if (request->marks[*index] & TPI_EDGE_BLOCKED)
			return true;
	return false;
}

static void discard(struct tpi_path *path, struct tpi_tunnel *found)
{
	vec_free(&path->edges);
	tpi_tunnel_free(found);
	*found = (struct tpi_tunnel){};
}

/*
 * A trace grows with the path, and the path depends on the header's length. So this starts from the
 * shortest trace, and searches again while a path's own header is too long for it.
 */
static int settle(struct tpi_request *request, struct tpi_path *path, struct tpi_tunnel *found,
		  struct tpi_error *why)
{
	*path = (struct tpi_path){ .len = 1, .hops = 1 };
	request->hop_by_hop_len = 0;
	for (bool searched = false;; searched = true) {
		size_t len;

		if (write_tunnel(request, path, found))
			return tpi_no_memory(why);
		len = tpi_hop_by_hop_len(found);
		if (searched && len <= request->hop_by_hop_len)
			return 0;
		request->hop_by_hop_len = len;
		tpi_request_mark(request);
		if (tpi_request_check_sight(request, why))
			return -1;
		if (searched && !is_blocked(request, path))
			return 0;
		discard(path, found);
		if (tpi_search(request, path, why))
			break;
	}
	if (why->code == ENETUNREACH)
		tpi_search_explain(request, why);
	return -1;
}

/*
 * If the cheapest path is too deep for a router, the one with the fewest segments is tried. If that
 * is too, both are tried again without the router.
 */
static int fit_depths(struct tpi_request *request, struct tpi_path *path, struct tpi_tunnel *found,
		      struct tpi_error *why)
{
	struct tpi_error other;
	uint32_t culprit;

	while (tpi_check_depths(request->network, path, found, &culprit, why)) {
		if (request->fewest_segments && request->shunned_count == TPI_MAX_SHUNNED)
			return -1;
		if (request->fewest_segments &&
		    (culprit == request->source || tpi_is_end(request, culprit)))
			return -1;
		if (request->fewest_segments)
			request->shunned[request->shunned_count++] = culprit;
		request->fewest_segments = !request->fewest_segments;
		discard(path, found);
		if (settle(request, path, found, &other))
			return -1;
	}
	return 0;
}

/*
 * The search has kept clear of each level 1 that a companion tells of. Other routers do not tell.
 */
static bool may_enter_level_1(const struct tpi_network *network, const struct tpi_path *path)
{
	for (size_t i = 0; network->domains[TPI_ISIS].has_routes && i < path->len; i++) {
		const struct tpi_vertex *owner = tpi_vertex_at(network, path->segments[i].vertex);

		for (size_t e = 0; !owner->companion && e < path->edges.len; e++) {
			const struct tpi_vertex *router =
				tpi_vertex_at(network, network->edges.at[path->edges.at[e]].from);

			if (!router->companion && tpi_may_share_level_1(router, owner))
				return true;
		}
	}
	return false;
}

static const char *caveat_of(const struct tpi_request *request, const struct tpi_path *path)
{
	if (tpi_needs_every_link(request) && may_enter_level_1(request->network, path))
		return "routers without a companion may share a level 1 that this node does not see, so the packets may pass other routers too";
	if (tpi_request_protocol(request) == TPI_OSPFV2 && tpi_needs_every_link(request))
		return "OSPFv2 does not tell how IPv6 is routed, so the packets may pass other routers too";
	if (path->strays && (request->end_takes || tpi_items_of_kind(request, TPI_ITEM_TELEMETRY)))
		return "the last SID may lead to an owner outside the areas that this node knows, and what that serves is unknown";
	return request->caveat;
}

static int find(const struct tpi_network *network, const struct tpi_tunnel *wanted, uint64_t items,
		struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why)
{
	struct tpi_request request = { .network = network, .wanted = wanted, .items = items };
	int status;

	*found = (struct tpi_tunnel){};
	if (wanted->items.len > 64)
		return tpi_fail(why, E2BIG, "a path can carry at most 64 TLVs and options");
	if (tpi_request_resolve(&request, why))
		return -1;
	request.marks = calloc(network->edges.len + 1, sizeof(*request.marks));
	if (!request.marks)
		return tpi_no_memory(why);
	status = settle(&request, path, found, why) ?: fit_depths(&request, path, found, why);
	path->caveat = status ? NULL : caveat_of(&request, path);
	free(request.marks);
	if (status)
		discard(path, found);
	return status;
}

static uint64_t all_items(const struct tpi_tunnel *tunnel)
{
	return tunnel->items.len < 64 ? (UINT64_C(1) << tunnel->items.len) - 1 : UINT64_MAX;
}

static int find_whole(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		      struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why)
{
	return find(network, wanted, all_items(wanted), path, found, why);
}

/* Replaces `path` and `found` if there is a path with these items. */
static bool try_items(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		      uint64_t items, struct tpi_path *path, struct tpi_tunnel *found,
		      struct tpi_error *why)
{
	struct tpi_tunnel tunnel;
	struct tpi_path better;

	if (find(network, wanted, items, &better, &tunnel, why))
		return false;
	discard(path, found);
	*path = better;
	*found = tunnel;
	return true;
}

/* If not all fits, this starts with no telemetry and takes back each item that still does. */
static int find_best(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		     struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why)
{
	uint64_t all = all_items(wanted), kept = all;
	struct tpi_error other;

	*path = (struct tpi_path){};
	*found = (struct tpi_tunnel){};
	if (try_items(network, wanted, all, path, found, why)) {
		*why = (struct tpi_error){};
		if (path->caveat)
			tpi_error_set(why, ENETUNREACH, "%s", path->caveat);
		return path->caveat != NULL;
	}
	for (size_t i = 0; i < wanted->items.len && i < 64; i++)
		if (wanted->items.at[i].kind == TPI_ITEM_TELEMETRY)
			kept &= ~(UINT64_C(1) << i);
	if (kept == all)
		return -1;
	if (!try_items(network, wanted, kept, path, found, &other)) {
		*why = other;
		return -1;
	}
	for (uint64_t rest = all & ~kept; rest; rest &= rest - 1) {
		uint64_t more = kept | (rest & -rest);

		if (more != all && try_items(network, wanted, more, path, found, &other))
			kept = more;
	}
	return 1;
}

typedef int finder(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		   struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why);

/*
 * A SID to which the kernel has no route of its own may still be reached, by a default route or
 * from an earlier segment. So it is the last resort.
 */
static int find_trusting(finder *method, const struct tpi_network *network,
			 const struct tpi_tunnel *wanted, struct tpi_path *path,
			 struct tpi_tunnel *found, struct tpi_error *why)
{
	struct tpi_network trusting = *network;

	trusting.unrouted.len = 0;
	if (!network->unrouted.len || method(&trusting, wanted, path, found, why) < 0)
		return -1;
	path->caveat =
		"a SID of the path may be unreachable: this node has at most a default route to it";
	return 0;
}

int tpi_path_find(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		  struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why)
{
	if (!find_whole(network, wanted, path, found, why))
		return 0;
	return find_trusting(find_whole, network, wanted, path, found, why);
}

int tpi_path_find_best(const struct tpi_network *network, const struct tpi_tunnel *wanted,
		       struct tpi_path *path, struct tpi_tunnel *found, struct tpi_error *why)
{
	int result = find_best(network, wanted, path, found, why);

	if (result >= 0 || find_trusting(find_best, network, wanted, path, found, why))
		return result;
	if (*why->text)
		tpi_error_prefix(why, "%s", path->caveat);
	else
		tpi_error_set(why, ENETUNREACH, "%s", path->caveat);
	return 1;
}

int tpi_network_route(struct tpi_network *network, const struct tpi_tunnel *wanted,
		      struct tpi_tunnel *found, struct tpi_error *why)
{
	struct tpi_path path;
	int result = tpi_path_find_best(network, wanted, &path, found, why);

	vec_free(&path.edges);
	return result;
}
