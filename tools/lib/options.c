// SPDX-License-Identifier: MIT
#include "tools/lib/options.h"

#include <assert.h>
#include <getopt.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#define MAX_ROWS 16

/* getopt_long() returns a long option's row from here on, past the letters. */
#define FIRST_ROW 256

static bool is_option(const char *word)
{
	return word[0] == '-' && word[1];
}

static int run_row(const struct option_row *row, struct args *args)
{
	void *member = (char *)args->job + row->offset;

	if (row->needs && !args->value)
		return tpi_fail(args->err, EINVAL, "\"%s\" needs %s", args->word, row->needs);
	if (row->parse)
		return row->parse(args);
	if (row->needs)
		*(const char **)member = args->value;
	else
		*(bool *)member = true;
	return row->stops ? OPTIONS_STOP : 0;
}

static int parse_keyword(const struct option_row *row, struct args *args)
{
	while (row->name && strcasecmp(row->name, args->word) != 0)
		row++;
	args->value = row->needs && *args->next ? *args->next++ : NULL;
	return run_row(row, args);
}

/* Yields the last row for a code that is no option's. */
static const struct option_row *row_of(const struct option_row *rows, int code)
{
	if (code >= FIRST_ROW)
		return &rows[code - FIRST_ROW];
	while (rows->name && rows->letter != code)
		rows++;
	return rows;
}

/* getopt_long() sees one word and the next, and knows -jn NAME, --name=VALUE and abbreviations. */
static int parse_option(const struct option_row *rows, struct args *args)
{
	char *argv[] = { "", args->word, *args->next, NULL };
	char letters[2 * MAX_ROWS + 3] = "+:", *end = strchr(letters, '\0');
	struct option options[MAX_ROWS + 1] = {}, *option = options;
	int result = 0;

	for (const struct option_row *row = rows; row->name; row++) {
		assert(row < rows + MAX_ROWS);
		if (is_option(row->name))
			*option++ = (struct option){ row->name + 2, !!row->needs, NULL,
						     FIRST_ROW + (int)(row - rows) };
		if (row->letter)
			end += sprintf(end, row->needs ? "%c:" : "%c", row->letter);
	}
	for (optind = 0; !result && optind < 2;) {
		int code = getopt_long(argv[2] ? 3 : 2, argv, letters, options, NULL);
		const struct option_row *row = row_of(rows, code == ':' ? optopt : code);

		args->value = code == ':' ? NULL : optarg;
		args->next += optind > 2;
		result = run_row(row, args);
		if (!row->name)
			break;
	}
	return result;
}

char **options_parse(const struct option_row *rows, const char *command, char **argv, void *job,
		     struct tpi_error *err)
{
	struct args args = { command, *argv ? argv + 1 : argv, .job = job, .err = err };
	int result = 0;

	while (!result && *args.next) {
		args.word = *args.next++;
		result = (is_option(args.word) ? parse_option : parse_keyword)(rows, &args);
	}
	return result < 0 ? NULL : args.next;
}

int options_end(struct args *args)
{
	if (!is_option(args->word))
		args->next--;
	else if (strcmp(args->word, "--") != 0)
		return tpi_fail(args->err, EINVAL, "unknown option \"%s\"", args->word);
	return OPTIONS_STOP;
}

int options_refuse_after(const char *last, const char *word, struct tpi_error *err)
{
	if (is_option(last))
		return tpi_fail(err, EINVAL, "unknown option \"%s\"", last);
	return tpi_fail(err, EINVAL, "unexpected \"%s\" after \"%s\"", word, last);
}

int options_refuse(struct args *args)
{
	return options_refuse_after(args->command, args->word, args->err);
}

static int synopsis(char *text, size_t size, const struct option_row *row)
{
	return snprintf(text, size, "-%c, %s%s%s", row->letter, row->name, row->metavar ? " " : "",
			row->metavar ?: "");
}

void options_print(FILE *out, const struct option_row *rows)
{
	char text[80];
	int width = 0;

	for (const struct option_row *row = rows; row->name; row++)
		width = MAX(width, synopsis(NULL, 0, row));
	for (const struct option_row *row = rows; row->name; row++) {
		synopsis(text, sizeof(text), row);
		if (row->help)
			fprintf(out, "  %-*s  %s\n", width, text, row->help);
	}
}
