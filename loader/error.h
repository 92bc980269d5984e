/* SPDX-License-Identifier: MIT */
/* The library neither prints nor exits: a call that fails returns -1 or NULL and says why here. */
#ifndef TPI_ERROR_H
#define TPI_ERROR_H

#include <errno.h>

struct tpi_error {
	int code;	/* an errno value */
	char text[512]; /* one sentence, in which control characters are escaped */
};

void tpi_error_set(struct tpi_error *err, int code, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* Sets the error and yields -1. It is a macro so that the analyser sees the value. */
#define tpi_fail(err, code, ...) (tpi_error_set(err, code, __VA_ARGS__), -1)

static inline int tpi_no_memory(struct tpi_error *err)
{
	return tpi_fail(err, ENOMEM, "out of memory");
}

/* Puts context, such as "FILE:LINE", and ": " before the text. */
void tpi_error_prefix(struct tpi_error *err, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

#endif
