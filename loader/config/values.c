// SPDX-License-Identifier: MIT
/* The types of value that several statements use. */
#include <ctype.h>
#include <inttypes.h>
#include <limits.h>
#include <unistd.h>

#include "loader/config/grammar.h"

/* ---- Numbers ---- */

union number {
	uint8_t u8;
	uint16_t u16;
	uint32_t u32;
	uint64_t u64;
};

static uint64_t load(const struct field *field, const void *value)
{
	union number n = { .u64 = 0 };

	memcpy(&n, value, field->size);
	return field->size == 1	  ? n.u8
	       : field->size == 2 ? n.u16
	       : field->size == 4 ? n.u32
				  : n.u64;
}

static int store(const struct field *field, void *value, uint64_t number)
{
	union number n = { .u64 = number };

	if (field->size == 1)
		n.u8 = number;
	else if (field->size == 2)
		n.u16 = number;
	else if (field->size == 4)
		n.u32 = number;
	memcpy(value, &n, field->size);
	return 0;
}

static int hex_digit(char c)
{
	if (!isxdigit((unsigned char)c))
		return -1;
	return c <= '9' ? c - '0' : (c | 0x20) - 'a' + 10;
}

bool tpi_number_parse(const char *word, uint64_t *number)
{
	int base = strncasecmp(word, "0x", 2) ? 10 : 16;

	word += base == 16 ? 2 : 0;
	*number = 0;
	do {
		int digit = hex_digit(*word);

		if (digit < 0 || digit >= base || __builtin_mul_overflow(*number, base, number) ||
		    __builtin_add_overflow(*number, digit, number))
			return false;
	} while (*++word);
	return true;
}

int tpi_hex_parse(const char *word, const char *separators, uint8_t *bytes, size_t size)
{
	size_t len = 0;

	for (; *word; word += 2) {
		if (len && strchr(separators, *word))
			word++;
		if (len == size || hex_digit(word[0]) < 0 || hex_digit(word[1]) < 0)
			return -1;
		bytes[len++] = hex_digit(word[0]) * 16 + hex_digit(word[1]);
	}
	return (int)len;
}

static int parse_ranged(struct words *words, const struct field *field, const char *word,
			uint64_t *number)
{
	if (tpi_number_parse(word, number) && *number >= field->min && *number <= field->max)
		return 0;
	return bad_value(words, field, word, "a number from %" PRIu64 " to %" PRIu64, field->min,
			 field->max);
}

static int parse_number(struct words *words, const struct field *field, const char *word,
			void *value)
{
	uint64_t number;

	return parse_ranged(words, field, word, &number) ?: store(field, value, number);
}

void tpi_print_number(struct output *out, const struct field *field, const void *value)
{
	tpi_put_number(out, field, load(field, value), NULL);
}

const struct value_type tpi_number_value = { parse_number, tpi_print_number };

/* A string in JSON too, where a number cannot be trusted with 64 bits. */
static void print_hex(struct output *out, const struct field *field, const void *value)
{
	char text[24];

	snprintf(text, sizeof(text), "0x%" PRIx64, load(field, value));
	tpi_put_text(out, field, text);
}

const struct value_type tpi_hex_value = { parse_number, print_hex };

static int parse_optional(struct words *words, const struct field *field, const char *word,
			  void *value)
{
	struct tpi_optional *optional = value;

	optional->set = true;
	return parse_ranged(words, field, word, &optional->value);
}

static void print_optional(struct output *out, const struct field *field, const void *value)
{
	const struct tpi_optional *optional = value;

	if (optional->set)
		tpi_put_number(out, field, optional->value, NULL);
}

const struct value_type tpi_optional_value = { parse_optional, print_optional };

/* ---- Times ---- */

static const struct tpi_name time_units[] = {
	{ "h", 3600000 }, { "min", 60000 }, { "s", 1000 }, { "ms", 1 }, { "m", 60000 },
	{ "sec", 1000 },  { "msec", 1 },    { "", 1000 },  {},
};

struct tpi_text tpi_time_text(uint64_t ms)
{
	const struct tpi_name *unit = time_units;
	struct tpi_text text;

	while (ms % unit->value)
		unit++;
	snprintf(text.s, sizeof(text.s), "%" PRIu64 "%s", ms / unit->value, unit->word);
	return text;
}

/* Takes a decimal fraction too, if it comes to whole milliseconds. */
static bool time_parse(const char *word, uint64_t *ms)
{
	uint64_t digits = 0, scale = 1;
	const struct tpi_name *unit;
	bool fraction = false;
	int count = 0;

	for (; count < 10 && (isdigit((unsigned char)*word) || (*word == '.' && !fraction));
	     word++) {
		if (*word == '.') {
			fraction = true;
			continue;
		}
		digits = digits * 10 + (*word - '0');
		scale *= fraction ? 10 : 1;
		count++;
	}
	unit = tpi_name_find(time_units, word);
	if (!count || !unit)
		return false;
	*ms = digits * unit->value / scale;
	return digits * unit->value % scale == 0;
}

static int parse_time(struct words *words, const struct field *field, const char *word, void *value)
{
	uint64_t ms;

	if (time_parse(word, &ms) && ms >= field->min && ms <= field->max)
		return store(field, value, ms);
	return bad_value(words, field, word, "a time from %s to %s", tpi_time_text(field->min).s,
			 tpi_time_text(field->max).s);
}

static void print_time(struct output *out, const struct field *field, const void *value)
{
	uint64_t ms = load(field, value);

	tpi_put_number(out, field, ms, tpi_time_text(ms).s);
}

