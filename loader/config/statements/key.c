// SPDX-License-Identifier: MIT
/* `hmac`: a key, whose secret is in a file of its own. */
#include "loader/config/hmac.h"
#include "loader/config/statement.h"

#define HMAC(member)	 MEMBER(tpi_hmac_statement, member)
#define LINUX_SECRET_LEN 64

static const struct tpi_name compat_names[] = { { "linux", true }, {} };

static const struct field fields[] = {
	{ "key-id", &tpi_number_value, HMAC(key_id), FIELD_POSITIONAL | FIELD_KEY,
	  .max = UINT32_MAX },
	{ "secret-file", &tpi_path_value, HMAC(path), .needed = ALWAYS },
	{ "compat", &tpi_name_value, HMAC(key.compat_linux), .names = compat_names },
	{},
};

static int compare(const void *left, const void *right)
{
	const struct tpi_hmac_statement *a = left, *b = right;

	return ORDER(a->key_id, b->key_id);
}

static void release(void *statement)
{
	struct tpi_hmac_statement *hmac = statement;

	free(hmac->path);
	hmac->path = NULL;
	explicit_bzero(&hmac->key, sizeof(hmac->key));
}

static void disown(void *statement)
{
	struct tpi_hmac_statement *hmac = statement;

	hmac->path = NULL;
}

const struct statement_type tpi_hmac_type = {
	.summary = "HMAC keys",
	.usage = "KEYID secret-file PATH [compat linux]",
	.grammar = &(const struct grammar){ .fields = fields },
	.most = TPI_MAX_KEYS,
	.compare = compare,
	.release = release,
	.disown = disown,
};

static ssize_t read_secret(const char *path, char *secret, size_t size)
{
	FILE *file = fopen(path, "re");
	size_t len;
	int error;

	if (!file)
		return -1;
	setvbuf(file, NULL, _IONBF, 0); /* which leaves no copy in a buffer */
	len = fread(secret, 1, size, file);
	error = ferror(file) ? errno : 0;
	fclose(file);
	errno = error;
	return error ? -1 : (ssize_t)len;
}

/* What an editor adds, a UTF-8 byte-order mark and a final newline, is not part of the secret. */
static int use_secret(struct tpi_hmac_statement *hmac, const char *secret, size_t len,
		      struct tpi_error *err)
{
	size_t most = hmac->key.compat_linux ? LINUX_SECRET_LEN : TPI_MAX_SECRET_LEN;
	size_t start = len >= 3 && !memcmp(secret, "\xef\xbb\xbf", 3) ? 3 : 0;

	if (len && secret[len - 1] == '\n')
		len -= len > 1 && secret[len - 2] == '\r' ? 2 : 1;
	if (len <= start || len - start > most)
		return tpi_fail(err, EINVAL, "the secret in '%s' is %s: expected 1 to %zu bytes",
				hmac->path, len <= start ? "empty" : "too long", most);
	tpi_hmac_prepare(&hmac->key, secret + start, len - start);
	hmac->loaded = true;
	return 0;
}

int tpi_config_load_secret(const struct tpi_config *config, struct tpi_hmac_statement *hmac,
			   struct tpi_error *err)
{
	char secret[TPI_MAX_SECRET_LEN + 8];
	ssize_t len = read_secret(hmac->path, secret, sizeof(secret));
	int result;

	if (len < 0)
		result = tpi_fail(err, errno, "cannot read secret-file '%s': %s", hmac->path,
				  strerror(errno));
	else
		result = use_secret(hmac, secret, len, err);
	explicit_bzero(secret, sizeof(secret));
	return result ? tpi_config_blame(config, hmac->line, err) : 0;
}
