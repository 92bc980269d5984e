// SPDX-License-Identifier: MIT
/* The table of statements, and one statement to and from words. */
#include "loader/config/statement.h"

#define X(KIND, word, list) &tpi_##word##_type,
const struct statement_type *const tpi_statement_types[] = { TPI_STATEMENTS(X) };
#undef X

#define X(KIND, word, list) { #word, sizeof(struct tpi_##word##_statement) },
static const struct {
	const char *name;
	size_t size;
} rows[] = { TPI_STATEMENTS(X) };
#undef X

int tpi_statement_kind(const char *word)
{
	/* From the end, where the numerous kinds are. */
	int kind = TPI_STATEMENT_KINDS - 1;

	while (kind >= 0 && strcasecmp(rows[kind].name, word) != 0)
		kind--;
	return kind;
}

const char *tpi_statement_name(enum tpi_statement_kind kind)
{
	return rows[kind].name;
}

const char *tpi_statement_summary(enum tpi_statement_kind kind)
{
	return tpi_statement_types[kind]->summary;
}

size_t tpi_statement_size(enum tpi_statement_kind kind)
{
	return rows[kind].size;
}

size_t tpi_statement_limit(enum tpi_statement_kind kind)
{
	return tpi_statement_types[kind]->most;
}

const char *tpi_statement_usage(enum tpi_statement_kind kind)
{
	return tpi_statement_types[kind]->usage;
}

const char *tpi_statement_device(enum tpi_statement_kind kind, const void *statement)
{
	for (const struct field *field = tpi_statement_types[kind]->grammar->fields; field->word;
	     field++) {
		const char *name = (const char *)statement + field->offset;

		if (field->type != &tpi_device_value || !*name)
			continue;
		if (strcmp(field->word, "vrf") != 0 || strcmp(name, TPI_DEFAULT_VRF_NAME) != 0)
			return name;
	}
	return "";
}

const char *tpi_statement_bound_link(enum tpi_statement_kind kind, const void *statement)
{
	const struct tpi_policy_statement *policy = statement;
	const struct tpi_sid_statement *sid = statement;

	if (kind == TPI_STATEMENT_SID)
		return sid->iif;
	return kind == TPI_STATEMENT_POLICY && policy->prefix.version == TPI_L2 ? policy->dev : "";
}

int tpi_statement_compare(enum tpi_statement_kind kind, const void *a, const void *b)
{
	return tpi_statement_types[kind]->compare(a, b);
}

int tpi_statement_parse_words(struct words *words, enum tpi_statement_kind kind, void *statement)
{
	const struct statement_type *type = tpi_statement_types[kind];
	int result;

	if (type->grammar->defaults)
		memcpy(statement, type->grammar->defaults, rows[kind].size);
	result = type->parse ? type->parse(words, statement)
			     : tpi_parse_object(words, type->grammar, statement);
	if (result && type->release)
		type->release(statement);
	return result;
}

static int parse_arguments(struct tpi_statement *statement, enum tpi_statement_kind kind,
			   struct words words)
{
	memset(statement, 0, sizeof(*statement));
	statement->kind = kind;
	return tpi_statement_parse_words(&words, kind, &statement->line);
}

int tpi_statement_parse(struct tpi_statement *statement, enum tpi_statement_kind kind, int argc,
			char *const argv[], struct tpi_error *err)
{
	struct words words = { .at = argv, .count = argc, .err = err };

	return parse_arguments(statement, kind, words);
}

int tpi_statement_parse_key(struct tpi_statement *statement, enum tpi_statement_kind kind, int argc,
			    char *const argv[], struct tpi_error *err)
{
	struct words words = { .at = argv, .count = argc, .key_only = true, .err = err };

	return parse_arguments(statement, kind, words);
}

void tpi_statement_free(struct tpi_statement *statement)
{
	const struct statement_type *type = tpi_statement_types[statement->kind];

	if (type->release)
		type->release(&statement->line);
}

static void print(struct output out, enum tpi_statement_kind kind, const void *statement)
{
	const struct statement_type *type = tpi_statement_types[kind];

	if (out.text)
		fputs_unlocked(rows[kind].name, out.text);
	out.started = true;
	if (type->print)
		type->print(&out, statement);
	else
		tpi_print_object(&out, type->grammar, statement);
}

void tpi_statement_write(FILE *out, enum tpi_statement_kind kind, const void *statement)
{
	print((struct output){ .text = out }, kind, statement);
	fputc_unlocked('\n', out);
}

char *tpi_stream_text(FILE *stream, char **text)
{
	bool failed = ferror(stream);

	if (!fclose(stream) && !failed)
		return *text;
	free(*text);
	return NULL;
}

static char *text_of(enum tpi_statement_kind kind, const void *statement, bool key_only)
{
	char *text = NULL;
	size_t len;
	FILE *stream = open_memstream(&text, &len);

	if (!stream)
		return NULL;
	print((struct output){ .text = stream, .key_only = key_only }, kind, statement);
	return tpi_stream_text(stream, &text);
}

char *tpi_statement_text(enum tpi_statement_kind kind, const void *statement)
{
	return text_of(kind, statement, false);
}

struct tpi_text tpi_statement_key_text(enum tpi_statement_kind kind, const void *statement)
{
	char *key = text_of(kind, statement, true);
	struct tpi_text text;

	snprintf(text.s, sizeof(text.s), "%s", key ?: tpi_statement_name(kind));
	free(key);
	return text;
}

json_t *tpi_statement_json(enum tpi_statement_kind kind, const void *statement)
{
	json_t *object = json_object();

	print((struct output){ .object = object }, kind, statement);
	return object;
}
