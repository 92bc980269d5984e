/* SPDX-License-Identifier: MIT */
/* Made-up networks, built from each router's own configuration, for tests and benchmarks. */
#ifndef TESTS_IGP_ROUTERS_H
#define TESTS_IGP_ROUTERS_H

#include <stdio.h>
#include <string.h>

#include "loader/config/config.h"
#include "loader/igp/origin/origin.h"
#include "loader/igp/path/path.h"
#include "loader/policy/check.h"

static inline void must(bool failed, const struct tpi_error *err)
{
	if (failed) {
		fprintf(stderr, "%s\n", err->text);
		abort();
	}
}

/* xorshift64: the same numbers on every platform. */
static inline uint32_t random_below(uint64_t *state, uint32_t bound)
{
	*state ^= *state << 13;
	*state ^= *state >> 7;
	*state ^= *state << 17;
	return (*state >> 16) % bound;
}

static inline struct tpi_config config_of(const char *text)
{
	struct tpi_config config = {};
	struct tpi_error err;

	must(tpi_config_read_text(&config, "test", text, strlen(text), &err) ||
		     tpi_config_check(&config, &err),
	     &err);
	return config;
}

static inline struct tpi_tunnel tunnel_of(const char *text)
{
	char *copy = strdup(text), *rest = copy, *words[128];
	struct tpi_tunnel tunnel;
	struct tpi_error err;
	int count = 0;

	while (rest)
		words[count++] = strsep(&rest, " ");
	must(tpi_tunnel_parse(&tunnel, count, words, &err), &err);
	free(copy);
	tunnel.version = 6;
	return tunnel;
}

static inline struct tpi_origin origin_of(enum tpi_protocol protocol, uint32_t number)
{
	return (struct tpi_origin){ .protocol = protocol,
				    .id = number,
				    .router = number,
				    .area = protocol == TPI_ISIS ? 2 : 0,
				    .area_address = { 0x49 },
				    .area_address_len = 1 };
}

/* The device that leads to router N is to-N. */
static inline void add_neighbour(struct tpi_origin *origin, uint32_t number, uint32_t metric)
{
	struct tpi_origin_link *link = vec_push(&origin->links);

	if (!link)
		abort();
	snprintf(link->dev, sizeof(link->dev), "to-%u", number);
	link->id.neighbour.number = link->id.local_id = number;
	link->metric = metric;
}

/* Floods a router's advertisements into `db`, and frees its links. */
static inline void flood(struct tpi_lsdb *db, struct tpi_origin *origin, const char *config_text)
{
	struct tpi_config config = config_of(config_text);
	struct tpi_lsdb own = {};
	struct tpi_error err;

	must(tpi_originate(origin, &config, &own, &err) < 0, &err);
	vec_for_each(lsa, &own.all)
		tpi_lsdb_install(db, origin->protocol, origin->area, (*lsa)->bytes,
				 (*lsa)->header.len, NULL);
	tpi_lsdb_free(&own);
	tpi_config_free(&config);
	vec_free(&origin->links);
}

#endif
