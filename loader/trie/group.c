// SPDX-License-Identifier: MIT
/* Turns weights into buckets. */
#include "loader/trie/group.h"

#include <sys/param.h>

static uint32_t gcd(uint32_t a, uint32_t b)
{
	while (b) {
		uint32_t rest = a % b;

		a = b;
		b = rest;
	}
	return a;
}

uint32_t tpi_share_buckets(uint32_t weights[], uint32_t count)
{
	uint32_t divisor = 0, total = 0, buckets = 0;

	for (uint32_t i = 0; i < count; i++) {
		divisor = gcd(weights[i], divisor);
		total += weights[i];
	}
	for (uint32_t i = 0; i < count; i++) {
		/* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): no weight is 0. */
		weights[i] = total / divisor <= TPI_MAX_BUCKETS
				     ? weights[i] / divisor
				     : MAX(1, weights[i] * (TPI_MAX_BUCKETS - count) / total);
		buckets += weights[i];
	}
	return buckets;
}

int tpi_group_make(union tpi_group *group, struct tpi_heap *heap, const uint32_t targets[],
		   uint32_t weights[], uint32_t count, struct tpi_error *err)
{
	uint32_t *bucket;

	if (count <= 1) {
		*group = (union tpi_group){ { count ? targets[0] : 0, count } };
		return 0;
	}
	group->buckets = tpi_share_buckets(weights, count);
	bucket = tpi_heap_alloc(heap, group->buckets * sizeof(*bucket), err);
	if (!bucket)
		return -1;
	group->target = tpi_heap_offset(heap, bucket);
	for (uint32_t i = 0; i < count; i++)
		while (weights[i]--)
			*bucket++ = targets[i];
	return 0;
}
