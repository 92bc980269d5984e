// SPDX-License-Identifier: MIT
/* Prints a struct by its grammar's table, as canonical text or as JSON. */
#include <inttypes.h>
#include <limits.h>

#include "loader/config/grammar.h"
#include "loader/text.h"

#define ESCAPED_SIZE (4 * PATH_MAX + 1)

static void put_json(struct output *out, const struct field *field, json_t *value)
{
	char key[32];
	json_t *list;

	snprintf(key, sizeof(key), "%s", field->json_key ?: field->word);
	for (char *dash = key; (dash = strchr(dash, '-'));)
		*dash = '_';
	if (!(field->flags & (FIELD_LIST | FIELD_REPEATS))) {
		json_object_set_new(out->object, key, value);
		return;
	}
	if (!json_object_get(out->object, key))
		json_object_set_new(out->object, key, json_array());
	list = json_object_get(out->object, key);
	if (value)
		json_array_append_new(list, value);
}

static void put_word(struct output *out, char separator, const char *word)
{
	if (out->started)
		fputc_unlocked(separator, out->text);
	fputs_unlocked(word, out->text);
	out->started = true;
}

void tpi_put(struct output *out, const struct field *field, const char *text, json_t *value)
{
	bool continues = field->flags & FIELD_LIST && out->last == field;

	if (!out->text) {
		put_json(out, field, value);
		return;
	}
	json_decref(value);
	if (!continues && !(field->flags & (FIELD_POSITIONAL | FIELD_BARE)))
		put_word(out, ' ', field->word);
	if (text)
		put_word(out, continues ? ',' : ' ', text);
	out->last = field;
}

static bool needs_quotes(const char *text)
{
	for (const unsigned char *at = (const unsigned char *)text; *at; at++)
		if (*at <= ' ' || *at > '~' || *at == '#' || *at == '"' || *at == '\\')
			return true;
	return !*text || *text == '\'';
}

static void put_quoted(struct output *out, const struct field *field, const char *text)
{
	char escaped[ESCAPED_SIZE];

	tpi_put(out, field, "\"", NULL);
	while (*text) {
		size_t len = strcspn(text, "\"\\");

		fputs(tpi_text_escape(escaped, sizeof(escaped), text, len), out->text);
		text += len;
		if (*text)
			fprintf(out->text, "\\%c", *text++);
	}
	fputc('"', out->text);
}

void tpi_put_text(struct output *out, const struct field *field, const char *text)
{
	char escaped[ESCAPED_SIZE];

	if (!out->text)
		put_json(out, field,
			 json_string(text)
				 ?: json_string(tpi_text_escape(escaped, sizeof(escaped), text,
								strlen(text))));
	else if (needs_quotes(text))
		put_quoted(out, field, text);
	else
		tpi_put(out, field, text, NULL);
}

void tpi_put_number(struct output *out, const struct field *field, uint64_t number,
		    const char *spelled)
{
	char digits[24];

	if (!out->text) {
		put_json(out, field, json_integer((json_int_t)number));
		return;
	}
	snprintf(digits, sizeof(digits), "%" PRIu64, number);
	tpi_put(out, field, spelled ?: digits, NULL);
}

static bool is_default(const struct grammar *grammar, const struct field *field, const char *value)
{
	if (grammar->defaults)
		return !memcmp(value, (const char *)grammar->defaults + field->offset, field->size);
	return !value[0] && !memcmp(value, value + 1, field->size - 1);
}

void tpi_print_object(struct output *out, const struct grammar *grammar, const void *object)
{
	uint32_t form = grammar->form ? grammar->form(object).value : ALWAYS;

	for (const struct field *field = grammar->fields; field->word; field++) {
		const char *value = (const char *)object + field->offset;

		if (field->only && !(field->only & form))
			continue;
		if (out->key_only && !(field->flags & FIELD_KEY))
			continue;
		if (field->flags & FIELD_POSITIONAL || field->needed & form ||
		    !is_default(grammar, field, value))
			field->type->print(out, field, value);
	}
}
