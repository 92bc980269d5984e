// SPDX-License-Identifier: MIT
/* Reads the global options and runs one command. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "loader/vec.h"
#include "tools/tpictl/tpictl.h"

#define EXIT_MISUSE 2
#define SYNOPSIS    "tpictl [-j] [-n NETNS]"

struct globals {
	const char *netns;
	bool json, help, version;
};

static const struct option_row options[] = {
	{ "--json", 'j', OPTION_FLAG(struct globals, json), .help = "print JSON" },
	{ "--netns", 'n', .offset = offsetof(struct globals, netns), .needs = "a network namespace",
	  .metavar = "NETNS", .help = "work on the node in that network namespace" },
	{ "--help", 'h', OPTION_FLAG(struct globals, help), .stops = true },
	{ "--version", 'V', OPTION_FLAG(struct globals, version), .stops = true,
	  .help = "print the version" },
	{ .parse = options_end },
};

static VEC(const struct command *) commands; /* sorted by name */

void command_register(const struct command *command)
{
	const struct command **at = vec_push(&commands);

	if (!at)
		abort();
	for (; at > commands.at && strcmp(at[-1]->name, command->name) > 0; at--)
		at[0] = at[-1];
	*at = command;
}

static const struct command *find_command(const char *name, struct tpi_error *err)
{
	vec_for_each(command, &commands)
		if (!strcasecmp((*command)->name, name))
			return *command;
	tpi_error_set(err, EINVAL, "unknown command \"%s\"; \"tpictl help\" lists them", name);
	return NULL;
}

static void list_commands(FILE *out)
{
	fputs("Usage: " SYNOPSIS " COMMAND ...\n\n", out);
	options_print(out, options);
	fputc('\n', out);
	vec_for_each(command, &commands)
		fprintf(out, "  %-10s %s\n", (*command)->name, (*command)->summary);
	fputs("\n\"tpictl COMMAND --help\" shows a command's words.\n", out);
}

static int explain(const struct command *command)
{
	const char *form = command->usage ? command->usage : "";
	const char *lead = "Usage:";

	do {
		int len = (int)strcspn(form, "\n");

		/* An indented line continues the form above it. */
		if (*form == ' ')
			printf("%-6s %.*s\n", lead, len, form);
		else
			printf("%-6s tpictl %s%s%.*s\n", lead, command->name, len ? " " : "", len,
			       form);
		lead = "";
		form += len;
	} while (*form && *++form);
	printf("\n%s\n", command->summary);
	return 0;
}

static int run_help(int argc, char **argv, struct tpi_error *err)
{
	const struct command *command;

	if (argc < 2) {
		list_commands(stdout);
		return 0;
	}
	command = find_command(argv[1], err);
	return command ? explain(command) : -1;
}

COMMAND(help, .name = "help", .usage = "[COMMAND]", .summary = "list the commands, or explain one",
	.run = run_help)

static void print_version(const json_t *result)
{
	printf("tpictl %s\n", json_string_value(json_object_get(result, "version")));
}

int enter_netns(const char *name, struct tpi_error *err)
{
	char path[PATH_MAX];
	int fd, code;

	snprintf(path, sizeof(path), "%s%s", strchr(name, '/') ? "" : "/run/netns/", name);
	fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	code = fd < 0 || setns(fd, CLONE_NEWNET) ? errno : 0;
	if (fd >= 0)
		close(fd);
	if (code == ENOENT || code == EINVAL)
		return tpi_fail(err, ENOENT, "there is no network namespace \"%s\"", name);
	if (code == EPERM || code == EACCES)
		return tpi_fail(err, EPERM, "entering network namespace \"%s\" needs root", name);
	if (code)
		return tpi_fail(err, code, "cannot enter network namespace \"%s\": %s", name,
				strerror(code));
	return 0;
}

static int run_command(int argc, char **argv, const char *netns, struct tpi_error *err)
{
	const struct command *command = find_command(argv[0], err);

	if (!command)
		return -1;
	for (int i = 1; i < argc; i++)
		if (!strcmp(argv[i], "--help") || !strcmp(argv[i], "-h"))
			return explain(command);
	if (netns && enter_netns(netns, err))
		return -1;
	return command->run(argc, argv, err);
}

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct globals globals = {};
	char **rest = options_parse(options, "tpictl", argv, &globals, err);

	if (!rest)
		return -1;
	if (globals.json)
		print_choose_json();
	if (globals.version) {
		print_result(json_pack("{ss}", "version", TPI_VERSION), print_version);
		return 0;
	}
	if (*rest && !globals.help)
		return run_command((int)(argv + argc - rest), rest, globals.netns, err);
	list_commands(globals.help ? stdout : stderr);
	return globals.help ? 0 : EXIT_MISUSE;
}

/* Editors look for FILE:LINE at the very start of a line. */
static bool names_a_line(const char *text)
{
	const char *line = strchrnul(text, ':');
	size_t digits = *line ? strspn(line + 1, "0123456789") : 0;

	return digits && !strncmp(line + 1 + digits, ": ", 2);
}

int main(int argc, char **argv)
{
	struct tpi_error err = {};
	int status = run(argc, argv, &err);

	if ((fflush(stdout) || ferror(stdout)) && status >= 0)
		status = tpi_fail(&err, EIO, "cannot write the output: %s", strerror(errno));
	if (status >= 0)
		return status;
	if (names_a_line(err.text)) {
		fprintf(stderr, "%s\n", err.text);
		return EXIT_FAILURE;
	}
	fprintf(stderr, "tpictl: %s\n", err.text);
	return err.code == EINVAL ? EXIT_MISUSE : EXIT_FAILURE;
}
