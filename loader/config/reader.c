// SPDX-License-Identifier: MIT
/* Reads a file in any common encoding, and splits it into statements and words. */
#include <fcntl.h>
#include <iconv.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

#include "loader/config/statement.h"

#define UTF8_BOM	"\xef\xbb\xbf"
#define NO_BREAK_SPACE	"\xc2\xa0"
#define READ_SIZE	(256 << 10)
#define SECRET_LIKE_LEN 16

struct reader {
	const char *at, *end;
	const char *limit; /* of the statement being read */
	unsigned int line;
	const char *folder;
	struct tpi_error *err;

	/* The statement being read. A word costs at most one byte more than it does in the file. */
	char text[2 * TPI_MAX_STATEMENT_LEN + 2], *out;
	VEC(char *) words;
	VEC(unsigned int) lines;
};

static bool looking_at(const struct reader *r, const char *bytes)
{
	return (size_t)(r->end - r->at) >= strlen(bytes) && !memcmp(r->at, bytes, strlen(bytes));
}

static bool at_line_end(const struct reader *r)
{
	return r->at == r->end || *r->at == '\n' || *r->at == '\r';
}

/* A byte-order mark counts as a blank anywhere, because files get joined. */
static size_t blank_len(const struct reader *r)
{
	if (r->at == r->end)
		return 0;
	if (*r->at == ' ' || *r->at == '\t' || *r->at == '\f' || *r->at == '\v')
		return 1;
	return looking_at(r, NO_BREAK_SPACE) ? 2 : looking_at(r, UTF8_BOM) ? 3 : 0;
}

static void skip_blanks(struct reader *r)
{
	for (size_t len; (len = blank_len(r));)
		r->at += len;
}

/* Whether the cursor is on a backslash with only blanks or a comment after it. */
static bool at_continuation(struct reader *r)
{
	const char *backslash = r->at;
	bool last;

	if (*r->at != '\\')
		return false;
	r->at++;
	skip_blanks(r);
	last = at_line_end(r) || *r->at == '#';
	r->at = backslash;
	return last;
}

static int check_cursor(struct reader *r)
{
	if (r->at > r->limit)
		return tpi_fail(r->err, EINVAL, "the line or statement is longer than %d bytes",
				TPI_MAX_STATEMENT_LEN);
	if (r->at < r->end && !*r->at)
		return tpi_fail(r->err, EINVAL, "found a NUL byte: expected UTF-8 or UTF-16 text");
	return 0;
}

static int finish_line(struct reader *r)
{
	for (; !at_line_end(r); r->at++)
		if (check_cursor(r))
			return -1;
	if (check_cursor(r))
		return -1;
	r->at += looking_at(r, "\r\n") ? 2 : r->at < r->end;
	r->line++;
	return 0;
}

/* Between double quotes, \" and \\ and \xNN each stand for a byte. */
static char take_escaped(struct reader *r)
{
	uint8_t byte;

	if (looking_at(r, "\\\"") || looking_at(r, "\\\\")) {
		r->at++;
	} else if (r->end - r->at >= 4 && looking_at(r, "\\x") &&
		   tpi_hex_parse((char[]){ r->at[2], r->at[3], '\0' }, "", &byte, 1) == 1 && byte) {
		r->at += 4;
		return (char)byte;
	}
	return *r->at++;
}

static int read_quoted(struct reader *r)
{
	char quote = *r->at++;

	while (!at_line_end(r) && *r->at != quote) {
		if (check_cursor(r))
			return -1;
		if (quote == '"')
			*r->out++ = take_escaped(r);
		else
			*r->out++ = *r->at++;
	}
	if (at_line_end(r))
		return tpi_fail(r->err, EINVAL, "the line ends in a quoted word: expected %c",
				quote);
	r->at++;
	return 0;
}

/* Most of a file is runs of characters that need no second look. */
static void copy_plain(struct reader *r)
{
	const char *at = r->at, *limit = r->limit;
	char *out = r->out;

	while (at < limit && *at > '#' && *at <= '~' && *at != '\\')
		*out++ = *at++;
	r->at = at;
	r->out = out;
}

