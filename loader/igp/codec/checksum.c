// SPDX-License-Identifier: MIT
/* Fletcher's checksum and the Internet checksum. */
#include "loader/igp/codec/checksum.h"

struct sums {
	int64_t c0, c1;
};

/* A record has at most 65,535 bytes, so 64 bits need no reduction on the way. */
static struct sums fletcher(const uint8_t *bytes, size_t len)
{
	int64_t c0 = 0, c1 = 0;

	for (size_t i = 0; i < len; i++) {
		c0 += bytes[i];
		c1 += c0;
	}
	return (struct sums){ c0 % 255, c1 % 255 };
}

/* From 1 to 255: a zero byte would mean that there is no checksum. */
static uint8_t residue(int64_t value)
{
	value %= 255;
	return value > 0 ? value : value + 255;
}

void tpi_fletcher_set(uint8_t *bytes, size_t len, size_t offset)
{
	int64_t after = (int64_t)(len - offset);
	struct sums sums;

	bytes[offset] = bytes[offset + 1] = 0;
	sums = fletcher(bytes, len);
	bytes[offset] = residue((after - 1) * sums.c0 - sums.c1);
	bytes[offset + 1] = residue(sums.c1 - after * sums.c0);
}

bool tpi_fletcher_ok(const uint8_t *bytes, size_t len)
{
	struct sums sums = fletcher(bytes, len);

	return !sums.c0 && !sums.c1;
}

uint16_t tpi_inet_sum(uint16_t sum, const void *bytes, size_t len)
{
	const uint8_t *byte = bytes;
	uint64_t total = sum;

	for (size_t i = 0; i < len; i++)
		total += i % 2 ? byte[i] : byte[i] << 8;
	while (total >> 16)
		total = (total & 0xffff) + (total >> 16);
	return total;
}
