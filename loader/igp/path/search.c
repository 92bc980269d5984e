// SPDX-License-Identifier: MIT
/* Runs the search, by each method that suits the network until one finds a path. */
#include "loader/igp/path/search.h"

#include <string.h>

#define MAX_STATES  (2 << 20)
#define FEWEST_WORK 200000 /* settled vertices, after which any of the cheapest paths will do */
#define MAX_WORK    4000000

/* False if the work ran out first. */
static bool run(struct search *s, uint64_t work)
{
	uint32_t start = s->request->source;
	struct tpi_heap_entry least;

	s->most_work = s->spf.settled + s->walker.work + work;
	s->queue.entries.len = 0;
	if (s->estimates[start].major != NEVER)
		tpi_enqueue(s, start, s->estimates[start]);
	while (heap_pop(&s->queue, &least)) {
		if (is_reached(s, s->goal) && !key_less(least.key, s->states[s->goal].due))
			break;

		if (!memcmp(&least.key, &s->states[least.value].due, sizeof(least.key)))
			tpi_expand(s, least.value);
		if (is_overworked(s))
			return false;
	}
	return true;
}

static int extract(struct search *s, struct tpi_path *path)
{
	uint32_t backwards[TPI_MAX_SEGMENTS], state = s->goal;
	size_t len = 0;
	int code;

	for (; state != s->request->source && len < TPI_MAX_SEGMENTS;
	     state = s->states[state].previous)
		backwards[len++] = state;
	code = state == s->request->source ? 0 : ENETUNREACH;
	*path = (struct tpi_path){ .source = state,
				   .hurried = s->hurried,
				   .unseen = s->request->outside };
	while (len && !code)
		code = tpi_append_step(s, backwards[--len], path);
	if (code)
		vec_free(&path->edges);
	return code;
}

static void forget_states(struct search *s)
{
	if (s->spf.round)
		memset(s->states, 0, (s->goal + 1) * sizeof(*s->states));
}

/* Returns 0 or an errno value. */
static int solve(struct search *s, struct method method, struct tpi_path *path)
{
	forget_states(s);
	s->method = method;
	s->spf.heedless = method.by_routes;
	s->spf.area = method.in_one_area ? method.area : TPI_ANY_AREA;
	s->hurried = false;
	tpi_estimate(s);
	if (!run(s, FEWEST_WORK)) {
		s->hurried = true;
		forget_states(s);
		if (!run(s, MAX_WORK))
			return E2BIG;
	}
	if (s->failed || s->queue.failed || s->spf.heap.failed)
		return ENOMEM;
	return is_reached(s, s->goal) ? extract(s, path) : ENETUNREACH;
}

/* A state that holds a group may hide a better way on from one of its routers. */
static int solve_by_routes(struct search *s, struct tpi_path *path)
{
	int code = solve(s, (struct method){ .by_routes = true, .steers = true, .groups = true },
			 path);
	struct tpi_key cost = s->states[s->goal].cost;
	struct tpi_path other;

	if (!s->groups.len || (code && code != ENETUNREACH) ||
	    solve(s, (struct method){ .by_routes = true, .steers = true }, &other))
		return code;
	if (!code && !key_less(s->states[s->goal].cost, cost)) {
		vec_free(&other.edges);
		return 0;
	}
	if (!code)
		vec_free(&path->edges);
	*path = other;
	return 0;
}

/* Tries each of the headend's areas, the lowest number first. */
static int solve_in_one_area(struct search *s, struct tpi_path *path)
{
	struct method method = { .in_one_area = true, .steers = true };
	int code = ENETUNREACH;

	for (uint32_t least = 0; code == ENETUNREACH; least = method.area + 1) {
		method.area = TPI_ANY_AREA;
		vec_for_each(link, &s->vertices[s->request->source].links)
			if (link->usable && link->area >= least && link->area < method.area)
				method.area = link->area;
		if (method.area == TPI_ANY_AREA)
			break;
		code = solve(s, method, path);
	}
	return code;
}

static bool has_indirect_end(const struct tpi_request *request)
{
	uint32_t end = tpi_vertex_index(request->network, request->ends.at[0]);

	return request->outside || request->ends.len > 1 ||
	       (!tpi_addr_is_zero(&request->last_sid) &&
		tpi_network_routing(request->network, end, &request->last_sid) == TPI_SID_INDIRECT);
}

