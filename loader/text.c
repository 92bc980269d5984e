// SPDX-License-Identifier: MIT
#include "loader/text.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static bool is_printable(uint32_t point)
{
	bool control = point < 0x20 || (point >= 0x7f && point < 0xa0);
	bool surrogate = point >= 0xd800 && point < 0xe000;
	bool reorders =
		(point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);

	return !control && !surrogate && !reorders && point <= 0x10ffff;
}

/* The length of the printable UTF-8 character at `text`, or 0 if there is none. */
static size_t printable_len(const uint8_t *text, size_t left)
{
	static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
	size_t len = 0;
	uint32_t point;

	while (len < 5 && text[0] & (0x80 >> len))
		len++;
	if (len == 0)
		return is_printable(text[0]);
	if (len == 1 || len > 4 || len > left)
		return 0;
	point = text[0] & (0x7f >> len);
	for (size_t i = 1; i < len; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		point = point << 6 | (text[i] & 0x3f);
	}
	return point >= smallest[len] && is_printable(point) ? len : 0;
}

char *tpi_text_escape(char *out, size_t size, const void *text, size_t len)
{
	const uint8_t *in = text, *end = in + len;
	size_t used = 0;

	while (in < end) {
		size_t step = printable_len(in, end - in);

		if (used + (step ? step : 4) >= size)
			break;
		if (step) {
			memcpy(out + used, in, step);
			used += step;
			in += step;
		} else {
			used += sprintf(out + used, "\\x%02x", *in++);
		}
	}
	out[used] = '\0';
	return out;
}
