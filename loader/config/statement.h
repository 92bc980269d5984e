/* SPDX-License-Identifier: MIT */
/* What a kind of statement provides. Each has a file in statements/ and a row in model.h. */
#ifndef TPI_CONFIG_STATEMENT_H
#define TPI_CONFIG_STATEMENT_H

#include "loader/config/grammar.h"

/* Checks one statement against the other kinds in a sorted config. */
typedef int tpi_statement_check(const struct tpi_config *config, const void *statement,
				struct tpi_error *err);

struct statement_type {
	const char *summary, *usage; /* for `tpictl help` */
	const struct grammar *grammar;
	size_t most; /* in one config */
	int (*compare)(const void *a, const void *b);

	/* The rest is optional. `parse` and `print` stand in for the grammar's plain treatment. */
	int (*parse)(struct words *words, void *statement);
	void (*print)(struct output *out, const void *statement);
	tpi_statement_check *check;
	void (*release)(void *statement); /* frees what the statement points at */
	void (*disown)(void *statement);  /* forgets it, because a config has taken it over */
};

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

#define X(KIND, word, list) extern const struct statement_type tpi_##word##_type;
TPI_STATEMENTS(X)
#undef X

extern const struct statement_type *const tpi_statement_types[TPI_STATEMENT_KINDS];

/* The size of the struct for a kind. */
size_t tpi_statement_size(enum tpi_statement_kind kind);

/* Parses into the zeroed struct for the kind. After a failure there is nothing to free. */
int tpi_statement_parse_words(struct words *words, enum tpi_statement_kind kind, void *statement);

/* The first word and the key, for errors. */
struct tpi_text tpi_statement_key_text(enum tpi_statement_kind kind, const void *statement);

/* The index of the first statement that does not sort before `key`. */
size_t tpi_config_search(const struct tpi_config *config, enum tpi_statement_kind kind,
			 const void *key);

/* The statement with the key of the struct `key`, or NULL. */
void *tpi_config_lookup(const struct tpi_config *config, enum tpi_statement_kind kind,
			const void *key);

/* Moves a statement to the end of its list. */
int tpi_config_append(struct tpi_config *config, enum tpi_statement_kind kind,
		      const void *statement, struct tpi_error *err);

/* Sorts, and refuses duplicates and what each kind's `check` does. */
int tpi_config_check_statements(struct tpi_config *config, struct tpi_error *err);

/* Stops at the first statement of a kind that fails `check`, and names it in the error. */
int tpi_config_check_each(const struct tpi_config *config, enum tpi_statement_kind kind,
			  tpi_statement_check *check, struct tpi_error *err);

/* Puts "FILE:LINE" before an error, or as much of it as is known. Returns -1. */
int tpi_config_blame(const struct tpi_config *config, unsigned int line, struct tpi_error *err);

/* Closes a stream from open_memstream(), and yields its text or NULL. */
char *tpi_stream_text(FILE *stream, char **text);

#endif