static int read_word(struct reader *r)
{
	char **word = vec_push(&r->words);
	unsigned int *line = vec_push(&r->lines);

	if (!word || !line)
		return tpi_no_memory(r->err);
	*word = r->out;
	*line = r->line;
	if (check_cursor(r) || ((*r->at == '"' || *r->at == '\'') && read_quoted(r)))
		return -1;
	while (!at_line_end(r) && *r->at != '#' && !blank_len(r) && !at_continuation(r)) {
		if (check_cursor(r))
			return -1;
		*r->out++ = *r->at++;
		copy_plain(r);
	}
	*r->out++ = '\0';
	return 0;
}

/* Returns 1 if the statement goes on, as it also does past a line that is only a comment. */
static int read_line(struct reader *r)
{
	size_t before = r->words.len;
	bool continues;

	for (skip_blanks(r); !at_line_end(r) && *r->at != '#' && !at_continuation(r);
	     skip_blanks(r))
		if (read_word(r))
			return -1;
	continues = !at_line_end(r) && (*r->at == '\\' || (before && before == r->words.len));
	return finish_line(r) ?: continues;
}

static int read_words(struct reader *r)
{
	int more;

	r->words.len = r->lines.len = 0;
	r->out = r->text;
	r->limit = r->end - r->at > TPI_MAX_STATEMENT_LEN ? r->at + TPI_MAX_STATEMENT_LEN : r->end;
	while ((more = read_line(r)) > 0)
		;
	return more;
}

static int unknown_statement(struct words *words)
{
	struct choices choices = {};

	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		tpi_choices_add(&choices, tpi_statement_name(kind));
	return refuse(words, "unknown statement '%.64s': expected %s", words->at[0],
		      tpi_choices_text(&choices));
}

static int add_statement(struct tpi_config *config, struct words *words, unsigned int line)
{
	int kind = tpi_statement_kind(words->at[0]);
	struct tpi_statement statement;

	if (kind < 0)
		return unknown_statement(words);
	memset(&statement, 0, sizeof(statement));
	statement.kind = kind;
	if (tpi_statement_parse_words(words, kind, &statement.line))
		return -1;
	statement.line = line;
	if (!tpi_config_append(config, kind, &statement.line, words->err))
		return 0;
	words->blamed = 0;
	tpi_statement_free(&statement);
	return -1;
}

/* A file that is one long word is no mistyped statement, and the error must not quote it. */
static bool may_be_a_secret(const struct reader *r)
{
	return r->words.len == 1 && r->lines.at[0] == 1 && r->at == r->end &&
	       strlen(r->words.at[0]) >= SECRET_LIKE_LEN;
}

static int read_statements(struct reader *r, struct tpi_config *config)
{
	while (r->at < r->end) {
		struct words words = { .next = 1, .folder = r->folder, .err = r->err };

		if (read_words(r))
			return tpi_config_blame(config, r->line, r->err);
		if (may_be_a_secret(r)) {
			tpi_error_set(r->err, EINVAL,
				      "the file is one word, like a secret: expected statements");
			return tpi_config_blame(config, 1, r->err);
		}
		words.at = r->words.at;
		words.count = r->words.len;
		if (words.count && add_statement(config, &words, r->lines.at[0]))
			return tpi_config_blame(config, r->lines.at[words.blamed], r->err);
	}
	return 0;
}

static int read_utf8(struct tpi_config *config, const char *folder, const char *text, size_t len,
		     struct tpi_error *err)
{
	struct reader *r = calloc(1, sizeof(*r));
	int result;

	if (!r)
		return tpi_no_memory(err);
	r->at = text;
	r->end = text + len;
	r->line = 1;
	r->folder = folder;
	r->err = err;
	result = read_statements(r, config);
	vec_free(&r->words);
	vec_free(&r->lines);
	free(r);
	return result;
}

/* With no byte-order mark the zeros tell, since a file begins with an ASCII character. */
static const char *wide_encoding(const char *text, size_t len)
{
	if (len >= 4 && !text[2] && !text[3] &&
	    (!memcmp(text, "\xff\xfe", 2) || (*text && !text[1])))
		return "UTF-32LE";
	if (len >= 4 && !text[0] && !text[1] && text[3])
		return "UTF-32BE";
	if (len >= 2 && (!memcmp(text, "\xff\xfe", 2) || (text[0] && !text[1])))
		return "UTF-16LE";
	if (len >= 2 && (!memcmp(text, "\xfe\xff", 2) || (!text[0] && text[1])))
		return "UTF-16BE";
	return NULL;
}

