/* SPDX-License-Identifier: MIT */
/* Makes text from users or the network safe to show. */
#ifndef TPI_TEXT_H
#define TPI_TEXT_H

#include <stddef.h>

/* A short string that lives until the end of the statement: printf("%s", tpi_addr_text(a).s). */
struct tpi_text {
	char s[128];
};

/*
 * Copies `len` bytes as valid UTF-8, with \xNN for each byte of a control character or of a broken
 * sequence. The result ends in NUL, and is cut at a character if `size` is too small. Returns
 * `out`.
 */
char *tpi_text_escape(char *out, size_t size, const void *text, size_t len);

#endif
