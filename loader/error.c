// SPDX-License-Identifier: MIT
#include "loader/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "loader/text.h"

void tpi_error_set(struct tpi_error *err, int code, const char *format, ...)
{
	char raw[sizeof(err->text)];
	va_list args;

	va_start(args, format);
	vsnprintf(raw, sizeof(raw), format, args);
	va_end(args);
	err->code = code;
	tpi_text_escape(err->text, sizeof(err->text), raw, strlen(raw));
}

void tpi_error_prefix(struct tpi_error *err, const char *format, ...)
{
	char context[sizeof(err->text)];
	va_list args;

	va_start(args, format);
	vsnprintf(context, sizeof(context), format, args);
	va_end(args);
	tpi_error_set(err, err->code, "%s: %s", context, err->text);
}
