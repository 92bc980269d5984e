/* SPDX-License-Identifier: MIT */
/* What the dissector's files share. Each function adds keys to the object `out`. */
#ifndef TPI_DISSECT_PARTS_H
#define TPI_DISSECT_PARTS_H

#include "loader/bytes.h"
#include "loader/dissect/dissect.h"
#include "loader/telemetry/ioam.h"

struct span {
	const uint8_t *at;
	size_t len;
};

static inline struct span span_from(struct span span, size_t offset)
{
	return (struct span){ span.at + offset, span.len - offset };
}

static inline void set_number(json_t *out, const char *key, uint64_t value)
{
	json_object_set_new(out, key, json_integer((json_int_t)value));
}

/* For a field that is zero in nearly all packets, such as a reserved one. */
static inline void set_nonzero(json_t *out, const char *key, uint64_t value)
{
	if (value)
		set_number(out, key, value);
}

static inline void set_text(json_t *out, const char *key, const char *text)
{
	json_object_set_new(out, key, text ? json_string(text) : json_null());
}

static inline void set_flag(json_t *out, const char *key, bool value)
{
	json_object_set_new(out, key, json_boolean(value));
}

/* These two return the new member, which its parent owns. */
static inline json_t *set_list(json_t *out, const char *key)
{
	json_object_set_new(out, key, json_array());
	return json_object_get(out, key);
}

static inline json_t *add_object(json_t *list)
{
	json_t *object = json_object();

	return json_array_append_new(list, object) ? NULL : object;
}

void tpi_dissect_address(json_t *out, const char *key, int family, const void *address);
void tpi_dissect_hex(json_t *out, const char *key, struct span bytes);

/* Shows bytes whose meaning is unknown, if there are any. */
void tpi_dissect_rest(json_t *out, struct span bytes);

/* Likewise for padding and free space, unless they hold only zeros. */
void tpi_dissect_padding(json_t *out, struct span bytes);

void tpi_dissect_fault(json_t *out, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* A kind of SRH TLV or of option. `explain` gets a value of at least `min_len` bytes. */
struct tlv_kind {
	const char *name;
	uint8_t min_len;
	void (*explain)(json_t *out, struct span value);
};

/* Explains the TLV that `rest` begins with, and steps past it. False if it overruns. */
bool tpi_dissect_tlv(json_t *out, struct span *rest, const struct tlv_kind *kind);

/* These get a whole header. */
void tpi_dissect_options(json_t *out, struct span header);
void tpi_dissect_srh(json_t *out, struct span header, const struct tpi_codepoints *codepoints);

/* `problem` is what the parser returned for `data`. */
void tpi_dissect_ioam(json_t *out, const struct tpi_ioam *ioam, const char *problem,
		      struct span data);
void tpi_dissect_ioam_data(json_t *out, uint8_t option_type, struct span data);
void tpi_dissect_mark(json_t *out, struct span word);

#endif
