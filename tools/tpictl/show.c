// SPDX-License-Identifier: MIT
/* Shows running statements, with what the node knows about each. */
#include "tools/tpictl/show.h"

#include <errno.h>
#include <string.h>

#include "loader/config/config.h"
#include "loader/node/stats/stats.h"
#include "tools/tpictl/running.h"

static const char *text_of(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

static void print_plain(const json_t *rows)
{
	size_t index;
	json_t *row;

	json_array_foreach(rows, index, row)
		puts(text_of(row, "statement"));
}

static void print_rules(const json_t *rows)
{
	print_table(rows, (const char *const[]){ "packets", "bytes", "statement", NULL });
}

static void print_remarks(const json_t *row)
{
	const char *name = *text_of(row, "sid") ? text_of(row, "sid") : text_of(row, "prefix");
	json_t *member;
	size_t index;

	if (*text_of(row, "reason"))
		printf("%s: %s\n", name, text_of(row, "reason"));
	json_array_foreach(json_object_get(row, "omitted"), index, member)
		printf("%s: leaves out \"%s\": %s\n", name, text_of(member, "item"),
		       text_of(member, "reason"));
	if (!*text_of(row, "to") || !json_array_size(json_object_get(row, "segments")))
		return;
	printf("%s: segs", name);
	json_array_foreach(json_object_get(row, "segments"), index, member)
		printf("%c%s", index ? ',' : ' ', json_string_value(member));
	putchar('\n');
}

static void print_list_remarks(const json_t *list, size_t number, bool is_first)
{
	const json_t *focus = json_object_get(list, "focus");
	json_t *member;
	size_t index;

	if (*text_of(list, "reason"))
		printf("List %zu: %s\n", number, text_of(list, "reason"));
	json_array_foreach(is_first ? NULL : json_object_get(list, "omitted"), index, member)
		printf("List %zu: leaves out \"%s\": %s\n", number, text_of(member, "item"),
		       text_of(member, "reason"));
	if (!focus)
		return;
	printf("List %zu: the focus is at", number);
	json_array_foreach(json_object_get(focus, "at"), index, member)
		printf("%c%s", index ? ',' : ' ', json_string_value(member));
	printf(": %s\n", text_of(focus, "reason"));
}

static void print_lists(const json_t *row)
{
	const json_t *lists = json_object_get(row, "lists");
	const char *statement = text_of(row, "statement");
	const char *path = strstr(statement, " segs ") ?: strstr(statement, " to ");
	size_t index;
	json_t *list;

	if (!json_array_size(lists) || !path || !*text_of(json_array_get(lists, 0), "state"))
		return;
	printf("\n%.*s\n", (int)(path - statement), statement);
	json_array_foreach(lists, index, list)
		json_object_set_new(list, "list", json_integer((json_int_t)index + 1));
	print_table(lists, (const char *const[]){ "list", "packets", "bytes", "state", "weight",
						  "rtt_us", "probes_lost", "segs", NULL });
	json_array_foreach(lists, index, list)
		print_list_remarks(list, index + 1, !index);
}

static void print_entries(const json_t *rows)
{
	size_t index;
	json_t *row;

	print_table(rows, (const char *const[]){ "packets", "bytes", "state", "statement", NULL });
	json_array_foreach(rows, index, row)
		print_remarks(row);
	json_array_foreach(rows, index, row)
		print_lists(row);
}

static void print_links(const json_t *rows)
{
	print_table(rows, (const char *const[]){ "dev", "state", "mode", "tc", "egress", "id",
						 "external", "renamed_to", NULL });
}

static void print_igp(const json_t *result)
{
	json_t *adjacencies = json_object_get(result, "igp");

	print_plain(json_object_get(result, "statements"));
	if (!json_integer_value(json_object_get(result, "pid")))
		puts("tpid is not running.");
	if (!json_array_size(adjacencies))
		return;
	putchar('\n');
	print_table(adjacencies,
		    (const char *const[]){ "protocol", "mode", "dev", "state", "router",
					   "advertised", "learned", "problem", NULL });
}

/* Puts the statements beside what tpid has left. */
static json_t *with_status(struct tpi_node *node, json_t *rows, struct tpi_error *err)
{
	char *text = rows ? tpi_node_status(node, err) : NULL;
	json_t *result = text ? json_pack("{sO sn s[]}", "statements", rows, "pid", "igp") : NULL;

	if (result)
		json_object_update_new(result, json_loads(text, 0, NULL));
	free(text);
	json_decref(rows);
	return result;
}

static json_t *list_links(struct tpi_node *node, const char *name, bool all, struct tpi_error *err)
{
	json_t *rows = tpi_node_links(node, all || name, err), *row, *found = NULL;
	size_t index;

	if (!rows || !name)
		return rows;
	json_array_foreach(rows, index, row)
		if (!strcmp(text_of(row, "dev"), name))
			found = json_pack("[O]", row);
	json_decref(rows);
	if (!found)
		tpi_error_set(err, ENODEV, "there is no device \"%s\" in this network namespace",
			      name);
	return found;
}

static int show(struct tpi_node *node, enum tpi_statement_kind kind,
		const struct tpi_statement *key, bool all, struct tpi_error *err)
{
	json_t *rows;

	if (kind == TPI_STATEMENT_LINK)
		return running_show(node, list_links(node, key ? key->link.dev : NULL, all, err),
				    print_links);
	if (kind == TPI_STATEMENT_OFFLOAD && !key)
		return show_offloaded(node, err);
	rows = tpi_node_statements(node, kind, key, err);
	if (kind == TPI_STATEMENT_IGP)
		return running_show(node, with_status(node, rows, err), print_igp);
	if (kind == TPI_STATEMENT_SID || kind == TPI_STATEMENT_POLICY)
		return running_show(node, rows, print_entries);
	return running_show(node, rows, kind == TPI_STATEMENT_FIREWALL ? print_rules : print_plain);
}

int show_statements(enum tpi_statement_kind kind, int argc, char **argv, struct tpi_error *err)
{
	bool all = kind == TPI_STATEMENT_LINK && argc == 1 && !strcmp(argv[0], "--all");
	bool one = argc && !all;
	struct tpi_statement key;
	struct tpi_node *node;
	int status;

	if (one && tpi_statement_parse_key(&key, kind, argc, argv, err))
		return -1;
	node = tpi_node_prepare(err);
	status = node ? show(node, kind, one ? &key : NULL, all, err) : -1;
	if (one)
		tpi_statement_free(&key);
	return status;
}