static bool has_indirect_service(const struct tpi_request *request)
{
	vec_for_each(router, &request->network->topology.vertices)
		vec_for_each(service, &router->services) {
			const struct tpi_sid *sid = tpi_vertex_sid(router, &service->sid);

			vec_for_each(id, &request->wanted->services)
				if (service->id == *id &&
				    (sid ? sid->routing : service->routing) == TPI_SID_INDIRECT)
					return true;
		}
	return false;
}

/*
 * Within one area, one SPF tells the way to every unicast SID, which is far quicker than following
 * the routes to each. With several, the routers' own choice may not be the cheapest, and a path
 * overrules it only if it must, and then inside one area if it can.
 */
static int try_methods(struct search *s, struct tpi_path *path)
{
	const struct tpi_request *request = s->request;
	const struct tpi_domain *domain = &request->network->domains[tpi_request_protocol(request)];
	bool areas = domain->has_routes && domain->several_areas;
	bool by_spf = !areas && !has_indirect_end(request) &&
		      !(domain->indirect_sids && has_indirect_service(request));
	int code = by_spf ? solve(s, (struct method){ .steers = true }, path) : ENETUNREACH;

	if (code != ENETUNREACH || (by_spf && !domain->indirect_sids))
		return code;
	s->routes = calloc(s->count, sizeof(struct tpi_routes *));
	s->walker.visits = calloc(s->count, sizeof(*s->walker.visits));
	if (!s->routes || !s->walker.visits)
		return ENOMEM;
	if (areas && !request->everywhere)
		code = solve(s, (struct method){ .by_routes = true, .groups = true }, path);
	if (areas && code == ENETUNREACH)
		code = solve_in_one_area(s, path);
	if (code == ENETUNREACH)
		code = solve_by_routes(s, path);
	return by_spf && code == E2BIG ? ENETUNREACH : code;
}

static void release(struct search *s)
{
	for (uint32_t vertex = 0; s->routes && vertex < s->count; vertex++)
		for (struct tpi_routes *routes = s->routes[vertex], *next; routes; routes = next) {
			next = routes->next;
			tpi_routes_free(routes);
		}
	free(s->routes);
	free(s->walker.visits);
	free(s->moves);
	free(s->estimates);
	free(s->states);
	free(s->details);
	free(s->spf.vertices);
	vec_free(&s->groups);
	vec_free(&s->queue.entries);
	vec_free(&s->spf.heap.entries);
}

int tpi_search(const struct tpi_request *request, struct tpi_path *path, struct tpi_error *why)
{
	struct search s = {
		.request = request,
		.vertices = request->network->topology.vertices.at,
		.traits = request->network->traits.at,
		.count = request->network->topology.vertices.len,
		.layers = (request->wanted->services.len + 1) << request->waypoint_count,
		.segment_cost = 1 + (request->fewest_segments ? SEGMENT_TOLL << METRIC_SHIFT : 0),
		.spf.request = request,
		.walker.request = request,
	};
	int code = E2BIG;

	if ((uint64_t)s.layers * s.count <= MAX_STATES) {
		s.goal = s.layers * s.count;
		s.moves = malloc(s.count);
		s.estimates = calloc(s.goal + 1, sizeof(*s.estimates));
		s.states = calloc(s.goal + 1, sizeof(*s.states));
		s.details = malloc((s.goal + 1) * sizeof(*s.details));
		s.spf.vertices = calloc(s.count, sizeof(*s.spf.vertices));
		code = s.moves && s.estimates && s.states && s.details && s.spf.vertices ? 0
											 : ENOMEM;
	}
	if (!code) {
		tpi_list_moves(&s);
		code = try_methods(&s, path);
	}
	release(&s);
	if (code == ENETUNREACH)
		return no_path(why, "no path to %s fits in %d segments",
			       tpi_destination_text(request).s, TPI_MAX_SEGMENTS);
	if (code == E2BIG)
		return tpi_fail(why, code,
				"the constraints are too many for a network of this size");
	return code ? tpi_no_memory(why) : 0;
}
