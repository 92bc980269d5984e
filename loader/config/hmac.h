/* SPDX-License-Identifier: MIT */
/* HMAC-SHA-256 (RFC 2104) in two steps, of which the data plane repeats only the second. */
#ifndef TPI_CONFIG_HMAC_H
#define TPI_CONFIG_HMAC_H

#include <stddef.h>
#include <stdint.h>

#include "bpf/abi.h"

/* Fills in `inner` and `outer`. */
void tpi_hmac_prepare(struct tpi_hmac_key *key, const void *secret, size_t len);

/* The digest has 32 bytes. */
void tpi_hmac(const struct tpi_hmac_key *key, const void *text, size_t len, uint8_t *digest);

#endif
