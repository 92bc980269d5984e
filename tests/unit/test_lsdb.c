// SPDX-License-Identifier: MIT
/* The link-state database: its outcomes, its limit, its saved form, and damaged advertisements. */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "loader/bytes.h"
#include "loader/igp/topology/report.h"
#include "loader/policy/route.h"
#include "tests/unit/igp_routers.h"

#define LSA_LEN 24

static enum tpi_install install(struct tpi_lsdb *db, uint32_t id, uint32_t sequence, uint16_t age,
				uint8_t content)
{
	uint8_t lsa[LSA_LEN] = { [3] = 10, [11] = 1, [LSA_LEN - 1] = content };

	put_be(lsa + 4, 4, id);
	tpi_lsa_stamp(TPI_OSPFV2, lsa, sizeof(lsa), sequence, age);
	return tpi_lsdb_install(db, TPI_OSPFV2, 0, lsa, sizeof(lsa), NULL);
}

static void a_refresh_is_not_a_change(void **state)
{
	struct tpi_lsdb db = {};

	assert_int_equal(install(&db, 1, 5, 1000, 'a'), TPI_LSA_CHANGED);
	assert_int_equal(install(&db, 1, 5, 100, 'a'), TPI_LSA_DUPLICATE);
	assert_int_equal(install(&db, 1, 5, 99, 'a'), TPI_LSA_REFRESHED);
	assert_int_equal(install(&db, 1, 6, 0, 'a'), TPI_LSA_REFRESHED);
	assert_int_equal(install(&db, 1, 5, 0, 'b'), TPI_LSA_OLDER);
	assert_int_equal(db.changes, 1);
	assert_int_equal(install(&db, 1, 7, 0, 'b'), TPI_LSA_CHANGED);
	assert_int_equal(install(&db, 1, 7, OSPF_MAX_AGE, 'b'), TPI_LSA_CHANGED);
	assert_int_equal(install(&db, 1, 7, 0, 'b'), TPI_LSA_OLDER);
	tpi_lsdb_remove(&db, db.all.at[0]);
	assert_int_equal(db.changes, 3);
	assert_int_equal(db.bytes, 0);
	tpi_lsdb_free(&db);
}

static void a_full_database_refuses_only_what_is_new(void **state)
{
	struct tpi_lsdb db = {};
	struct tpi_error err;

	for (uint32_t id = 0; id < TPI_LSDB_MAX_RECORDS; id++)
		install(&db, id, 1, 0, 'a');
	assert_int_equal(tpi_lsdb_check_room(&db, &err), 0);
	assert_int_equal(install(&db, TPI_LSDB_MAX_RECORDS, 1, 0, 'a'), TPI_LSA_NO_ROOM);
	assert_int_equal(install(&db, 7, 2, 0, 'b'), TPI_LSA_CHANGED);
	assert_int_equal(tpi_lsdb_check_room(&db, &err), -1);
	assert_int_equal(err.code, E2BIG);
	tpi_lsdb_free(&db);
}

/* Nodes keep this form across upgrades, so its bytes must never change. */
static void the_saved_form_is_fixed(void **state)
{
	static const char head[] = "TPIL\0\0\0\1"
				   "\2\1\0\0\0\0\0\x08\0\0\0\0\x0a\0\0\1"
				   "\1\1\0\0\0\0\0\x18";
	struct tpi_lsdb db = { .self[TPI_OSPFV2] = 0x0a000001 }, copy = {};
	struct tpi_writer saved = {};
	struct tpi_error err;

	install(&db, 1, 1, 0, 'a');
	assert_int_equal(tpi_lsdb_save(&db, &saved, &err), 0);
	assert_int_equal(saved.bytes.len, sizeof(head) - 1 + LSA_LEN);
	assert_memory_equal(saved.bytes.at, head, sizeof(head) - 1);
	assert_int_equal(tpi_lsdb_load(&copy, saved.bytes.at, saved.bytes.len - 1, &err), -1);
	assert_int_equal(tpi_lsdb_load(&copy, "TPIL\0\0\0\2", 8, &err), -1);
	assert_int_equal(tpi_lsdb_load(&copy, saved.bytes.at, saved.bytes.len, &err), 0);
	assert_int_equal(copy.self[TPI_OSPFV2], 0x0a000001);
	assert_non_null(tpi_lsdb_find(&copy, &db.all.at[0]->header.key));
	vec_free(&saved.bytes);
	tpi_lsdb_free(&db);
	tpi_lsdb_free(&copy);
}

