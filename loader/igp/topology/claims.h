/* SPDX-License-Identifier: MIT */
/* A sorted list of the prefixes that routers lay claim to, for longest-prefix matches. */
#ifndef TPI_IGP_TOPOLOGY_CLAIMS_H
#define TPI_IGP_TOPOLOGY_CLAIMS_H

#include "loader/addr.h"

#define TPI_NO_CLAIM UINT32_MAX

struct tpi_claim {
	struct tpi_prefix prefix;
	uint32_t vertex;
	uint32_t item;	    /* the index in the vertex's list that it comes from */
	uint32_t enclosing; /* the last claim before it whose prefix is the same or holds it */
	uint8_t rank;	    /* of claims to one prefix, a lower one is met first */
};

struct tpi_claims {
	struct tpi_claim *at;
	size_t len, capacity;
};

/* Fails only for want of memory. */
int tpi_claims_add(struct tpi_claims *claims, struct tpi_claim claim);

/* Comes after the last addition. */
void tpi_claims_sort(struct tpi_claims *claims);

/* The longest claim that covers an address, or NULL. */
const struct tpi_claim *tpi_claims_match(const struct tpi_claims *claims,
					 const union tpi_addr *addr);

static inline const struct tpi_claim *tpi_claims_next(const struct tpi_claims *claims,
						      const struct tpi_claim *claim)
{
	return claim->enclosing == TPI_NO_CLAIM ? NULL : &claims->at[claim->enclosing];
}

/* Goes through all that cover an address: the longest first, and then by rank and by vertex. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `claim` is a declarator. */
#define for_each_claim(claim, claims, addr)                                                        \
	for (const struct tpi_claim *claim = tpi_claims_match(claims, addr); claim;                \
	     claim = tpi_claims_next(claims, claim))
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
