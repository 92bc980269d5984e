/* SPDX-License-Identifier: MIT */
/* Reads, checks, edits and writes a configuration. */
#ifndef TPI_CONFIG_H
#define TPI_CONFIG_H

#include <jansson.h>
#include <stdio.h>

#include "loader/config/model.h"
#include "loader/config/names.h"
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

/* Sorts, and refuses duplicates and whatever else could not work. It opens no secret file. */
int tpi_config_check(struct tpi_config *config, struct tpi_error *err);

/* Reads the secret of each key that is not yet `loaded`, or of one key. */
int tpi_config_load_secrets(struct tpi_config *config, struct tpi_error *err);
int tpi_config_load_secret(const struct tpi_config *config, struct tpi_hmac_statement *hmac,
			   struct tpi_error *err);

/* Reads a file, checks it and loads its secrets. After a failure there is nothing to free. */
int tpi_config_load(struct tpi_config *config, const char *path, struct tpi_error *err);

/* ---- One statement. As a `const void *`, it is the struct that model.h has for its kind. ---- */

struct tpi_statement {
	enum tpi_statement_kind kind;
	union {
		unsigned int line; /* `&statement.line` points at whichever of these it is */
		struct tpi_node_statement node;
		struct tpi_codepoint_statement codepoint;
		struct tpi_link_statement link;
		struct tpi_hbh_statement hbh;
		struct tpi_ifit_statement ifit;
		struct tpi_hmac_statement hmac;
		struct tpi_peer_statement peer;
		struct tpi_igp_statement igp;
		struct tpi_class_statement class;
		struct tpi_firewall_statement firewall;
		struct tpi_sid_statement sid;
		struct tpi_policy_statement policy;
	};
};

/* The kind that a first word names, or -1. */
int tpi_statement_kind(const char *word);
const char *tpi_statement_name(enum tpi_statement_kind kind);

/* The grammar after the first word, with one line for each form. */
const char *tpi_statement_usage(enum tpi_statement_kind kind);

/* Parses the words after the verb. After a failure there is nothing to free. */
int tpi_statement_parse(struct tpi_statement *statement, enum tpi_statement_kind kind, int argc,
			char *const argv[], struct tpi_error *err);

/* Likewise, but needs only the words that tell a statement from the others of its kind. */
int tpi_statement_parse_key(struct tpi_statement *statement, enum tpi_statement_kind kind, int argc,
			    char *const argv[], struct tpi_error *err);
void tpi_statement_free(struct tpi_statement *statement);

/* Orders two statements of one kind by their keys. */
int tpi_statement_compare(enum tpi_statement_kind kind, const void *a, const void *b);

/* Checks one statement against the other kinds in a checked config, which need not hold it. */
int tpi_statement_check(const struct tpi_config *config, enum tpi_statement_kind kind,
			const void *statement, struct tpi_error *err);

/* Parses the words of a policy after its prefix and device. */
int tpi_tunnel_parse(struct tpi_tunnel *tunnel, int argc, char *const argv[],
		     struct tpi_error *err);

/* ---- Edits. They need a sorted config and keep it so; check it afterwards. ---- */

size_t tpi_config_count(const struct tpi_config *config, enum tpi_statement_kind kind);
void *tpi_config_at(const struct tpi_config *config, enum tpi_statement_kind kind, size_t index);

/* The statement with the same key, or NULL. */
void *tpi_config_find(const struct tpi_config *config, const struct tpi_statement *key);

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
