/* SPDX-License-Identifier: MIT */
/*
 * A grammar is a table of fields. Each ties a keyword to a member of a struct, and the one table
 * drives parsing, the canonical text and JSON.
 */
#ifndef TPI_CONFIG_GRAMMAR_H
#define TPI_CONFIG_GRAMMAR_H

#include <errno.h>
#include <string.h>

#include "loader/config/config.h"

/* A cursor over one statement's words. */
struct words {
	char *const *at;
	size_t count, next;
	size_t blamed;	    /* the word whose line an error names */
	bool ran_out;	    /* the value being parsed is missing */
	bool key_only;	    /* the fields outside the key may be left out */
	bool knows_last;    /* `at` may say "last" */
	const char *folder; /* for relative paths; NULL for the working directory */
	struct tpi_error *err;
};

/* Where fields are printed: to `text`, or else into `object`. */
struct output {
	FILE *text;
	json_t *object;
	bool key_only;
	bool started;		  /* the text holds a word */
	const struct field *last; /* a further value of this field continues its list */
};

struct field;

struct value_type {
	int (*parse)(struct words *words, const struct field *field, const char *word, void *value);
	void (*print)(struct output *out, const struct field *field, const void *value);
};

enum field_flag {
	FIELD_KEY = 1 << 0,	   /* it tells the statement from others of its kind */
	FIELD_POSITIONAL = 1 << 1, /* its value has a fixed place and no keyword */
	FIELD_BARE = 1 << 2,	   /* one of its names stands for keyword and value */
	FIELD_SWITCH = 1 << 3,	   /* its keyword takes no value */
	FIELD_LIST = 1 << 4,	   /* its values are joined by commas */
	FIELD_REPEATS = 1 << 5,	   /* its keyword may come again */
	FIELD_OF_POLICY = 1 << 6,  /* it may ask for what tpid does for policies alone */
};

#define ALWAYS UINT32_MAX

struct field {
	const char *word; /* with underscores for dashes, also its JSON key */
	const struct value_type *type;
	size_t offset, size;
	unsigned int flags;
	uint32_t only;	 /* the forms that may have it; 0 for all */
	uint32_t needed; /* the forms that must */
	uint64_t min, max;
	const struct tpi_name *names;
	const char *json_key; /* where the word will not do */
	const char *synonym;  /* iproute2's other keyword for it, which is never printed */
};

#define MEMBER(type, member)                                                                       \
	.offset = offsetof(struct type, member), .size = sizeof(((struct type *)0)->member)

/* The struct that a value is a member of, for a type that needs the other members. */
#define OWNER(field, value) ((void *)((char *)(value) - (field)->offset))

struct grammar {
	const struct field *fields; /* at most 32, and then one with no word */
	const void *defaults;	    /* if not all zero. A default is not printed */

	/* For a struct with several forms, such as a SID's behaviours: a name and one bit. */
	struct tpi_name (*form)(const void *object);
};

/* A grammar at work on one struct. Several may share a run of words. */
struct clause {
	const struct grammar *grammar;
	void *object;
	uint32_t given; /* a bit for each field */
};

/* Parses up to the first word that no clause knows. */
int tpi_parse_clauses(struct words *words, struct clause *clauses, size_t count);

/* Refuses a word that is left over. */
int tpi_parse_end(struct words *words, const struct clause *clauses, size_t count);

/* Refuses a clause that lacks a field, or has one that is not for its form. */
int tpi_parse_verify(struct words *words, const struct clause *clause);

/* All three, for a struct with one grammar. */
int tpi_parse_object(struct words *words, const struct grammar *grammar, void *object);

/* Takes the next word if it is this one. */
bool tpi_words_accept(struct words *words, const char *word);

void tpi_expected(struct words *words, const struct field *field, const char *word,
		  const char *format, ...) __attribute__((format(printf, 4, 5)));

/* Both set the error and yield -1. The format of the first says what was expected. */
#define bad_value(words, field, word, ...) (tpi_expected(words, field, word, __VA_ARGS__), -1)
#define refuse(words, ...)		   tpi_fail((words)->err, EINVAL, __VA_ARGS__)

/* "a, b or c" */
struct choices {
	char s[384];
	size_t len, last_comma;
};

void tpi_choices_add(struct choices *choices, const char *word);
const char *tpi_choices_text(struct choices *choices);

void tpi_print_object(struct output *out, const struct grammar *grammar, const void *object);

/* The text is quoted if it has to be. */
void tpi_put_text(struct output *out, const struct field *field, const char *text);

/* `spelled` stands for the number in the text, if it is not NULL. */
void tpi_put_number(struct output *out, const struct field *field, uint64_t number,
		    const char *spelled);

/* Takes `value`. The text gets the keyword, and `text` as it is unless that is NULL. */
void tpi_put(struct output *out, const struct field *field, const char *text, json_t *value);

/* ---- The common types of value ---- */

extern const struct value_type tpi_number_value;   /* of any size, from `min` to `max` */
extern const struct value_type tpi_hex_value;	   /* likewise, printed in hex */
extern const struct value_type tpi_optional_value; /* likewise, in a struct tpi_optional */
extern const struct value_type tpi_time_value;	   /* milliseconds, from `min` to `max` */
extern const struct value_type tpi_name_value;	   /* one of `names` */
extern const struct value_type tpi_bits_value;	   /* any of `names`, or "none" */
extern const struct value_type tpi_switch_value;   /* a bool */
extern const struct value_type tpi_device_value;
extern const struct value_type
	tpi_path_value; /* of a file, in a `char *` that the statement owns */
extern const struct value_type tpi_routable_value; /* an IPv6 address that routers forward to */
extern const struct value_type tpi_prefix_value;   /* of either version */
extern const struct value_type tpi_locator_value;  /* an IPv6 prefix */

void tpi_print_number(struct output *out, const struct field *field, const void *value);
void tpi_print_addr(struct output *out, const struct field *field, const void *value);

/* Decimal, or hex after 0x. */
bool tpi_number_parse(const char *word, uint64_t *number);

/* Pairs of digits, with any of `separators` between them. Returns the length, or -1. */
int tpi_hex_parse(const char *word, const char *separators, uint8_t *bytes, size_t size);

struct tpi_text tpi_time_text(uint64_t ms);

#endif
