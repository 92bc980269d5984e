/* SPDX-License-Identifier: MIT */
/* Tables that pair words with values. Each stands beside what it names. */
#ifndef TPI_NAMES_H
#define TPI_NAMES_H

#include <jansson.h>
#include <stdint.h>

/* A table of these ends with a NULL word. Of several words for one value, the first is printed. */
struct tpi_name {
	const char *word;
	uint32_t value;
};

/* Both yield NULL if the table has no such entry. Letter case does not matter. */
const char *tpi_name_of(const struct tpi_name *names, uint32_t value);
const struct tpi_name *tpi_name_find(const struct tpi_name *names, const char *word);

/* Yields the next word of a set of bits and clears its bits; NULL when none is left. */
const char *tpi_bits_take(const struct tpi_name *names, uint32_t *bits);

/* The words for a set of bits, as a JSON list. */
json_t *tpi_bits_json(const struct tpi_name *names, uint32_t bits);

#endif