static int convert(const char *encoding, const char *text, size_t len, char *out, size_t *room)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	size_t converted;

	if ((intptr_t)converter == -1)
		return -1;
	converted = iconv(converter, (char **)&text, &len, &out, room);
	iconv_close(converter);
	return converted == (size_t)-1 ? -1 : 0;
}

ssize_t tpi_config_to_utf8(char *out, size_t size, const char *text, size_t len,
			   struct tpi_error *err)
{
	const char *encoding = wide_encoding(text, len);
	size_t room = size;

	if (!encoding) {
		memcpy(out, text, len);
		return (ssize_t)len;
	}
	if (convert(encoding, text, len, out, &room))
		return tpi_fail(err, EINVAL, "the file begins like %s, but is not such text",
				encoding);
	return (ssize_t)(size - room);
}

static int read_encoded(struct tpi_config *config, const char *folder, const char *text, size_t len,
			struct tpi_error *err)
{
	size_t size = 2 * len;
	unsigned int line = 1;
	ssize_t converted;
	char *utf8;
	int result;

	if (!wide_encoding(text, len))
		return len ? read_utf8(config, folder, text, len, err) : 0;
	utf8 = calloc(1, size + 1);
	if (!utf8)
		return tpi_no_memory(err);
	converted = tpi_config_to_utf8(utf8, size, text, len, err);
	if (converted < 0) {
		for (size_t i = 0; i < size; i++)
			line += utf8[i] == '\n';
		result = tpi_config_blame(config, line, err);
	} else {
		result = read_utf8(config, folder, utf8, converted, err);
	}
	free(utf8);
	return result;
}

static int set_name(struct tpi_config *config, const char *name, struct tpi_error *err)
{
	free(config->file);
	config->file = name ? strdup(name) : NULL;
	return name && !config->file ? tpi_no_memory(err) : 0;
}

static int too_large(const struct tpi_config *config, struct tpi_error *err)
{
	tpi_error_set(err, EFBIG, "the configuration is larger than %d MiB",
		      TPI_MAX_CONFIG_SIZE >> 20);
	return tpi_config_blame(config, 0, err);
}

int tpi_config_read_text(struct tpi_config *config, const char *name, const char *text, size_t len,
			 struct tpi_error *err)
{
	return set_name(config, name, err) ?: read_encoded(config, NULL, text, len, err);
}

static int cannot_read(const struct tpi_config *config, struct tpi_error *err)
{
	tpi_error_set(err, errno, "%s", strerror(errno));
	return tpi_config_blame(config, 0, err);
}

static int read_descriptor(struct tpi_config *config, int fd, const char *folder,
			   struct tpi_error *err)
{
	VEC(char) text = {};
	int result = 0;

	for (ssize_t got = 1; got && !result;) {
		char *room = vec_extend(&text, READ_SIZE);

		got = room ? read(fd, room, READ_SIZE) : -1;
		text.len -= room ? READ_SIZE - (got > 0 ? got : 0) : 0;
		if (got < 0 && errno != EINTR)
			result = cannot_read(config, err);
		else if (text.len > TPI_MAX_CONFIG_SIZE)
			result = too_large(config, err);
	}
	if (!result)
		result = read_encoded(config, folder, text.at, text.len, err);
	vec_free(&text);
	return result;
}

static char *folder_of(const char *path)
{
	char *copy = strdup(path);
	char *folder = copy ? realpath(dirname(copy), NULL) : NULL;

	free(copy);
	return folder;
}

int tpi_config_read_file(struct tpi_config *config, const char *path, struct tpi_error *err)
{
	struct stat status;
	char *folder;
	int fd, result;

	if (!strcmp(path, "-") || !strcmp(path, "/dev/stdin"))
		return set_name(config, path, err)
			       ?: read_descriptor(config, STDIN_FILENO, NULL, err);
	if (set_name(config, path, err))
		return -1;
	if (stat(path, &status))
		return cannot_read(config, err);
	if (status.st_size > TPI_MAX_CONFIG_SIZE)
		return too_large(config, err);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return cannot_read(config, err);
	folder = S_ISREG(status.st_mode) ? folder_of(path) : NULL;
	result = read_descriptor(config, fd, folder, err);
	free(folder);
	close(fd);
	return result;
}
