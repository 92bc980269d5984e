// SPDX-License-Identifier: MIT
/* tpictl diff: the statements that apply would add, replace or delete. */
#include <errno.h>
#include <string.h>

#include "loader/config/config.h"
#include "loader/policy/check.h"
#include "tools/tpictl/running.h"

static bool has_new_secret(enum tpi_statement_kind kind, const void *old, const void *new)
{
	const struct tpi_hmac_statement *a = old, *b = new;

	return kind == TPI_STATEMENT_HMAC && a && b &&
	       memcmp(a->key.inner, b->key.inner, sizeof(a->key.inner)) != 0;
}

static bool has_new_object(enum tpi_statement_kind kind, const void *old, const void *new)
{
	const struct tpi_handler_statement *a = old, *b = new;

	return kind == TPI_STATEMENT_HANDLER && a && b &&
	       (a->len != b->len || memcmp(a->object, b->object, a->len) != 0);
}

/* Either statement may be NULL. Fails when memory runs out. */
static int add_change(json_t *rows, enum tpi_statement_kind kind, const void *old, const void *new)
{
	char *before = old ? tpi_statement_text(kind, old) : NULL;
	char *after = new ? tpi_statement_text(kind, new) : NULL;
	const char *verb = old ? "del" : "add";
	bool secret = has_new_secret(kind, old, new), object = has_new_object(kind, old, new);
	int failed = (old && !before) || (new && !after);

	if (!failed && (!before || !after || secret || object || strcmp(before, after) != 0))
		failed = json_array_append_new(
			rows,
			json_pack("{ss ss ss? ss? sb sb}", "change", old && new ? "replace" : verb,
				  "kind", tpi_statement_name(kind), "old", before, "new", after,
				  "new_secret", secret, "new_object", object));
	free(before);
	free(after);
	return failed;
}

/* Both configs are sorted, so one pass pairs the statements that have the same key. */
static int add_changes(json_t *rows, enum tpi_statement_kind kind, const struct tpi_config *running,
		       const struct tpi_config *file)
{
	size_t olds = tpi_config_count(running, kind), news = tpi_config_count(file, kind);

	for (size_t i = 0, j = 0; i < olds || j < news;) {
		const void *old = i < olds ? tpi_config_at(running, kind, i) : NULL;
		const void *new = j < news ? tpi_config_at(file, kind, j) : NULL;
		int order = old && new ? tpi_statement_compare(kind, old, new) : !old - !new;

		if (add_change(rows, kind, order <= 0 ? old : NULL, order >= 0 ? new : NULL))
			return -1;
		i += order <= 0;
		j += order >= 0;
	}
	return 0;
}

static json_t *compare(struct tpi_node *node, struct tpi_config *file, struct tpi_error *err)
{
	struct tpi_config running;
	json_t *rows;

	if (tpi_node_rehearse(node, file, &running, err))
		return NULL;
	rows = json_array();
	for (int kind = 0; rows && kind < TPI_STATEMENT_KINDS; kind++) {
		if (add_changes(rows, kind, &running, file)) {
			json_decref(rows);
			rows = NULL;
		}
	}
	if (!rows)
		tpi_no_memory(err);
	tpi_config_free(&running);
	return rows;
}

static const char *remark_on(const json_t *row)
{
	if (json_is_true(json_object_get(row, "new_secret")))
		return " # a new secret";
	return json_is_true(json_object_get(row, "new_object")) ? " # a new object" : "";
}

static void print_changes(const json_t *rows)
{
	size_t index;
	json_t *row;

	json_array_foreach(rows, index, row) {
		const char *old = json_string_value(json_object_get(row, "old"));
		const char *new = json_string_value(json_object_get(row, "new"));

		if (old)
			printf("- %s\n", old);
		if (new)
			printf("+ %s%s\n", new, remark_on(row));
	}
}

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_config file;
	struct tpi_node *node;
	json_t *rows = NULL;

	if (argc < 2)
		return tpi_fail(err, EINVAL, "diff needs a file, or - for standard input");
	node = running_open(argc - 1, argv + 1, err);
	if (!node)
		return -1;
	if (!tpi_config_load(&file, argv[1], err)) {
		rows = compare(node, &file, err);
		tpi_config_free(&file);
	}
	return running_show(node, rows, print_changes);
}

COMMAND(diff, .name = "diff", .usage = "FILE", .summary = "show what apply would change",
	.run = run)
