// SPDX-License-Identifier: MIT
/* The text that decode and monitor print. It is derived from their JSON, so the two agree. */
#include "tools/tpictl/telemetry/outline.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "loader/clock.h"

json_t *time_of_day(const json_t *ns)
{
	uint64_t time = json_integer_value(ns);
	time_t seconds = (time_t)(time / NS_PER_S);
	struct tm local;

	if (!json_is_integer(ns) || !localtime_r(&seconds, &local))
		return json_null();
	return json_sprintf("%02d:%02d:%02d.%06u", local.tm_hour, local.tm_min, local.tm_sec,
			    (unsigned int)(time % NS_PER_S / NS_PER_US));
}

static bool is_nested(const json_t *value)
{
	return json_is_object(json_array_get(value, 0));
}

static bool is_silent(const json_t *value)
{
	return json_is_null(value) || json_is_false(value) || is_nested(value) ||
	       (json_is_array(value) && !json_array_size(value)) ||
	       (json_is_string(value) && !json_string_length(value));
}

static void print_scalar(const json_t *value)
{
	const char *text = json_string_value(value);

	if (text)
		printf(strchr(text, ' ') ? "\"%s\"" : "%s", text);
	else
		json_dumpf(value, stdout, JSON_ENCODE_ANY);
}

static void print_member(const char *key, const json_t *value)
{
	json_t *item;
	size_t index;

	if (!strcmp(key, "time_ns")) {
		item = time_of_day(value);
		print_scalar(item);
		json_decref(item);
		return;
	}
	for (; *key; key++)
		putchar(*key == '_' ? '-' : *key);
	json_array_foreach(value, index, item) {
		putchar(index ? ',' : ' ');
		print_scalar(item);
	}
	if (!json_is_array(value) && !json_is_true(value)) {
		putchar(' ');
		print_scalar(value);
	}
}

/* NOLINTNEXTLINE(misc-no-recursion): the dissector's objects nest five deep at most. */
void print_outline_at(const json_t *object, int indent)
{
	json_t *value, *item;
	bool first = true;
	const char *key;
	size_t index;

	printf("%*s", indent, "");
	json_object_foreach((json_t *)object, key, value) {
		if (is_silent(value))
			continue;
		if (!first)
			putchar(' ');
		/* A leading string says what the object is, and needs no key. */
		if (first && json_is_string(value))
			print_scalar(value);
		else
			print_member(key, value);
		first = false;
	}
	putchar('\n');
	json_object_foreach((json_t *)object, key, value)
		if (is_nested(value))
			json_array_foreach(value, index, item)
				print_outline_at(item, indent + 2);
}

void print_outline(const json_t *object)
{
	print_outline_at(object, 0);
}
