// SPDX-License-Identifier: MIT
/* A small network for seeds, and checksums that let mutations through. */
#include "tests/fuzz/lib/igp.h"

#include "loader/igp/origin/origin.h"

#define ROUTER_CONFIG                                                                              \
	FUZZ_CAPABILITIES "node source fc00:%1$d::\nsid fc00:%1$d::1 action End flavors tpi\n"     \
			  "sid fc00:%1$d::f action End flavors tpi service %1$d label 16\n"        \
			  "sid fc00:%1$d::6 action End.DT46 table main flavors tpi\n"

static void add_link(struct tpi_origin *origin, const char *dev, uint64_t neighbour)
{
	struct tpi_origin_link *link = vec_push(&origin->links);

	REQUIRE(link);
	snprintf(link->dev, sizeof(link->dev), "%s", dev);
	link->id = (struct tpi_link_id){ .neighbour.number = neighbour, .addr4 = origin->id };
	link->id.local_id = neighbour & 0xff;
	link->id.remote_id = origin->id & 0xff;
	link->metric = 10;
}

static void originate(struct tpi_lsdb *db, struct tpi_origin *origin, int number)
{
	struct tpi_config config = {};
	struct tpi_lsdb made = {};
	struct tpi_error err;
	char text[1024];

	snprintf(text, sizeof(text), ROUTER_CONFIG, number);
	fuzz_config(&config, text);
	REQUIRE(!tpi_originate(origin, &config, &made, &err));
	vec_for_each(lsa, &made.all)
		tpi_lsdb_install(db, origin->protocol, origin->area, (*lsa)->bytes,
				 (*lsa)->header.len, NULL);
	tpi_lsdb_free(&made);
	tpi_config_free(&config);
}

void fuzz_ring(struct tpi_lsdb *db, enum tpi_protocol protocol)
{
	for (int n = 1; n <= FUZZ_ROUTERS; n++) {
		struct tpi_origin origin = {
			.protocol = protocol,
			.id = FUZZ_ROUTER(n),
			.router = FUZZ_ROUTER(n),
			.area = protocol == TPI_ISIS ? 2 : 0,
			.area_address = { 0x49 },
			.area_address_len = 1,
			.hostname = (char[]){ 'r', (char)('0' + n), '\0' },
		};

		add_link(&origin, "lo", FUZZ_ROUTER(n % FUZZ_ROUTERS + 1));
		add_link(&origin, "back", FUZZ_ROUTER(n - 1 ?: FUZZ_ROUTERS));
		if (n == FUZZ_ROUTERS)
			add_link(&origin, "companion", FUZZ_ROUTER(n + 1));
		originate(db, &origin, n);
		if (n == FUZZ_ROUTERS) {
			origin.role = TPI_AS_COMPANION;
			origin.id++;
			origin.hostname = NULL;
			origin.links.len = 1;
			origin.uplink = (struct tpi_link_id){ .local_id = n, .remote_id = n + 1 };
			originate(db, &origin, n);
		}
		vec_free(&origin.links);
	}
}

size_t fuzz_mend_lsa(enum tpi_protocol protocol, uint8_t *bytes, size_t len)
{
	struct tpi_lsa_header header;

	if (!tpi_lsa_parse_header(&header, protocol, 0, bytes, len) || header.len > len ||
	    header.len < tpi_lsa_header_len(protocol))
		return 0;
	tpi_lsa_stamp(protocol, bytes, header.len, header.sequence, header.age);
	return header.len;
}
