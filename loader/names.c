// SPDX-License-Identifier: MIT
/* Looks up words and values in a table of names. */
#include "loader/names.h"

#include <strings.h>

const char *tpi_name_of(const struct tpi_name *names, uint32_t value)
{
	while (names->word && names->value != value)
		names++;
	return names->word;
}

const struct tpi_name *tpi_name_find(const struct tpi_name *names, const char *word)
{
	for (; names->word; names++)
		if (!strcasecmp(names->word, word))
			return names;
	return NULL;
}

const char *tpi_bits_take(const struct tpi_name *names, uint32_t *bits)
{
	for (; names->word; names++) {
		if ((*bits & names->value) == names->value) {
			*bits &= ~names->value;
			return names->word;
		}
	}
	return NULL;
}

json_t *tpi_bits_json(const struct tpi_name *names, uint32_t bits)
{
	json_t *list = json_array();
	const char *word;

	while ((word = tpi_bits_take(names, &bits)))
		json_array_append_new(list, json_string(word));
	return list;
}
