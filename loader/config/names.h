/* SPDX-License-Identifier: MIT */
/* The grammar's words for values, and addresses as text. */
#ifndef TPI_CONFIG_NAMES_H
#define TPI_CONFIG_NAMES_H

#include <jansson.h>

#include "loader/config/model.h"

/* A table of these ends with a NULL word. Of several words for one value, the first is printed. */
struct tpi_name {
	const char *word;
	uint32_t value;
};

extern const struct tpi_name tpi_behaviour_names[];   /* a SID's tpi_behaviour */
extern const struct tpi_name tpi_flavor_names[];      /* TPI_FLAVOR_ bits */
extern const struct tpi_name tpi_guard_names[];	      /* TPI_REQUIRE_ bits */
extern const struct tpi_name tpi_hbh_action_names[];  /* tpi_hbh_action */
extern const struct tpi_name tpi_service_names[];     /* TPI_SERVICE_ bits */
extern const struct tpi_name tpi_option_names[];      /* TPI_IFIT_ bits */
extern const struct tpi_name tpi_trace_field_names[]; /* IOAM_ bits */
extern const struct tpi_name tpi_e2e_field_names[];   /* IOAM_E2E_ bits */
extern const struct tpi_name tpi_codepoint_names[];   /* tpi_codepoint */

/* Both yield NULL if the table has no such entry. Letter case does not matter. */
const char *tpi_name_of(const struct tpi_name *names, uint32_t value);
const struct tpi_name *tpi_name_find(const struct tpi_name *names, const char *word);

/* Yields the next word of a set of bits and clears its bits; NULL when none is left. */
const char *tpi_bits_take(const struct tpi_name *names, uint32_t *bits);

/* A short string that lives until the end of the statement: printf("%s", tpi_addr_text(a).s). */
struct tpi_text {
	char s[128];
};

/* The words for a set of bits, as a JSON list. */
json_t *tpi_bits_json(const struct tpi_name *names, uint32_t bits);

struct tpi_text tpi_addr_text(const union tpi_addr *addr); /* IPv6 */
struct tpi_text tpi_addr4_text(const union tpi_addr *addr);
struct tpi_text tpi_prefix_text(const struct tpi_prefix *prefix);
struct tpi_text tpi_sid_text(const struct tpi_prefix *prefix); /* with no /128 */

/* Takes ADDR or ADDR/LEN of either version. It does not mind bits past the length. */
bool tpi_prefix_parse(struct tpi_prefix *prefix, const char *text);
bool tpi_addr_parse(union tpi_addr *addr, const char *text); /* IPv6 */

bool tpi_addr_is_routable(const union tpi_addr *addr);
bool tpi_prefix_contains(const struct tpi_prefix *prefix, const union tpi_addr *addr);
int tpi_prefix_compare(const struct tpi_prefix *a, const struct tpi_prefix *b);

/* Clears all but the first `len` bits. */
union tpi_addr tpi_addr_masked(const union tpi_addr *addr, unsigned int len);

static inline bool tpi_addr_is_zero(const union tpi_addr *addr)
{
	return !(addr->halves[0] | addr->halves[1]);
}

static inline bool tpi_addr_equal(const union tpi_addr *a, const union tpi_addr *b)
{
	return a->halves[0] == b->halves[0] && a->halves[1] == b->halves[1];
}

#endif
