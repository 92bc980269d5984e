/* SPDX-License-Identifier: MIT */
/* The one parser of command lines. Each option, or keyword in iproute2's manner, is a table row. */
#ifndef TOOLS_OPTIONS_H
#define TOOLS_OPTIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#include "loader/error.h"

#define OPTIONS_STOP 1

/* A command line while it is parsed. */
struct args {
	const char *command; /* for messages */
	char **next;	     /* the words that are left, ending in NULL */
	char *word;	     /* the one at hand, as it was typed */
	const char *value;   /* its value, if its row needs one */
	void *job;	     /* the command's own struct */
	struct tpi_error *err;
};

/* A table ends in a row without a name, whose `parse` gets every word that no other row has. */
struct option_row {
	const char *name;  /* "--name" as getopt_long() takes it, or a keyword in any letter case */
	char letter;	   /* of the short form, or 0 */
	bool stops;	   /* the rest of the line is not looked at, as after --help */
	const char *needs; /* its value as a message names it, such as "a file"; NULL for a flag */
	/* Returns 0, OPTIONS_STOP or -1. Without it, the value or `true` is stored at `offset`. */
	int (*parse)(struct args *args);
	size_t offset;
	const char *metavar, *help; /* for options_print() */
};

/* The rest of a row that sets a bool, or a string, in the job. */
#define OPTION_FLAG(type, member)  .offset = offsetof(type, member)
#define OPTION_VALUE(type, member) .offset = offsetof(type, member), .needs = "a value"

/* Parses the words after argv[0]. Returns those that are left after a stop, or NULL on an error. */
char **options_parse(const struct option_row *rows, const char *command, char **argv, void *job,
		     struct tpi_error *err);

/* For a table's last row: the options end at "--", or before the first word that is none. */
int options_end(struct args *args);

/* For a table's last row: any other word is an error. */
int options_refuse(struct args *args);

/*
 * Refuses a word too many, unless the one before it was a mistyped option that passed for a file.
 */
int options_refuse_after(const char *last, const char *word, struct tpi_error *err);

/* Lists the rows that have a `help`, which must also have a `letter`. */
void options_print(FILE *out, const struct option_row *rows);

#endif
