// SPDX-License-Identifier: MIT
/* A command for each kind of statement, with the verbs add, replace, del and show. */
#include <errno.h>
#include <string.h>

#include "loader/config/config.h"
#include "loader/config/passwords.h"
#include "tools/tpictl/running.h"
#include "tools/tpictl/show.h"

#define SHOW (TPI_DELETE + 1)

static const struct tpi_name verbs[] = {
	{ "add", TPI_ADD },	  { "replace", TPI_REPLACE }, { "del", TPI_DELETE },
	{ "delete", TPI_DELETE }, { "show", SHOW },	      {},
};

static int edit(enum tpi_statement_kind kind, enum tpi_verb verb, int argc, char **argv,
		struct tpi_error *err)
{
	struct tpi_statement statement;
	struct tpi_node *node;
	int status;

	if ((verb == TPI_DELETE ? tpi_statement_parse_key : tpi_statement_parse)(&statement, kind,
										 argc, argv, err))
		return -1;
	if (kind == TPI_STATEMENT_IGP && verb != TPI_DELETE &&
	    tpi_passwords_check(&statement.igp, err))
		node = NULL;
	else
		node = tpi_node_prepare(err);
	status = node ? running_close(node, tpi_node_edit(node, verb, &statement, err)) : -1;
	tpi_statement_free(&statement);
	return status;
}

static int run_statement(int argc, char **argv, struct tpi_error *err)
{
	enum tpi_statement_kind kind = tpi_statement_kind(argv[0]);
	const struct tpi_name *verb;

	if (argc < 2)
		return show_statements(kind, 0, NULL, err);
	verb = tpi_name_find(verbs, argv[1]);
	if (verb && verb->value == SHOW)
		return show_statements(kind, argc - 2, argv + 2, err);
	if (verb)
		return edit(kind, verb->value, argc - 2, argv + 2, err);
	/* There is only one node, so its statement needs no verb. */
	if (kind == TPI_STATEMENT_NODE)
		return edit(kind, TPI_REPLACE, argc - 1, argv + 1, err);
	return tpi_fail(err, EINVAL, "expected add, replace, del or show after \"%s\", not \"%s\"",
			argv[0], argv[1]);
}

static char *usage_of(enum tpi_statement_kind kind)
{
	const char *form = tpi_statement_usage(kind);
	char *usage = NULL;
	size_t size;
	FILE *out = open_memstream(&usage, &size);

	if (!out)
		abort();
	while (*form) {
		int len = (int)strcspn(form, "\n");

		fprintf(out, "%s%.*s\n", *form == ' ' ? "" : "add|replace|del ", len, form);
		form += len + (form[len] == '\n');
	}
	fputs(kind == TPI_STATEMENT_LINK ? "show [DEV|--all]" : "show [WORDS THAT NAME ONE]", out);
	fclose(out);
	return usage;
}

__attribute__((constructor)) static void register_statements(void)
{
	static struct command commands[TPI_STATEMENT_KINDS];

	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++) {
		commands[kind] = (struct command){ tpi_statement_name(kind), usage_of(kind),
						   tpi_statement_summary(kind), run_statement };
		command_register(&commands[kind]);
	}
}
