// SPDX-License-Identifier: MIT
/* Compares computed paths with a search through every list of segments, on seeded small graphs. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "loader/policy/route.h"
#include "tests/unit/igp_routers.h"

#define GRAPHS	     1500
#define MAX_ROUTERS  9
#define MAX_SERVICES 2
#define FAR	     1000000

/* Router 0 is the headend. Router R has the ID R + 1, and its SIDs are fc00:ID::FUNCTION. */
enum function {
	END = 1,
	DECAPSULATE = 6,
	FIRST_SERVICE = 0x10,
	FIRST_END_X = 0x20,
};

struct world {
	int count;
	int metric[MAX_ROUTERS][MAX_ROUTERS];	 /* 0 with no link */
	bool stops[MAX_ROUTERS][MAX_ROUTERS];	 /* a Hop-by-Hop header, from one to the other */
	bool untraced[MAX_ROUTERS][MAX_ROUTERS]; /* the receiver serves no trace there */
	bool end_x[MAX_ROUTERS][MAX_ROUTERS];
	bool end[MAX_ROUTERS], tpi[MAX_ROUTERS]; /* it has an End SID; its SIDs have the flavor */
	bool offers[MAX_ROUTERS][MAX_SERVICES];
	int distance[MAX_ROUTERS][MAX_ROUTERS];

	int target, services[3], service_count;
	unsigned int named; /* routers that process the trace, as bits */
	bool everywhere, hop_by_hop;
};

static void find_distances(struct world *w)
{
	for (int u = 0; u < w->count; u++)
		for (int v = 0; v < w->count; v++)
			w->distance[u][v] = u == v ? 0 : w->metric[u][v] ?: FAR;
	for (int via = 0; via < w->count; via++)
		for (int u = 0; u < w->count; u++)
			for (int v = 0; v < w->count; v++)
				if (w->distance[u][via] + w->distance[via][v] < w->distance[u][v])
					w->distance[u][v] =
						w->distance[u][via] + w->distance[via][v];
}

static struct world make_world(uint64_t *seed, bool end_x)
{
	struct world w = { .count = 4 + random_below(seed, MAX_ROUTERS - 3) };
	uint32_t spread = 1 + 2 * random_below(seed, 3);

	for (int u = 0; u < w.count; u++) {
		w.end[u] = random_below(seed, 6);
		w.tpi[u] = random_below(seed, 10);
		for (int service = 0; service < MAX_SERVICES; service++)
			w.offers[u][service] = !random_below(seed, 3);
		for (int v = 0; v < w.count; v++) {
			w.stops[u][v] = !random_below(seed, 4);
			w.untraced[u][v] = !random_below(seed, 7);
			if (v < u && !random_below(seed, 2)) {
				w.metric[u][v] = 1 + random_below(seed, spread);
				w.metric[v][u] = 1 + random_below(seed, spread);
			}
		}
	}
	find_distances(&w);
	w.target = 1 + random_below(seed, w.count - 1);
	w.service_count = random_below(seed, 4);
	for (int i = 0; i < w.service_count; i++)
		w.services[i] = random_below(seed, MAX_SERVICES);
	w.hop_by_hop = random_below(seed, 3);
	w.everywhere = !random_below(seed, 5);
	for (int i = w.everywhere ? 0 : random_below(seed, 4); i; i--)
		w.named |= 1U << (1 + random_below(seed, w.count - 1));
	for (int u = 0; end_x && !w.everywhere && u < w.count; u++)
		for (int v = 0; v < w.count; v++)
			w.end_x[u][v] = w.metric[u][v] && !random_below(seed, 2);
	return w;
}

/* A further LSP, with an End.X SID in the link's attributes (RFC 9352, 8.1). */
static void advertise_end_x(int u, int v, struct tpi_lsdb *db)
{
	uint8_t lsp[] = { 0x83,	     27,    1,
			  0,	     20,    1,
			  0,	     0,	    [17] = u + 1,
			  0,	     v + 1, [26] = 3,
			  23,	     35,    [34] = v + 1,
			  [39] = 24, 43,    22,
			  [46] = 5,  0xfc,  0,
			  0,	     u + 1, [62] = FIRST_END_X + v,
			  0 };

	tpi_lsa_stamp(TPI_ISIS, lsp, sizeof(lsp), 1, ISIS_LIFETIME);
	assert_int_equal(tpi_lsdb_install(db, TPI_ISIS, 2, lsp, sizeof(lsp), NULL),
			 TPI_LSA_CHANGED);
}

