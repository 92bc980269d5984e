// SPDX-License-Identifier: MIT
#include "loader/config/passwords.h"

#include <ctype.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define MAX_FILE_LEN 16384
#define BOM	     "\xef\xbb\xbf"

/* A router's configuration cannot hold a blank in a password, so those around one are dropped. */
static int split(struct tpi_passwords *passwords, const char *text, size_t len,
		 struct tpi_error *err)
{
	const char *end = text + len;

	if (len >= strlen(BOM) && !memcmp(text, BOM, strlen(BOM)))
		text += strlen(BOM);
	for (unsigned int line = 1; text < end; line++) {
		const char *first = text, *last = memchr(text, '\n', end - text) ?: end;
		struct tpi_password *password = &passwords->at[passwords->count];

		text = last + (last < end);
		while (first < last && isspace((unsigned char)*first))
			first++;
		while (first < last && isspace((unsigned char)last[-1]))
			last--;
		if (first == last)
			continue;
		if (last - first > TPI_MAX_PASSWORD_LEN)
			return tpi_fail(err, EINVAL,
					"line %u is too long: expected at most %d bytes", line,
					TPI_MAX_PASSWORD_LEN);
		if (passwords->count++ == TPI_MAX_PASSWORDS)
			return tpi_fail(err, EINVAL, "too many passwords: expected at most %d",
					TPI_MAX_PASSWORDS);
		password->len = last - first;
		memcpy(password->bytes, first, password->len);
	}
	return passwords->count ? 0
				: tpi_fail(err, EINVAL, "no password: expected one on each line");
}

/* It does not wait for a pipe's writer, since tpid must not block. */
static ssize_t read_file(const char *path, char *bytes, size_t size, struct tpi_error *err)
{
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	ssize_t len = fd < 0 ? -1 : read(fd, bytes, size);

	if (len < 0)
		tpi_error_set(err, errno, "%s", strerror(errno));
	else if ((size_t)len == size)
		len = tpi_fail(err, EINVAL, "too long: expected under %zu bytes", size);
	if (fd >= 0)
		close(fd);
	return len;
}

int tpi_passwords_read(struct tpi_passwords *passwords, const char *path, struct tpi_error *err)
{
	struct {
		char file[MAX_FILE_LEN], utf8[2 * MAX_FILE_LEN];
		struct tpi_passwords passwords;
	} secret = {};
	ssize_t len = read_file(path, secret.file, sizeof(secret.file), err);
	int result = -1;

	if (len >= 0)
		len = tpi_config_to_utf8(secret.utf8, sizeof(secret.utf8), secret.file, len, err);
	if (len >= 0)
		result = split(&secret.passwords, secret.utf8, len, err);
	if (result)
		tpi_error_prefix(err, "cannot use secret-file '%s'", path);
	else
		*passwords = secret.passwords;
	explicit_bzero(&secret, sizeof(secret));
	return result;
}

int tpi_passwords_check(const struct tpi_igp_statement *igp, struct tpi_error *err)
{
	struct tpi_passwords passwords;
	int result = igp->secret_file ? tpi_passwords_read(&passwords, igp->secret_file, err) : 0;

	explicit_bzero(&passwords, sizeof(passwords));
	return result;
}
