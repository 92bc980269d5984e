// SPDX-License-Identifier: MIT
#include "loader/vec.h"

#include <string.h>

void *tpi_vec_extend(void *at, size_t *len, size_t *capacity, size_t size, size_t count)
{
	char *items;

	memcpy(&items, at, sizeof(items));
	if (!items || count > *capacity - *len) {
		size_t wanted = *len + (count > *len ? count : *len) + 4;

		items = reallocarray(items, wanted, size);
		if (!items)
			return NULL;
		memcpy(at, &items, sizeof(items));
		*capacity = wanted;
	}
	items += *len * size;
	*len += count;
	return memset(items, 0, count * size);
}
