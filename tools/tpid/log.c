// SPDX-License-Identifier: MIT
/* The log. A message that repeats is held back, so that it cannot drown the others. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "loader/clock.h"
#include "loader/text.h"
#include "tools/tpid/tpid.h"

#define WINDOW_MS	 10000
#define LINES_PER_WINDOW 10

struct limit {
	const char *format;
	uint64_t window_end;
	unsigned int lines, held_back;
};

static __thread struct limit limits[128];

/* Should the table fill, the remaining formats share its last row. */
static struct limit *limit_for(const char *format)
{
	struct limit *limit = limits;

	while (limit->format && limit->format != format && limit < &limits[ARRAY_SIZE(limits) - 1])
		limit++;
	limit->format = format;
	return limit;
}

void log_line(const char *format, ...)
{
	struct limit *limit = limit_for(format);
	uint64_t now = monotonic_ms();
	char text[768], safe[1024];
	va_list args;

	if (now >= limit->window_end) {
		limit->window_end = now + WINDOW_MS;
		limit->lines = 0;
	}
	if (++limit->lines > LINES_PER_WINDOW) {
		limit->held_back++;
		return;
	}
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	tpi_text_escape(safe, sizeof(safe), text, strlen(text));
	if (limit->held_back)
		fprintf(stderr, "tpid: %s (and %u like it before)\n", safe, limit->held_back);
	else
		fprintf(stderr, "tpid: %s\n", safe);
	limit->held_back = 0;
}