/* Routers 1 and 2 are neighbours, and 9 is the companion of 2. */
static void advertise(struct tpi_lsdb *db, enum tpi_protocol protocol)
{
	struct tpi_origin first = origin_of(protocol, 1), second = origin_of(protocol, 2);
	struct tpi_origin companion = origin_of(protocol, 9);

	add_neighbour(&first, 2, 10);
	flood(db, &first, "node source fc00:1::\n");
	add_neighbour(&second, 1, 10);
	add_neighbour(&second, 9, 10);
	flood(db, &second, "");
	companion.role = TPI_AS_COMPANION;
	companion.router = 2;
	companion.hostname = "n2";
	add_neighbour(&companion, 1, 0);
	flood(db, &companion,
	      "hbh action drop\nhbh dev to-1 action skip\n"
	      "sid fc00:2::6 action End.DT6 flavors tpi service 7 label 99\n");
	db->self[protocol] = 1;
}

/* Tells whether there is a path that needs the companion's node and link values. */
static bool routes(struct tpi_lsdb *db)
{
	struct tpi_tunnel wanted = tunnel_of("to n2 service 7 hop-by-hop altmark flow 1"), found;
	struct tpi_error err;
	struct tpi_network *network = tpi_network_of(db, NULL, &err);
	json_t *routers;
	bool carried;

	must(!network, &err);
	routers = tpi_network_json(network);
	assert_non_null(routers);
	json_decref(routers);
	carried = tpi_network_route(network, &wanted, &found, &err) >= 0 && found.items.len;
	tpi_tunnel_free(&found);
	tpi_tunnel_free(&wanted);
	tpi_network_free(network);
	return carried;
}

/* Good checksums over damaged bodies, so that the damage gets as far as the readers. */
static void companions_are_understood_and_damage_is_survived(void **state)
{
	const int rounds = 3000;
	uint64_t seed = 7;
	int routed = 0;

	for (int round = 0; round < rounds; round++) {
		enum tpi_protocol protocol = round % TPI_PROTOCOLS;
		size_t head = tpi_lsa_header_len(protocol), len;
		struct tpi_lsdb db = {};
		struct tpi_lsa *victim;
		uint8_t bytes[1500];

		advertise(&db, protocol);
		assert_true(routes(&db));
		victim = db.all.at[random_below(&seed, db.all.len)];
		len = victim->header.len;
		memcpy(bytes, victim->bytes, len);
		for (int i = 1 + random_below(&seed, 3); i; i--)
			bytes[head + random_below(&seed, len - head)] = random_below(&seed, 256);
		if (!random_below(&seed, 3))
			len = head + random_below(&seed, len - head);
		tpi_lsa_stamp(protocol, bytes, len, victim->header.sequence + 1, 100);
		assert_in_range(tpi_lsdb_install(&db, protocol, 0, bytes, len, NULL),
				TPI_LSA_CHANGED, TPI_LSA_REFRESHED);
		routed += routes(&db);
		tpi_lsdb_free(&db);
	}
	assert_in_range(routed, rounds / 10, rounds - rounds / 10);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_refresh_is_not_a_change),
		cmocka_unit_test(a_full_database_refuses_only_what_is_new),
		cmocka_unit_test(the_saved_form_is_fixed),
		cmocka_unit_test(companions_are_understood_and_damage_is_survived),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
