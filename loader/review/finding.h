/* SPDX-License-Identifier: MIT */
/* Something that is wrong with a configuration or a node, and its fix. */
#ifndef TPI_REVIEW_FINDING_H
#define TPI_REVIEW_FINDING_H

#include "loader/error.h"
#include "loader/text.h"

enum severity {
	NOTE,
	PROBLEM,
};

struct finding {
	const char *check;
	enum severity severity;
	const char *dev; /* or NULL */
	struct tpi_error text, fix;
	unsigned int line; /* of the statement at fault, or 0 */
};

/* Formats a sentence for a finding. */
struct tpi_error tpi_finding_say(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A device's name as one word of a shell command: the kernel allows quotes and `$` in it. */
struct tpi_text tpi_finding_word(const char *name);

/* The finding and its fix as one line. `file` may be NULL. */
struct tpi_error tpi_finding_warning(const struct finding *finding, const char *file);

#define say(...)   tpi_finding_say(__VA_ARGS__)
#define word(name) (tpi_finding_word(name).s)

#endif
