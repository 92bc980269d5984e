/* SPDX-License-Identifier: MIT */
/* A hash that tells whether something has changed. It is no defence against a forger. */
#ifndef TPI_NODE_DIGEST_H
#define TPI_NODE_DIGEST_H

#include <stdint.h>
#include <string.h>

/* Goes on from an earlier result, or from 0. */
static inline uint64_t tpi_digest(uint64_t digest, const void *bytes, size_t len)
{
	for (size_t at = 0; at < len; at += sizeof(digest)) {
		uint64_t word = 0;

		memcpy(&word, (const char *)bytes + at,
		       len - at < sizeof(word) ? len - at : sizeof(word));
		digest = (digest + word + 1) * UINT64_C(0x9e3779b97f4a7c15);
		digest ^= digest >> 29;
	}
	return digest;
}

#endif
