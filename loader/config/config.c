// SPDX-License-Identifier: MIT
/* A configuration as sorted lists of statements: checking, editing and writing them. */
#include "loader/config/statement.h"

/* Any VEC. */
struct __attribute__((may_alias)) list {
	char *at;
	size_t len, capacity;
};

static struct list *list_of(const struct tpi_config *config, enum tpi_statement_kind kind)
{
#define X(KIND, word, list) offsetof(struct tpi_config, list),
	static const size_t offsets[] = { TPI_STATEMENTS(X) };
#undef X

	return (struct list *)((const char *)config + offsets[kind]);
}

static unsigned int line_of(const void *statement)
{
	return *(const unsigned int *)statement;
}

size_t tpi_config_count(const struct tpi_config *config, enum tpi_statement_kind kind)
{
	return list_of(config, kind)->len;
}

void *tpi_config_at(const struct tpi_config *config, enum tpi_statement_kind kind, size_t index)
{
	return list_of(config, kind)->at + index * tpi_statement_size(kind);
}

static void release(enum tpi_statement_kind kind, void *statement)
{
	if (tpi_statement_types[kind]->release)
		tpi_statement_types[kind]->release(statement);
}

void tpi_config_free(struct tpi_config *config)
{
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++) {
		for (size_t i = 0; i < tpi_config_count(config, kind); i++)
			release(kind, tpi_config_at(config, kind, i));
		vec_free(list_of(config, kind));
	}
	free(config->file);
	config->file = NULL;
}

int tpi_config_blame(const struct tpi_config *config, unsigned int line, struct tpi_error *err)
{
	if (config->file && line)
		tpi_error_prefix(err, "%s:%u", config->file, line);
	else if (config->file)
		tpi_error_prefix(err, "%s", config->file);
	return -1;
}

int tpi_config_load_files(struct tpi_config *config, struct tpi_error *err)
{
	vec_for_each(hmac, &config->keys)
		if (!hmac->loaded && tpi_config_load_secret(config, hmac, err))
			return -1;
	vec_for_each(handler, &config->handlers)
		if (!handler->object && tpi_config_load_handler(config, handler, err))
			return -1;
	return 0;
}

/* ---- Checking ---- */

static int compare_then_by_line(const void *a, const void *b, void *type)
{
	return ((const struct statement_type *)type)->compare(a, b)
		       ?: ORDER(line_of(a), line_of(b));
}

/* The index of the first statement that does not sort after the one before it, or the count. */
static size_t first_misplaced(const struct tpi_config *config, enum tpi_statement_kind kind)
{
	size_t count = tpi_config_count(config, kind);

	for (size_t i = 1; i < count; i++)
		if (tpi_statement_compare(kind, tpi_config_at(config, kind, i - 1),
					  tpi_config_at(config, kind, i)) >= 0)
			return i;
	return count;
}

static int sort(struct tpi_config *config, enum tpi_statement_kind kind, struct tpi_error *err)
{
	const struct statement_type *type = tpi_statement_types[kind];
	struct list *list = list_of(config, kind);
	const void *again;
	size_t i;

	if (first_misplaced(config, kind) == list->len)
		return 0;
	qsort_r(list->at, list->len, tpi_statement_size(kind), compare_then_by_line, (void *)type);
	i = first_misplaced(config, kind);
	if (i == list->len)
		return 0;
	again = tpi_config_at(config, kind, i);
	tpi_error_set(err, EINVAL, "'%s' repeats the statement on line %u",
		      tpi_statement_key_text(kind, again).s,
		      line_of(tpi_config_at(config, kind, i - 1)));
	return tpi_config_blame(config, line_of(again), err);
}

int tpi_config_check_each(const struct tpi_config *config, enum tpi_statement_kind kind,
			  tpi_statement_check *check, struct tpi_error *err)
{
	for (size_t i = 0; check && i < tpi_config_count(config, kind); i++) {
		const void *statement = tpi_config_at(config, kind, i);

		if (!check(config, statement, err))
			continue;
		if (!config->file)
			tpi_error_prefix(err, "%s", tpi_statement_key_text(kind, statement).s);
		return tpi_config_blame(config, line_of(statement), err);
	}
	return 0;
}

int tpi_config_check_statements(struct tpi_config *config, struct tpi_error *err)
{
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		if (sort(config, kind, err))
			return -1;
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		if (tpi_config_check_each(config, kind, tpi_statement_types[kind]->check, err))
			return -1;
	return 0;
}

/* ---- Editing ---- */

