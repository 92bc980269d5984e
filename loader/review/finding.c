// SPDX-License-Identifier: MIT
/* Words a finding. */
#include "loader/review/finding.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

struct tpi_error tpi_finding_say(const char *format, ...)
{
	struct tpi_error sentence;
	char raw[sizeof(sentence.text)];
	va_list args;

	va_start(args, format);
	vsnprintf(raw, sizeof(raw), format, args);
	va_end(args);
	tpi_error_set(&sentence, 0, "%s", raw);
	return sentence;
}

struct tpi_text tpi_finding_word(const char *name)
{
	struct tpi_text quoted = {};
	char *out = quoted.s;

	for (; *name; name++) {
		if (isascii(*name) && !isalnum(*name) && !strchr("._-@+", *name))
			*out++ = '\\';
		*out++ = *name;
	}
	return quoted;
}

struct tpi_error tpi_finding_warning(const struct finding *finding, const char *file)
{
	struct tpi_error warning = say("%s; fix: %s", finding->text.text, finding->fix.text);

	if (file && finding->line)
		tpi_error_prefix(&warning, "%s:%u", file, finding->line);
	else if (file)
		tpi_error_prefix(&warning, "%s", file);
	return warning;
}
