/* SPDX-License-Identifier: MIT */
/* What a kind of statement provides. Each has a file in statements/ and a row in statement.c. */
#ifndef TPI_CONFIG_STATEMENT_H
#define TPI_CONFIG_STATEMENT_H

#include "loader/config/grammar.h"

struct statement_type {
	const char *name, *usage;
	const struct grammar *grammar;
	size_t list, size; /* its list's offset in struct tpi_config, and an element's size */
	size_t most;	   /* in one config */
	int (*compare)(const void *a, const void *b);

	/* The rest is optional. `parse` and `print` stand in for the grammar's plain treatment. */
	int (*parse)(struct words *words, void *statement);
	void (*print)(struct output *out, const void *statement);
	int (*check)(const struct tpi_config *config, const void *statement, struct tpi_error *err);
	void (*release)(void *statement);
};

#define KEPT_IN(member)                                                                            \
	.list = offsetof(struct tpi_config, member),                                               \
	.size = sizeof(*((struct tpi_config *)0)->member.at)

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

extern const struct statement_type tpi_node_type, tpi_codepoint_type, tpi_link_type, tpi_hbh_type,
	tpi_ifit_type, tpi_hmac_type, tpi_peer_type, tpi_igp_type, tpi_class_type,
	tpi_firewall_type, tpi_sid_type, tpi_policy_type;

extern const struct statement_type *const tpi_statement_types[TPI_STATEMENT_KINDS];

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

/* Puts "FILE:LINE" before an error, or as much of it as is known. Returns -1. */
int tpi_config_blame(const struct tpi_config *config, unsigned int line, struct tpi_error *err);

/* Closes a stream from open_memstream(), and yields its text or NULL. */
char *tpi_stream_text(FILE *stream, char **text);

#endif
