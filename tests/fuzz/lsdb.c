// SPDX-License-Identifier: MIT
/*
 * Advertisements: the database and its saved form, capabilities, the topology, and paths through
 * it. A record's kind is an area, and in its low byte a protocol or SAVED.
 */
#include <string.h>

#include "loader/igp/report.h"
#include "tests/fuzz/lib/igp.h"

#define SAVED TPI_PROTOCOLS

static struct tpi_config config;

static void take(void *db, uint16_t kind, uint8_t *bytes, size_t len)
{
	unsigned int protocol = (kind & 0xff) % (SAVED + 1);
	struct tpi_lsa_header header;
	struct tpi_error err;

	if (protocol == SAVED) {
		if (tpi_lsdb_load(db, bytes, len, &err))
			fuzz_check_text(err.text);
		return;
	}
	if (tpi_lsa_parse_header(&header, protocol, 0, bytes, len))
		tpi_lsa_stamp(protocol, bytes, len, header.sequence, header.age);
	REQUIRE(tpi_lsdb_install(db, protocol, kind >> 8, bytes, len, NULL) !=
		TPI_LSA_BAD_CHECKSUM);
}

static void save_and_load(struct tpi_lsdb *db)
{
	struct tpi_writer saved = {}, again = {};
	struct tpi_lsdb loaded = {};
	struct tpi_error err;

	REQUIRE(!tpi_lsdb_save(db, &saved, &err));
	REQUIRE(!tpi_lsdb_load(&loaded, saved.bytes.at, saved.bytes.len, &err));
	REQUIRE(!tpi_lsdb_save(&loaded, &again, &err));
	REQUIRE(saved.bytes.len == again.bytes.len &&
		!memcmp(saved.bytes.at, again.bytes.at, saved.bytes.len));
	vec_free(&saved.bytes);
	vec_free(&again.bytes);
	tpi_lsdb_free(&loaded);
}

static bool find_path(const struct tpi_network *network, const struct tpi_tunnel *wanted)
{
	struct tpi_tunnel found;
	struct tpi_error why;
	struct tpi_path path;

	if (tpi_path_find(network, wanted, &path, &found, &why)) {
		fuzz_check_text(why.text);
		return false;
	}
	REQUIRE(path.len && path.len <= TPI_MAX_SEGMENTS && found.segments.len == path.len);
	fuzz_check_json(tpi_path_json(network, wanted, &path));
	vec_free(&path.edges);
	tpi_tunnel_free(&found);
	return true;
}

/* Returns how many policies have a path. */
static size_t explore(const uint8_t *data, size_t size)
{
	struct tpi_network *network;
	struct tpi_lsdb db = {};
	struct tpi_error err;
	size_t paths = 0;

	fuzz_each_record(data, size, take, &db);
	save_and_load(&db);
	network = tpi_network_of(&db, &config, &err);
	tpi_lsdb_free(&db);
	REQUIRE(network);
	fuzz_check_json(tpi_network_json(network));
	vec_for_each(policy, &config.policies)
		paths += policy->tunnel.segments.len || find_path(network, &policy->tunnel);
	fuzz_compile(&config, network);
	tpi_network_free(network);
	return paths;
}

static void seed(struct tpi_writer *input)
{
	REQUIRE(explore(input->bytes.at, input->bytes.len) == config.policies.len);
	fuzz_seed(input);
}

void fuzz_setup(void)
{
	fuzz_config(&config,
		    "node source fc00:1::\nsid fc00:1::1 action End\n"
		    "policy 1::/16 to fc00:3::6 service 4 tlv altmark flow 1 at fc00:2::1\n"
		    "policy 2::/16 to fc00:3::1 hop-by-hop ioam prealloc namespace 0\n"
		    "policy 10.0.0.0/8 to fc00:3::6 tlv ioam prealloc namespace 0 at all\n"
		    "policy 3::/16 segs fc00:3::6 tlv altmark flow 1 at all\n");
	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++) {
		struct tpi_writer input = {}, saved = {};
		struct tpi_lsdb db = {};
		struct tpi_error err;

		fuzz_ring(&db, protocol);
		vec_for_each(lsa, &db.all)
			fuzz_write_record(&input, protocol, (*lsa)->bytes, (*lsa)->header.len);
		seed(&input);

		db.self[protocol] = FUZZ_ROUTER(1);
		REQUIRE(!tpi_lsdb_save(&db, &saved, &err));
		fuzz_write_record(&input, SAVED, saved.bytes.at, saved.bytes.len);
		seed(&input);
		vec_free(&saved.bytes);
		tpi_lsdb_free(&db);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	explore(data, size);
	return 0;
}
