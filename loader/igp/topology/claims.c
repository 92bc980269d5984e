// SPDX-License-Identifier: MIT
/* Sorts claims, and chains each to those that enclose it. */
#include "loader/igp/topology/claims.h"

#include <endian.h>

#include "loader/igp/codec/lsa.h"

static int compare_addresses(const union tpi_addr *a, const union tpi_addr *b)
{
	size_t half = a->halves[0] == b->halves[0];

	return TPI_ORDER(be64toh(a->halves[half]), be64toh(b->halves[half]));
}

/* A chain runs backwards, and so do the ranks and vertices of one prefix. */
static int compare_claims(const void *left, const void *right)
{
	const struct tpi_claim *a = left, *b = right;

	return compare_addresses(&a->prefix.addr, &b->prefix.addr) ?: a->prefix.len - b->prefix.len ?: b->rank - a->rank ?: TPI_ORDER(b->vertex, a->vertex);
}

int tpi_claims_add(struct tpi_claims *claims, struct tpi_claim claim)
{
	if (!vec_push(claims))
		return -1;
	claims->at[claims->len - 1] = claim;
	return 0;
}

static bool covers(const struct tpi_prefix *prefix, const union tpi_addr *addr)
{
	uint64_t high = be64toh(prefix->addr.halves[0] ^ addr->halves[0]),
		 low = be64toh(prefix->addr.halves[1] ^ addr->halves[1]);

	return prefix->len <= (high  ? __builtin_clzll(high)
			       : low ? 64 + __builtin_clzll(low)
				     : 128);
}

/* The first claim that covers `addr`, in the chain that starts just before `end`. */
static const struct tpi_claim *climb(const struct tpi_claims *claims, size_t end,
				     const union tpi_addr *addr)
{
	const struct tpi_claim *claim = end ? &claims->at[end - 1] : NULL;

	while (claim && !covers(&claim->prefix, addr))
		claim = tpi_claims_next(claims, claim);
	return claim;
}

void tpi_claims_sort(struct tpi_claims *claims)
{
	if (claims->len)
		qsort(claims->at, claims->len, sizeof(*claims->at), compare_claims);
	for (size_t i = 0; i < claims->len; i++) {
		const struct tpi_claim *enclosing = climb(claims, i, &claims->at[i].prefix.addr);

		claims->at[i].enclosing = enclosing ? enclosing - claims->at : TPI_NO_CLAIM;
	}
}

const struct tpi_claim *tpi_claims_match(const struct tpi_claims *claims,
					 const union tpi_addr *addr)
{
	size_t low = 0, high = claims->len;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (compare_addresses(&claims->at[middle].prefix.addr, addr) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	return climb(claims, low, addr);
}
