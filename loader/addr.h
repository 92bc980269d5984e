/* SPDX-License-Identifier: MIT */
/* Addresses and prefixes. */
#ifndef TPI_ADDR_H
#define TPI_ADDR_H

#include <stdbool.h>
#include <stdint.h>

#include "bpf/abi.h"
#include "loader/text.h"
#include "loader/vec.h"

struct tpi_prefix {
	union tpi_addr addr;
	uint8_t version; /* 4 or 6 */
	uint8_t len;
};

/* A VEC with a name. */
struct tpi_addrs {
	union tpi_addr *at;
	size_t len, capacity;
};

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

/* For qsort() and bsearch(), of anything that begins with a tpi_addr. */
int tpi_addr_compare(const void *a, const void *b);

#endif
