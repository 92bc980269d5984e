// SPDX-License-Identifier: MIT
/* Parses words by a grammar's table. */
#include <stdarg.h>

#include "loader/config/grammar.h"

void tpi_choices_add(struct choices *choices, const char *word)
{
	size_t room = sizeof(choices->s) - choices->len;

	/* Two bytes stay free, for the last comma to become " or". */
	if (strlen(word) + sizeof(" or ") > room)
		return;
	choices->last_comma = choices->len;
	choices->len +=
		snprintf(choices->s + choices->len, room, "%s%s", choices->len ? ", " : "", word);
}

const char *tpi_choices_text(struct choices *choices)
{
	char *comma = choices->s + choices->last_comma;

	if (*comma == ',') {
		memmove(comma + 3, comma + 1, strlen(comma));
		memcpy(comma, (char[]){ ' ', 'o', 'r' }, 3);
	}
	return choices->s;
}

void tpi_expected(struct words *words, const struct field *field, const char *word,
		  const char *format, ...)
{
	char expected[sizeof(words->err->text)];
	va_list args;

	va_start(args, format);
	vsnprintf(expected, sizeof(expected), format, args);
	va_end(args);
	if (!words->ran_out)
		tpi_error_set(words->err, EINVAL, "bad %s '%.64s': expected %s", field->word, word,
			      expected);
	else if (words->count)
		tpi_error_set(words->err, EINVAL, "nothing follows '%.64s': expected %s",
			      words->at[words->count - 1], expected);
	else
		tpi_error_set(words->err, EINVAL, "missing %s: expected %s", field->word, expected);
}

static const char *peek(const struct words *words)
{
	return words->next < words->count ? words->at[words->next] : NULL;
}

/* Past the end it yields an empty word, so that the value's type can say what it expected. */
static const char *take(struct words *words)
{
	words->ran_out = !peek(words);
	if (words->ran_out)
		return "";
	words->blamed = words->next;
	return words->at[words->next++];
}

bool tpi_words_accept(struct words *words, const char *word)
{
	if (!peek(words) || strcasecmp(peek(words), word) != 0)
		return false;
	take(words);
	return true;
}

/* Blanks, and so line breaks, may stand on either side of a comma. */
static int parse_list(struct words *words, const struct field *field, void *value)
{
	const char *rest = take(words);

	for (;;) {
		size_t len = strcspn(rest, ",");
		char element[128];

		if (len >= sizeof(element))
			return bad_value(words, field, rest, "a shorter word");
		memcpy(element, rest, len);
		element[len] = '\0';
		if (field->type->parse(words, field, element, value))
			return -1;
		rest += len;
		if (!*rest && (!peek(words) || *peek(words) != ','))
			return 0;
		rest = (*rest ? rest : take(words)) + 1;
		if (!*rest)
			rest = take(words);
	}
}

static int parse_field(struct words *words, struct clause *clause, const struct field *field)
{
	uint32_t bit = 1U << (field - clause->grammar->fields);
	void *value = (char *)clause->object + field->offset;

	if (clause->given & bit && !(field->flags & FIELD_REPEATS))
		return refuse(words, "'%s' is given twice", field->word);
	clause->given |= bit;
	if (field->flags & FIELD_LIST)
		return parse_list(words, field, value);
	return field->type->parse(words, field, field->flags & FIELD_SWITCH ? "" : take(words),
				  value);
}

static struct tpi_name form_of(const struct clause *clause)
{
	if (!clause->grammar->form)
		return (struct tpi_name){ "", ALWAYS };
	return clause->grammar->form(clause->object);
}

static bool allows(const struct clause *clause, const struct field *field)
{
	return !field->only || field->only & form_of(clause).value;
}

static const struct field *find_keyword(const struct grammar *grammar, const char *word)
{
	for (const struct field *field = grammar->fields; word && field->word; field++) {
		if (field->flags & FIELD_POSITIONAL)
			continue;
		if (field->flags & FIELD_BARE ? !!tpi_name_find(field->names, word)
					      : !strcasecmp(field->word, word))
			return field;
		if (field->synonym && !strcasecmp(field->synonym, word))
			return field;
	}
	return NULL;
}

static int parse_positionals(struct words *words, struct clause *clause)
{
	for (const struct field *field = clause->grammar->fields; field->word; field++) {
		if (!(field->flags & FIELD_POSITIONAL) || !allows(clause, field))
			continue;
		if (words->key_only && !(field->flags & FIELD_KEY) &&
		    (!peek(words) || find_keyword(clause->grammar, peek(words))))
			continue;
		if (parse_field(words, clause, field))
			return -1;
	}
	return 0;
}

int tpi_parse_clauses(struct words *words, struct clause *clauses, size_t count)
{
	if (parse_positionals(words, clauses))
		return -1;
	for (size_t i = 0; i < count;) {
		const struct field *field = find_keyword(clauses[i].grammar, peek(words));

		if (!field) {
			i++;
			continue;
		}
		words->blamed = words->next;
		if (!(field->flags & FIELD_BARE))
			take(words);
		if (parse_field(words, &clauses[i], field))
			return -1;
		i = 0;
	}
	return 0;
}

static void offer(struct choices *choices, const struct field *field)
{
	if (!(field->flags & FIELD_BARE)) {
		tpi_choices_add(choices, field->word);
		return;
	}
	for (const struct tpi_name *name = field->names; name->word; name++)
		tpi_choices_add(choices, name->word);
}

static int unexpected(struct words *words, struct choices *choices)
{
	const char *expected = choices->len ? tpi_choices_text(choices) : "the statement to end";

	if (peek(words))
		return refuse(words, "unexpected '%.64s': expected %s", take(words), expected);
	if (!words->count)
		return refuse(words, "the statement is empty: expected %s", expected);
	return refuse(words, "the statement ends after '%.64s': expected %s",
		      words->at[words->count - 1], expected);
}

int tpi_parse_end(struct words *words, const struct clause *clauses, size_t count)
{
	struct choices choices;

	if (!peek(words))
		return 0;
	memset(&choices, 0, sizeof(choices));
	for (const struct clause *clause = clauses; clause < clauses + count; clause++) {
		uint32_t given = clause->given;

		for (const struct field *field = clause->grammar->fields; field->word; field++) {
			if (!(field->flags & FIELD_POSITIONAL) && allows(clause, field) &&
			    (!(given & 1) || field->flags & FIELD_REPEATS))
				offer(&choices, field);
			given >>= 1;
		}
	}
	return unexpected(words, &choices);
}

static int missing(struct words *words, const struct field *field)
{
	struct choices choices = {};

	offer(&choices, field);
	return unexpected(words, &choices);
}

int tpi_parse_verify(struct words *words, const struct clause *clause)
{
	struct tpi_name form = form_of(clause);
	uint32_t given = clause->given;

	for (const struct field *field = clause->grammar->fields; field->word; field++) {
		bool wanted = !words->key_only || field->flags & FIELD_KEY;

		if (given & 1 && field->only && !(field->only & form.value))
			return refuse(words, "'%s' does not go with '%s'", field->word, form.word);
		if (!(given & 1) && wanted && field->needed & form.value)
			return missing(words, field);
		given >>= 1;
	}
	return 0;
}

int tpi_parse_object(struct words *words, const struct grammar *grammar, void *object)
{
	struct clause clause = { .grammar = grammar, .object = object };

	if (tpi_parse_clauses(words, &clause, 1) || tpi_parse_end(words, &clause, 1))
		return -1;
	return tpi_parse_verify(words, &clause);
}