const struct value_type tpi_time_value = { parse_time, print_time };

/* ---- Names ---- */

static int bad_name(struct words *words, const struct field *field, const char *word)
{
	struct choices choices = {};

	for (const struct tpi_name *name = field->names; name->word; name++)
		if (tpi_name_of(field->names, name->value) == name->word)
			tpi_choices_add(&choices, name->word);
	return bad_value(words, field, word, "%s", tpi_choices_text(&choices));
}

static int parse_name(struct words *words, const struct field *field, const char *word, void *value)
{
	const struct tpi_name *name = tpi_name_find(field->names, word);

	return name ? store(field, value, name->value) : bad_name(words, field, word);
}

static void print_name(struct output *out, const struct field *field, const void *value)
{
	const char *word = tpi_name_of(field->names, load(field, value));

	if (word)
		tpi_put_text(out, field, word);
}

const struct value_type tpi_name_value = { parse_name, print_name };

/* Several fields may share one member, each with its own bits. */
static int parse_bits(struct words *words, const struct field *field, const char *word, void *value)
{
	const struct tpi_name *name = tpi_name_find(field->names, word);

	if (name)
		return store(field, value, load(field, value) | name->value);
	return strcasecmp(word, "none") ? bad_name(words, field, word) : 0;
}

static void print_bits(struct output *out, const struct field *field, const void *value)
{
	uint32_t bits = load(field, value);
	const char *word;

	if (!bits && field->needed)
		tpi_put(out, field, "none", NULL);
	while ((word = tpi_bits_take(field->names, &bits)))
		tpi_put_text(out, field, word);
}

const struct value_type tpi_bits_value = { parse_bits, print_bits };

static int parse_switch(struct words *words, const struct field *field, const char *word,
			void *value)
{
	return store(field, value, true);
}

static void print_switch(struct output *out, const struct field *field, const void *value)
{
	tpi_put(out, field, NULL, json_true());
}

const struct value_type tpi_switch_value = { parse_switch, print_switch };

/* ---- Devices and addresses ---- */

/* The kernel's own rule for a name. */
static int parse_device(struct words *words, const struct field *field, const char *word,
			void *value)
{
	size_t len = strlen(word);

	if (!len || len >= IFNAMSIZ || strpbrk(word, "/: \t\n\v\f\r") || !strcmp(word, ".") ||
	    !strcmp(word, ".."))
		return bad_value(words, field, word,
				 "a device name of 1 to %d bytes with no blank, '/' or ':'",
				 IFNAMSIZ - 1);
	memcpy(value, word, len + 1);
	return 0;
}

static void print_device(struct output *out, const struct field *field, const void *value)
{
	tpi_put_text(out, field, value);
}

const struct value_type tpi_device_value = { parse_device, print_device };

static int parse_routable(struct words *words, const struct field *field, const char *word,
			  void *value)
{
	if (tpi_addr_parse(value, word) && tpi_addr_is_routable(value))
		return 0;
	return bad_value(words, field, word, "a routable unicast IPv6 address");
}

void tpi_print_addr(struct output *out, const struct field *field, const void *value)
{
	tpi_put_text(out, field, tpi_addr_text(value).s);
}

const struct value_type tpi_routable_value = { parse_routable, tpi_print_addr };

static int parse_prefix(struct words *words, const struct field *field, const char *word,
			void *value)
{
	struct tpi_prefix *prefix = value, masked;

	if (!tpi_prefix_parse(prefix, strcasecmp(word, "default") ? word : "::/0"))
		return bad_value(words, field, word, "an IPv6 or IPv4 prefix, as ADDR/LEN");
	masked = *prefix;
	masked.addr = tpi_addr_masked(&prefix->addr, prefix->len);
	if (!tpi_addr_equal(&masked.addr, &prefix->addr))
		return bad_value(words, field, word, "no bits past the length, as in %s",
				 tpi_prefix_text(&masked).s);
	return 0;
}

static void print_prefix(struct output *out, const struct field *field, const void *value)
{
	tpi_put_text(out, field, tpi_prefix_text(value).s);
}

const struct value_type tpi_prefix_value = { parse_prefix, print_prefix };

static int parse_locator(struct words *words, const struct field *field, const char *word,
			 void *value)
{
	struct tpi_prefix *prefix = value;

	if (!tpi_prefix_parse(prefix, word) || prefix->version != 6)
		return bad_value(words, field, word, "an IPv6 address, as ADDR or ADDR/LEN");
	return prefix->len == 128 ? 0 : parse_prefix(words, field, word, value);
}

const struct value_type tpi_locator_value = { parse_locator, print_prefix };

/* The path is stored whole, so that the running configuration means the same in any folder. */
static int parse_path(struct words *words, const struct field *field, const char *word, void *value)
{
	const char *folder = *word == '/' ? "/" : words->folder;
	char here[PATH_MAX], path[PATH_MAX];
	char **stored = value;

	if (!folder && !(folder = getcwd(here, sizeof(here))))
		return bad_value(words, field, word, "an absolute path, as the folder is unknown");
	if (!*word || snprintf(path, sizeof(path), "%s/%s", strcmp(folder, "/") ? folder : "",
			       word + (*word == '/')) >= PATH_MAX)
		return bad_value(words, field, word, "a path of under %d bytes", PATH_MAX);
	*stored = strdup(path);
	return *stored ? 0 : tpi_no_memory(words->err);
}

static void print_path(struct output *out, const struct field *field, const void *value)
{
	tpi_put_text(out, field, *(char *const *)value);
}

const struct value_type tpi_path_value = { parse_path, print_path };
