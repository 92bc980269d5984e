/* SPDX-License-Identifier: MIT */
#ifndef TPI_TESTS_CONFIG_TEXT_H
#define TPI_TESTS_CONFIG_TEXT_H

#include "loader/config/config.h"

/* What `showconf` would print. The caller frees it. */
static inline char *config_text(const struct tpi_config *config, size_t *len)
{
	char *text = NULL;
	FILE *stream = open_memstream(&text, len);

	if (!stream)
		abort();
	tpi_config_write(stream, config);
	fclose(stream);
	return text;
}

#endif