size_t tpi_config_search(const struct tpi_config *config, enum tpi_statement_kind kind,
			 const void *key)
{
	size_t low = 0, high = tpi_config_count(config, kind);

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (tpi_statement_compare(kind, tpi_config_at(config, kind, middle), key) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

void *tpi_config_lookup(const struct tpi_config *config, enum tpi_statement_kind kind,
			const void *key)
{
	size_t i = tpi_config_search(config, kind, key);

	if (i == tpi_config_count(config, kind) ||
	    tpi_statement_compare(kind, tpi_config_at(config, kind, i), key))
		return NULL;
	return tpi_config_at(config, kind, i);
}

void *tpi_config_find(const struct tpi_config *config, const struct tpi_statement *key)
{
	return tpi_config_lookup(config, key->kind, &key->line);
}

const struct tpi_sid_statement *tpi_config_sid_of(const struct tpi_config *config,
						  const union tpi_addr *addr)
{
	for (int len = 128; config->sids.len && len >= 0; len--) {
		const struct tpi_sid_statement *sid, key = {
			.prefix = { tpi_addr_masked(addr, len), 6, len },
		};

		sid = tpi_config_lookup(config, TPI_STATEMENT_SID, &key);
		if (sid)
			return sid;
	}
	return NULL;
}

int tpi_config_append(struct tpi_config *config, enum tpi_statement_kind kind,
		      const void *statement, struct tpi_error *err)
{
	const struct statement_type *type = tpi_statement_types[kind];
	struct list *list = list_of(config, kind);
	void *place;

	if (list->len == type->most)
		return tpi_fail(err, ENOSPC, "too many '%s' statements: the limit is %zu",
				tpi_statement_name(kind), type->most);
	place = tpi_vec_extend(&list->at, &list->len, &list->capacity, tpi_statement_size(kind), 1);
	if (!place)
		return tpi_no_memory(err);
	memcpy(place, statement, tpi_statement_size(kind));
	return 0;
}

int tpi_config_replace(struct tpi_config *config, struct tpi_statement *statement,
		       struct tpi_error *err)
{
	enum tpi_statement_kind kind = statement->kind;
	size_t size = tpi_statement_size(kind);
	size_t i = tpi_config_search(config, kind, &statement->line);
	size_t later = tpi_config_count(config, kind) - i;
	char *place = tpi_config_find(config, statement);

	if (place) {
		release(kind, place);
	} else {
		if (tpi_config_append(config, kind, &statement->line, err))
			return -1;
		place = tpi_config_at(config, kind, i);
		memmove(place + size, place, later * size);
	}
	memcpy(place, &statement->line, size);
	if (tpi_statement_types[kind]->disown)
		tpi_statement_types[kind]->disown(&statement->line);
	return 0;
}

int tpi_config_add(struct tpi_config *config, struct tpi_statement *statement,
		   struct tpi_error *err)
{
	if (tpi_config_find(config, statement))
		return tpi_fail(err, EEXIST, "'%s' exists already: use replace to change it",
				tpi_statement_key_text(statement->kind, &statement->line).s);
	return tpi_config_replace(config, statement, err);
}

int tpi_config_delete(struct tpi_config *config, const struct tpi_statement *key,
		      struct tpi_error *err)
{
	size_t size = tpi_statement_size(key->kind);
	struct list *list = list_of(config, key->kind);
	char *place = tpi_config_find(config, key);

	if (!place)
		return tpi_fail(err, ENOENT, "there is no '%s'",
				tpi_statement_key_text(key->kind, &key->line).s);
	release(key->kind, place);
	list->len--;
	memmove(place, place + size, list->at + list->len * size - place);
	return 0;
}

/* ---- Writing ---- */

void tpi_config_write_kind(FILE *out, const struct tpi_config *config, enum tpi_statement_kind kind)
{
	for (size_t i = 0; i < tpi_config_count(config, kind); i++)
		tpi_statement_write(out, kind, tpi_config_at(config, kind, i));
}

void tpi_config_write(FILE *out, const struct tpi_config *config)
{
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		tpi_config_write_kind(out, config, kind);
}

json_t *tpi_config_kind_json(const struct tpi_config *config, enum tpi_statement_kind kind)
{
	json_t *list = json_array();

	for (size_t i = 0; i < tpi_config_count(config, kind); i++)
		json_array_append_new(list,
				      tpi_statement_json(kind, tpi_config_at(config, kind, i)));
	return list;
}

json_t *tpi_config_json(const struct tpi_config *config)
{
	json_t *object = json_object();

	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		json_object_set_new(object, tpi_statement_name(kind),
				    tpi_config_kind_json(config, kind));
	return object;
}