static void advertise(const struct world *w, int u, enum tpi_protocol protocol, struct tpi_lsdb *db)
{
	static const char *const stopping[] = { "drop", "punt", "process max-eh-len 0" };
	const char *flavors = w->tpi[u] ? " flavors tpi" : "";
	struct tpi_origin origin = origin_of(protocol, u + 1);
	char text[4096];
	FILE *out = fmemopen(text, sizeof(text), "w");

	fprintf(out, "ifit namespace 0 options prealloc,dex\n");
	fprintf(out, "sid fc00:%d::%x action End.DT6%s\n", u + 1, DECAPSULATE, flavors);
	if (w->end[u])
		fprintf(out, "sid fc00:%d::%x action End%s\n", u + 1, END, flavors);
	for (int service = 0; service < MAX_SERVICES; service++)
		if (w->offers[u][service])
			fprintf(out, "sid fc00:%d::%x action End.X nh6 fd00::1 service %d%s\n",
				u + 1, FIRST_SERVICE + service, service, flavors);
	for (int v = 0; v < w->count; v++) {
		if (!w->metric[u][v])
			continue;
		add_neighbour(&origin, v + 1, w->metric[u][v]);
		if (w->end_x[u][v])
			advertise_end_x(u, v, db);
		if (w->stops[v][u])
			fprintf(out, "hbh dev to-%d action %s\n", v + 1, stopping[(u + v) % 3]);
		if (w->untraced[v][u])
			fprintf(out, "ifit dev to-%d namespace 0 options dex\n", v + 1);
	}
	fclose(out);
	flood(db, &origin, text);
}

static struct tpi_tunnel constraints(const struct world *w)
{
	const char *lead = " tlv ioam prealloc namespace 0 at ";
	char text[512];
	FILE *out = fmemopen(text, sizeof(text), "w");

	fprintf(out, "to fc00:%d::%x", w->target + 1, DECAPSULATE);
	for (int i = 0; i < w->service_count; i++)
		fprintf(out, " service %d", w->services[i]);
	if (w->everywhere)
		fprintf(out, "%sall", lead);
	for (int u = 0; u < w->count; u++)
		if (w->named >> u & 1) {
			fprintf(out, "%sfc00:%d::%x", lead, u + 1, DECAPSULATE);
			lead = ",";
		}
	if (w->hop_by_hop)
		fputs(" hop-by-hop ioam dex namespace 0", out);
	fclose(out);
	return tunnel_of(text);
}

/* Whether one segment can follow another, by every link that lies on a shortest path. */
static bool step_works(const struct world *w, int from, int to, bool takes)
{
	if (from == to || w->distance[from][to] >= FAR || (takes && !w->tpi[to]))
		return false;
	for (int u = 0; u < w->count; u++)
		for (int v = 0; v < w->count; v++) {
			if (!w->metric[u][v] ||
			    w->distance[from][u] + w->metric[u][v] + w->distance[v][to] !=
				    w->distance[from][to])
				continue;
			if ((w->hop_by_hop && w->stops[u][v]) || (w->everywhere && v != to) ||
			    (takes && v == to && w->untraced[u][v]))
				return false;
		}
	return true;
}

struct best {
	int cost, segments;
};

/* Where a packet is after a segment. */
struct place {
	int router, served;
	unsigned int left; /* the named routers that have not processed the trace */
	bool may_take;	   /* the links that it came by serve the trace */
};

struct trial {
	const struct world *w;
	bool works[MAX_ROUTERS][MAX_ROUTERS][2];
	struct best best;
	struct best seen[MAX_ROUTERS][4][1 << MAX_ROUTERS][2];
};

static bool improves(struct best *best, struct best other)
{
	if (best->segments && (best->cost < other.cost ||
			       (best->cost == other.cost && best->segments <= other.segments)))
		return false;
	*best = other;
	return true;
}

/* Tries every next segment. It turns back only where it has been before, and no worse off. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static void extend(struct trial *t, struct place at, struct best so_far)
{
	const struct world *w = t->w;

	if (so_far.segments &&
	    !improves(&t->seen[at.router][at.served][at.left][at.may_take], so_far))
		return;
	for (int u = 0; u < w->count; u++)
		for (int v = 0; v < w->count; v++)
			if (w->end_x[u][v] && !(w->hop_by_hop && w->stops[u][v]) &&
			    (u == at.router ? so_far.segments : t->works[at.router][u][false]))
				extend(t,
				       (struct place){ v, at.served, at.left, !w->untraced[u][v] },
				       (struct best){ so_far.cost + w->distance[at.router][u] +
							      w->metric[u][v],
						      so_far.segments + 1 });
	for (int next = 0; next < w->count; next++)
		for (int takes = w->everywhere; takes <= (w->everywhere || at.left >> next & 1);
		     takes++) {
			struct best now = { so_far.cost + w->distance[at.router][next],
					    so_far.segments + 1 };
			bool stays = so_far.segments && next == at.router;
			struct place to = { next, at.served,
					    at.left & ~((unsigned int)takes << next),
					    stays ? at.may_take : t->works[at.router][next][true] };

			if (takes ? !to.may_take || !w->tpi[next]
				  : !stays && !t->works[at.router][next][false])
				continue;
			if (next == w->target && at.served == w->service_count && !to.left)
				improves(&t->best, now);
			if (next == w->target && to.left != at.left)
				continue; /* the destination processes its TLV as last segment */
			if (w->end[next])
				extend(t, to, now);
			if (to.served < w->service_count &&
			    w->offers[next][w->services[to.served++]])
				extend(t, to, now);
		}
}

