/* SPDX-License-Identifier: MIT */
/* Reads, checks, edits and writes a configuration. */
#ifndef TPI_CONFIG_H
#define TPI_CONFIG_H

#include <jansson.h>
#include <stdio.h>

#include "loader/config/model.h"
#include "loader/error.h"

#define TPI_MAX_CONFIG_SIZE   (64 << 20)
#define TPI_MAX_STATEMENT_LEN (256 << 10) /* with its continuation lines */
#define TPI_MAX_SECRET_LEN    4096

/*
 * Reading appends to `config`, which the caller frees also after a failure. Errors begin with
 * "FILE:LINE". A relative secret path counts from the file's folder, or for a text from the working
 * directory. The path "-" is standard input, and `name` may be NULL.
 */
int tpi_config_read_file(struct tpi_config *config, const char *path, struct tpi_error *err);
int tpi_config_read_text(struct tpi_config *config, const char *name, const char *text, size_t len,
			 struct tpi_error *err);

/* Recodes UTF-16 or UTF-32, and copies other text. `size` is twice `len` at least. */
ssize_t tpi_config_to_utf8(char *out, size_t size, const char *text, size_t len,
			   struct tpi_error *err);

/* Reads each key's secret and each handler's object that the config lacks, or one of them. */
int tpi_config_load_files(struct tpi_config *config, struct tpi_error *err);
int tpi_config_load_secret(const struct tpi_config *config, struct tpi_hmac_statement *hmac,
			   struct tpi_error *err);
int tpi_config_load_handler(const struct tpi_config *config, struct tpi_handler_statement *handler,
			    struct tpi_error *err);

/* ---- One statement. As a `const void *`, it is the struct that model.h has for its kind. ---- */

struct tpi_statement {
	enum tpi_statement_kind kind;
	union {
		unsigned int line; /* `&statement.line` points at whichever of these it is */
#define X(KIND, word, list) struct tpi_##word##_statement word;
		TPI_STATEMENTS(X)
#undef X
	};
};

/* The kind that a first word names, or -1. */
int tpi_statement_kind(const char *word);
const char *tpi_statement_name(enum tpi_statement_kind kind);
const char *tpi_statement_summary(enum tpi_statement_kind kind);

/* How many of the kind one config may hold. */
size_t tpi_statement_limit(enum tpi_statement_kind kind);

/* The grammar after the first word, with one line for each form. */
const char *tpi_statement_usage(enum tpi_statement_kind kind);

/* Parses the words after the verb. After a failure there is nothing to free. */
int tpi_statement_parse(struct tpi_statement *statement, enum tpi_statement_kind kind, int argc,
			char *const argv[], struct tpi_error *err);

/* Likewise, but needs only the words that tell a statement from the others of its kind. */
int tpi_statement_parse_key(struct tpi_statement *statement, enum tpi_statement_kind kind, int argc,
			    char *const argv[], struct tpi_error *err);
void tpi_statement_free(struct tpi_statement *statement);

/* The device that a statement names, or "". */
const char *tpi_statement_device(enum tpi_statement_kind kind, const void *statement);

/* The link from which a statement takes all packets: that of `policy l2`, a proxy's iif, or "". */
const char *tpi_statement_bound_link(enum tpi_statement_kind kind, const void *statement);

/* Orders two statements of one kind by their keys. */
int tpi_statement_compare(enum tpi_statement_kind kind, const void *a, const void *b);

/* Parses the words of a policy after its prefix and device. */
int tpi_tunnel_parse(struct tpi_tunnel *tunnel, int argc, char *const argv[],
		     struct tpi_error *err);

/* ---- Edits. They need a sorted config and keep it so; check it afterwards. ---- */

size_t tpi_config_count(const struct tpi_config *config, enum tpi_statement_kind kind);
void *tpi_config_at(const struct tpi_config *config, enum tpi_statement_kind kind, size_t index);

/* The statement with the same key, or NULL. */
void *tpi_config_find(const struct tpi_config *config, const struct tpi_statement *key);

/* The longest SID that covers an address, or NULL. */
const struct tpi_sid_statement *tpi_config_sid_of(const struct tpi_config *config,
						  const union tpi_addr *addr);

/*
 * On success the config owns the statement's memory, and `statement` keeps only its key and its
 * plain fields. Adding fails with EEXIST, deleting with ENOENT. Replacing adds what is missing.
 */
int tpi_config_add(struct tpi_config *config, struct tpi_statement *statement,
		   struct tpi_error *err);
int tpi_config_replace(struct tpi_config *config, struct tpi_statement *statement,
		       struct tpi_error *err);
int tpi_config_delete(struct tpi_config *config, const struct tpi_statement *key,
		      struct tpi_error *err);

/* ---- Canonical text, one line for each statement, which reads back identically ---- */

void tpi_statement_write(FILE *out, enum tpi_statement_kind kind, const void *statement);
void tpi_config_write_kind(FILE *out, const struct tpi_config *config,
			   enum tpi_statement_kind kind);
void tpi_config_write(FILE *out, const struct tpi_config *config);

/* The same as strings, which the caller frees. They end in no newline. */
char *tpi_statement_text(enum tpi_statement_kind kind, const void *statement);
char *tpi_tunnel_text(const struct tpi_tunnel *tunnel);

/* ---- JSON: an object for a statement, a list for a kind, and for a config lists by kind ---- */

json_t *tpi_statement_json(enum tpi_statement_kind kind, const void *statement);
json_t *tpi_config_kind_json(const struct tpi_config *config, enum tpi_statement_kind kind);
json_t *tpi_config_json(const struct tpi_config *config);

#endif
