/* SPDX-License-Identifier: MIT */
/* What tpictl's commands share. */
#ifndef TPICTL_H
#define TPICTL_H

#include <jansson.h>
#include <stdbool.h>

#include "tools/lib/options.h"

/*
 * A command registers itself, so that adding one means adding one file. `run` gets the words from
 * the command's name on. It returns an exit status, or -1 with `err` set: EINVAL marks misuse.
 */
struct command {
	const char *name;
	const char *usage; /* what follows the name; one line for each form */
	const char *summary;
	int (*run)(int argc, char **argv, struct tpi_error *err);
};

void command_register(const struct command *command);

#define COMMAND(id, ...)                                                                           \
	__attribute__((constructor)) static void register_##id(void)                               \
	{                                                                                          \
		static const struct command command = { __VA_ARGS__ };                             \
                                                                                                   \
		command_register(&command);                                                        \
	}

/* `name` is one that `ip netns` knows, or the path of a namespace file. */
int enter_netns(const char *name, struct tpi_error *err);

void print_choose_json(void);
bool print_is_json(void);

/* Prints a result and releases it: as one line of JSON under -j, and else through `for_people`. */
void print_result(json_t *result, void (*for_people)(const json_t *result));

/* Prints a list of objects as a table, with a column for each key in the NULL-ended `keys`. */
void print_table(const json_t *rows, const char *const keys[]);

void print_warning(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
