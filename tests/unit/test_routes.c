// SPDX-License-Identifier: MIT
/* What the policy compiler asks of the network: routes that may degrade, and the egress gate. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "loader/policy/route.h"
#include "tests/unit/igp_routers.h"

/* A row of three routers, with the configurations of the last two. */
static struct tpi_network *row(const char *middle, const char *last)
{
	const char *configs[] = { "", middle, last };
	struct tpi_network *network;
	struct tpi_lsdb db = { .self[TPI_ISIS] = 1 };
	struct tpi_error err;

	for (uint32_t number = 1; number <= 3; number++) {
		struct tpi_origin origin = origin_of(TPI_ISIS, number);

		if (number > 1)
			add_neighbour(&origin, number - 1, 10);
		if (number < 3)
			add_neighbour(&origin, number + 1, 10);
		flood(&db, &origin, configs[number - 1]);
	}
	network = tpi_network_of(&db, NULL, &err);
	tpi_lsdb_free(&db);
	return network;
}

static void expect_route(struct tpi_network *network, const char *words, int outcome,
			 const char *segments, const char *reason)
{
	struct tpi_tunnel wanted = tunnel_of(words), found;
	struct tpi_error why;
	char *text;

	assert_int_equal(tpi_network_route(network, &wanted, &found, &why), outcome);
	assert_string_equal(why.text, reason);
	text = tpi_tunnel_text(&found);
	if (outcome >= 0)
		assert_string_equal(text, segments);
	free(text);
	tpi_tunnel_free(&found);
	tpi_tunnel_free(&wanted);
}

static void telemetry_is_given_up_but_never_a_service(void **state)
{
	struct tpi_network *network = row(
		"sid fc00:2::1 action End flavors tpi require firewall service 7\nhbh action drop\n",
		"sid fc00:3::6 action End.DT6 flavors tpi\n");

	expect_route(
		network,
		"to fc00:3::6 service 7 hop-by-hop altmark flow 1 tlv altmark flow 2 at fc00:3::6",
		1,
		"segs fc00:2::1,fc00:3::6 tlv altmark flow 2 at fc00:3::6 "
		"tlv s-class at fc00:2::1 tlv d-class at fc00:2::1",
		"no path avoids the link from 0000.0000.0001 to 0000.0000.0002: "
		"its Hop-by-Hop action is drop");
	expect_route(network, "to fc00:3::6 service 8 hop-by-hop altmark flow 1", -1, NULL,
		     "no router offers service 8");
	expect_route(network, "to 0000.0000.0003", 0, "segs fc00:3::6", "");
	tpi_network_free(network);
}

static void the_gate_asks_the_owner(void **state)
{
	struct tpi_network *network = row("", "sid fc00:3::/48 action End.DT6\n"
					      "ifit namespace 1 options dex\n"
					      "ifit namespace 2 options altmark\n");
	union tpi_addr inside, outside;

	assert_true(tpi_addr_parse(&inside, "fc00:3::5") && tpi_addr_parse(&outside, "fc00:4::5"));
	assert_int_equal(tpi_network_ifit(network, &inside, 1), TPI_IFIT_DEX | TPI_IFIT_ALTMARK);
	assert_int_equal(tpi_network_ifit(network, &inside, 0), TPI_IFIT_ALTMARK);
	assert_int_equal(tpi_network_ifit(network, &outside, 1), -1);
	tpi_network_free(network);
}

#define SIDE 100

/* A grid of equal metrics. Between its far corners, one router in twenty drops Hop-by-Hop. */
static struct tpi_network *grid(void)
{
	struct tpi_lsdb db = { .self[TPI_ISIS] = 1 };
	struct tpi_network *network;
	struct tpi_error err;
	uint64_t seed = 3;

	for (uint32_t i = 0; i < SIDE * SIDE; i++) {
		const bool has[] = { i % SIDE, i % SIDE < SIDE - 1, i >= SIDE,
				     i < SIDE * (SIDE - 1) };
		const int steps[] = { -1, 1, -SIDE, SIDE };
		struct tpi_origin origin = origin_of(TPI_ISIS, i + 1);
		char text[128];

		for (size_t way = 0; way < ARRAY_SIZE(steps); way++)
			if (has[way])
				add_neighbour(&origin, i + 1 + steps[way], 1);
		snprintf(text, sizeof(text),
			 "sid fc00:%x::1 action End flavors usd\nhbh action %s\n", i + 1,
			 i && i != SIDE * SIDE - 1 && !random_below(&seed, 20) ? "drop" : "skip");
		flood(&db, &origin, text);
	}
	network = tpi_network_of(&db, NULL, &err);
	tpi_lsdb_free(&db);
	return network;
}

static void a_search_that_is_cut_short_is_still_cheapest_and_safe(void **state)
{
	struct tpi_tunnel wanted = tunnel_of("to 0000.0000.2710 hop-by-hop altmark flow 1"), found;
	struct tpi_network *network = grid();
	struct tpi_error why;
	struct tpi_path path;

	must(tpi_path_find(network, &wanted, &path, &found, &why), &why);
	assert_true(path.hurried);
	assert_int_equal(path.cost, 2 * (SIDE - 1));
	vec_for_each(edge, &path.edges)
		assert_int_equal(
			network->topology.vertices.at[network->edges.at[*edge].to].caps.hbh.action,
			TPI_HBH_SKIP);
	vec_free(&path.edges);
	tpi_tunnel_free(&found);
	tpi_tunnel_free(&wanted);
	tpi_network_free(network);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(telemetry_is_given_up_but_never_a_service),
		cmocka_unit_test(the_gate_asks_the_owner),
		cmocka_unit_test(a_search_that_is_cut_short_is_still_cheapest_and_safe),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