static struct best brute_force(const struct world *w)
{
	static struct trial t;

	memset(&t, 0, sizeof(t));
	t.w = w;
	for (int u = 0; u < w->count; u++)
		for (int v = 0; v < w->count; v++)
			for (int takes = 0; takes < 2; takes++)
				t.works[u][v][takes] = step_works(w, u, v, takes);
	extend(&t, (struct place){ .left = w->named }, (struct best){});
	return t.best;
}

/* Walks the tunnel as a packet would, and returns its cost. */
static int check_tunnel(const struct world *w, const struct tpi_tunnel *found, int *end_xs)
{
	int at = 0, served = 0, cost = 0;
	bool may_take = false;
	unsigned int traced = 0;

	vec_for_each(sid, &found->segments) {
		int next = sid->bytes[3] - 1, function = sid->bytes[15];
		bool selected = false;

		vec_for_each(item, &found->items)
			vec_for_each(where, &item->at)
				selected |= tpi_addr_equal(where, sid);
		if (next != at) {
			assert_true(step_works(w, at, next, w->everywhere));
			may_take = step_works(w, at, next, true);
		}
		assert_true(selected || !w->everywhere);
		if (selected && may_take)
			traced |= 1U << next;
		if (function >= FIRST_SERVICE && function < FIRST_END_X)
			assert_int_equal(function - FIRST_SERVICE, w->services[served++]);
		assert_int_equal(function == DECAPSULATE,
				 sid == &found->segments.at[found->segments.len - 1]);
		cost += w->distance[at][next];
		at = function >= FIRST_END_X ? function - FIRST_END_X : next;
		if (at != next) {
			assert_false(w->hop_by_hop && w->stops[next][at]);
			may_take = !w->untraced[next][at] && w->tpi[at];
			cost += w->metric[next][at];
			++*end_xs;
		}
	}
	assert_int_equal(at, w->target);
	assert_int_equal(served, w->service_count);
	if (!w->everywhere)
		assert_int_equal(traced, w->named);
	return cost;
}

/* Returns the number of segments, or 0 if there is no path. */
static int compare(const struct world *w, enum tpi_protocol protocol, int *end_xs)
{
	struct tpi_tunnel wanted = constraints(w), found;
	struct best best = brute_force(w);
	struct tpi_network *network;
	struct tpi_lsdb db = {};
	struct tpi_error why;
	struct tpi_path path;

	for (int u = 0; u < w->count; u++)
		advertise(w, u, protocol, &db);
	db.self[protocol] = 1;
	network = tpi_network_of(&db, NULL, &why);
	assert_non_null(network);
	if (tpi_path_find(network, &wanted, &path, &found, &why)) {
		if (best.segments)
			fail_msg("%s: %s", tpi_tunnel_text(&wanted), why.text);
	} else {
		assert_int_equal(check_tunnel(w, &found, end_xs), best.cost);
		assert_int_equal(path.cost, best.cost);
		assert_int_equal(found.segments.len, best.segments);
		vec_free(&path.edges);
		tpi_tunnel_free(&found);
	}
	tpi_tunnel_free(&wanted);
	tpi_network_free(network);
	tpi_lsdb_free(&db);
	return best.segments;
}

static void paths_equal_brute_force(void **state)
{
	int solved = 0, steered = 0, end_xs = 0;
	uint64_t seed = 0x5eed;

	for (int graph = 0; graph < GRAPHS; graph++) {
		struct world w = make_world(&seed, graph % 2);
		int segments = compare(&w, graph % 2 ? TPI_ISIS : TPI_OSPFV3, &end_xs);

		solved += segments > 0;
		steered += !w.everywhere &&
			   segments > w.service_count + __builtin_popcount(w.named) + 1;
	}
	/* The graphs have to exercise all three outcomes. */
	assert_in_range(solved, GRAPHS / 5, GRAPHS - GRAPHS / 5);
	assert_in_range(steered, GRAPHS / 50, GRAPHS);
	assert_in_range(end_xs, GRAPHS / 100, GRAPHS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(paths_equal_brute_force),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
