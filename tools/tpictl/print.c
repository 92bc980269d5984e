// SPDX-License-Identifier: MIT
/* Shows a result as JSON, or as tables for people. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "loader/text.h"
#include "tools/tpictl/tpictl.h"

#define MAX_COLUMNS 24
#define CELL_SIZE   16384
#define GAP	    2

static bool as_json;

void print_choose_json(void)
{
	as_json = true;
}

bool print_is_json(void)
{
	return as_json;
}

void print_result(json_t *result, void (*for_people)(const json_t *result))
{
	if (!result) {
		fputs("tpictl: cannot build the result\n", stderr);
		exit(EXIT_FAILURE);
	}
	if (as_json) {
		json_dumpf(result, stdout, JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
		putchar('\n');
	} else {
		for_people(result);
	}
	json_decref(result);
	fflush(stdout);
}

struct cell {
	char text[CELL_SIZE];
	size_t len;
};

static void append(struct cell *cell, const char *text)
{
	char *end = cell->text + cell->len;

	cell->len += strlen(tpi_text_escape(end, CELL_SIZE - cell->len, text, strlen(text)));
}

/* NOLINTNEXTLINE(misc-no-recursion): results nest only as deep as our own commands build them. */
static void append_value(struct cell *cell, const json_t *value)
{
	const char *key, *separator = "";
	char number[32];
	json_t *member;
	size_t index;

	if (json_is_string(value)) {
		append(cell, json_string_value(value));
	} else if (json_is_boolean(value)) {
		append(cell, json_is_true(value) ? "yes" : "no");
	} else if (json_is_integer(value)) {
		snprintf(number, sizeof(number), "%lld", json_integer_value(value));
		append(cell, number);
	} else if (json_is_real(value)) {
		snprintf(number, sizeof(number), "%.10g", json_real_value(value));
		append(cell, number);
	}
	json_array_foreach(value, index, member) {
		append(cell, index ? "," : "");
		append_value(cell, member);
	}
	json_object_foreach((json_t *)value, key, member) {
		append(cell, separator);
		append(cell, key);
		append(cell, " ");
		append_value(cell, member);
		separator = " ";
	}
}

/* Fills in a row's cell, or the heading if there is no row, and returns its width. */
static int fill(struct cell *cell, const json_t *row, const char *key)
{
	int width = 0;

	cell->len = 0;
	if (row) {
		append_value(cell, json_object_get(row, key));
	} else {
		append(cell, key);
		for (char *c = cell->text; *c; c++)
			*c = (char)(*c == '_' ? ' ' : toupper((unsigned char)*c));
	}
	if (!cell->len)
		append(cell, "-");
	for (size_t i = 0; i < cell->len; i++)
		width += (cell->text[i] & 0xc0) !=
			 0x80; /* UTF-8's continuation bytes take no room */
	return width;
}

struct column {
	const char *key;
	int width;
	bool numeric;
};

static struct column measure(const json_t *rows, const char *key)
{
	struct column column = { .key = key };
	struct cell cell;
	size_t index;
	json_t *row;

	column.width = fill(&cell, NULL, key);
	json_array_foreach(rows, index, row) {
		int width = fill(&cell, row, key);

		if (width > column.width)
			column.width = width;
		column.numeric |= json_is_number(json_object_get(row, key));
	}
	return column;
}

static void print_row(const json_t *row, const struct column *columns, size_t count)
{
	struct cell cell;
	int owed = 0;

	for (size_t i = 0; i < count; i++) {
		int padding = columns[i].width - fill(&cell, row, columns[i].key);

		printf("%*s%s", owed + (columns[i].numeric ? padding : 0), "", cell.text);
		owed = GAP + (columns[i].numeric ? 0 : padding);
	}
	putchar('\n');
}

void print_table(const json_t *rows, const char *const keys[])
{
	struct column columns[MAX_COLUMNS];
	size_t count, index;
	json_t *row;

	for (count = 0; count < MAX_COLUMNS && keys[count]; count++)
		columns[count] = measure(rows, keys[count]);
	print_row(NULL, columns, count);
	json_array_foreach(rows, index, row)
		print_row(row, columns, count);
}

void print_warning(const char *format, ...)
{
	char text[1024], safe[sizeof(text)];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	fprintf(stderr, "tpictl: warning: %s\n",
		tpi_text_escape(safe, sizeof(safe), text, strlen(text)));
}
