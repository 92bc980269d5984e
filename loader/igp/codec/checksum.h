/* SPDX-License-Identifier: MIT */
/* The checksums of the routing protocols. */
#ifndef TPI_IGP_CODEC_CHECKSUM_H
#define TPI_IGP_CODEC_CHECKSUM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Fletcher's checksum (RFC 905, annex B), whose two bytes lie at `offset` in the covered ones. */
void tpi_fletcher_set(uint8_t *bytes, size_t len, size_t offset);
bool tpi_fletcher_ok(const uint8_t *bytes, size_t len);

/* RFC 1071's sum, continued from `sum`. A checksum is its complement; good data sums to 0xffff. */
uint16_t tpi_inet_sum(uint16_t sum, const void *bytes, size_t len);

#endif
