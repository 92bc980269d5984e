/* SPDX-License-Identifier: MIT */
/* Big-endian numbers at any alignment. */
#ifndef TPI_BYTES_H
#define TPI_BYTES_H

#include <stddef.h>
#include <stdint.h>

static inline uint64_t get_be(const void *at, size_t size)
{
	const uint8_t *bytes = at;
	uint64_t value = 0;

	for (size_t i = 0; i < size; i++)
		value = value << 8 | bytes[i];
	return value;
}

static inline void put_be(void *at, size_t size, uint64_t value)
{
	uint8_t *bytes = at;

	for (; size; value >>= 8)
		bytes[--size] = (uint8_t)value;
}

#endif
