// SPDX-License-Identifier: MIT
/*
 * Advertisements: the database and its saved form, capabilities, the topology, and paths through
 * it. A record's kind is an area, and in its low byte a protocol or SAVED.
 */
#include <string.h>

#include "loader/igp/path/path.h"
#include "loader/igp/topology/report.h"
#include "loader/policy/route.h"
#include "tests/fuzz/lib/igp.h"

#define SAVED TPI_PROTOCOLS

#define END_SID "0001 fc000003 00000000 00000000 00000002"

/* A router's route to its SIDs. */
#define LSP_PREFIX                                                                                 \
	"831b0100 14010000 0000 04b0 00000a00000%1$d 000b 00000001 0000 03"                        \
	"ec0a 0000000a 0020fc00000%1$d"
#define LSA_PREFIX                                                                                 \
	"00012009 00000001 0a00000%1$d 80000001 00000000"                                          \
	"00012001 00000000 0a00000%1$d 2000000a fc00000%1$d"

/* What only other routers originate, under the third router's ID. */
static const struct {
	enum tpi_protocol protocol;
	const char *hex;
} foreign[] = {
	/* A locator (RFC 9352), a bundle's member (RFC 8668) and a link to another AS (RFC 9346) */
	{ TPI_ISIS, "831b0100 14010000 0000 04b0 00000a000003 0009 00000001 0000 03"
		    "1b24 0000 00000000 0000 20fc000003 16 051400" END_SID "00"
		    "190e 00000a00000200 00 050100000001 8d09 0a000003 00000a 00 00" },
	/* An anycast prefix, the topologies, a uA with its structure, and SID depths */
	{ TPI_ISIS, "831b0100 14010000 0000 04b0 00000a000003 000a 00000001 0000 03"
		    "ec08 0000000a 00 10fc00 e502 0000 f20b 0a000003 00 1704 2903 2d05"
		    "1729 00000a00000200 00000a 1e 2b1c 000000 0034"
		    "fc000003 e0000000 00000000 00000000 06 0104 20001000" },
	/* A prefix and a router of another area, and an external route */
	{ TPI_OSPFV3, "00012003 00000001 0a000003 80000001 00000000 0000000a 20000000 fc000009" },
	{ TPI_OSPFV3, "00012004 00000001 0a000003 80000001 00000000 00000013 0000000a 0a000009" },
	{ TPI_OSPFV3, "00014005 00000001 0a000009 80000001 00000000 04000014 10000000 fc000000" },
	/* A boundary router in another area, and a LAN */
	{ TPI_OSPFV2, "00010004 0a000009 0a000003 80000001 00000000 00000000 0000000a" },
	{ TPI_OSPFV2, "00010002 0a000003 0a000003 80000001 00000000 ffffff00 0a000003 0a000002" },
	/* A locator (RFC 9513) */
	{ TPI_OSPFV3, "0001a02a 00000000 0a000003 80000001 00000000"
		      "00010024 01002000 00000000 fc000003 00010014 0000" END_SID },
};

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
	REQUIRE(path.len && path.len <= TPI_MAX_SEGMENTS &&
		found.segments.len == path.segments[path.len - 1].container + 1U);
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

/* OSPFv2 cannot vouch for the two policies that depend on links. */
static void seed(struct tpi_writer *input, enum tpi_protocol protocol)
{
	REQUIRE(explore(input->bytes.at, input->bytes.len) ==
		config.policies.len - (protocol == TPI_OSPFV2 ? 2 : 0));
	fuzz_seed(input);
}

static void write_hex(struct tpi_writer *input, enum tpi_protocol protocol, const char *hex)
{
	struct tpi_writer lsa = {};

	fuzz_write_hex(&lsa, hex);
	fuzz_write_record(input, protocol, lsa.bytes.at, lsa.bytes.len);
	vec_free(&lsa.bytes);
}

static void write_foreign(struct tpi_writer *input, enum tpi_protocol protocol)
{
	char prefix[256];

	for (size_t i = 0; i < ARRAY_SIZE(foreign); i++)
		if (foreign[i].protocol == protocol)
			write_hex(input, protocol, foreign[i].hex);
	for (int n = 1; n <= FUZZ_ROUTERS && protocol != TPI_OSPFV2; n++) {
		snprintf(prefix, sizeof(prefix), protocol == TPI_ISIS ? LSP_PREFIX : LSA_PREFIX, n);
		write_hex(input, protocol, prefix);
	}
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
		write_foreign(&input, protocol);
		seed(&input, protocol);

		db.self[protocol] = FUZZ_ROUTER(1);
		REQUIRE(!tpi_lsdb_save(&db, &saved, &err));
		fuzz_write_record(&input, SAVED, saved.bytes.at, saved.bytes.len);
		write_foreign(&input, protocol);
		seed(&input, protocol);
		vec_free(&saved.bytes);
		tpi_lsdb_free(&db);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	explore(data, size);
	return 0;
}
