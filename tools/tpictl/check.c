// SPDX-License-Identifier: MIT
/* `check`: validates a file without touching the node. */
#include <errno.h>
#include <sys/stat.h>

#include "loader/config/config.h"
#include "loader/config/passwords.h"
#include "loader/policy/check.h"
#include "loader/review/review.h"
#include "tools/tpictl/tpictl.h"

/* A secret may be for root's eyes, or on another machine, so not finding it is only a warning. */
static int excuse_absence(const struct tpi_error *err)
{
	if (err->code != ENOENT && err->code != EACCES)
		return -1;
	print_warning("%s", err->text);
	return 0;
}

static bool is_public(const char *path)
{
	struct stat status;

	return !stat(path, &status) && S_ISREG(status.st_mode) && status.st_mode & S_IROTH;
}

static int check_secret(const struct tpi_config *config, struct tpi_hmac_statement *hmac,
			struct tpi_error *err)
{
	if (tpi_config_load_secret(config, hmac, err))
		return excuse_absence(err);
	if (is_public(hmac->path))
		print_warning("%s:%u: every user can read the secret of key %u", config->file,
			      hmac->line, hmac->key_id);
	return 0;
}

static int check_passwords(const struct tpi_config *config, const struct tpi_igp_statement *igp,
			   struct tpi_error *err)
{
	if (tpi_passwords_check(igp, err)) {
		tpi_error_prefix(err, "%s:%u", config->file, igp->line);
		return excuse_absence(err);
	}
	if (igp->secret_file && is_public(igp->secret_file))
		print_warning("%s:%u: every user can read the passwords", config->file, igp->line);
	return 0;
}

static void warn(void *config, const struct finding *finding)
{
	print_warning("%s", tpi_finding_warning(finding, ((struct tpi_config *)config)->file).text);
}

static int check_file(struct tpi_config *config, const char *path, struct tpi_error *err)
{
	if (tpi_config_read_file(config, path, err) || tpi_config_check(config, err))
		return -1;
	tpi_review_config(
		&(struct tpi_review){ .config = config, .tell = warn, .context = config });
	vec_for_each(hmac, &config->keys)
		if (check_secret(config, hmac, err))
			return -1;
	vec_for_each(handler, &config->handlers)
		if (tpi_config_load_handler(config, handler, err) && excuse_absence(err))
			return -1;
	vec_for_each(igp, &config->igps)
		if (check_passwords(config, igp, err))
			return -1;
	return 0;
}

static json_t *summary(const struct tpi_config *config)
{
	json_t *counts = json_object();

	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		json_object_set_new(counts, tpi_statement_name(kind),
				    json_integer((json_int_t)tpi_config_count(config, kind)));
	return json_pack("{s:b, s:o}", "valid", true, "statements", counts);
}

static void print_summary(const json_t *result)
{
	const char *separator = ": ", *kind;
	json_t *count;

	printf("valid");
	json_object_foreach(json_object_get(result, "statements"), kind, count) {
		if (!json_integer_value(count))
			continue;
		printf("%s%lld %s", separator, json_integer_value(count), kind);
		separator = ", ";
	}
	printf("\n");
}

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_config config = {};
	int result;

	if (argc != 2)
		return tpi_fail(err, EINVAL, "check needs one FILE");
	result = check_file(&config, argv[1], err);
	if (!result)
		print_result(summary(&config), print_summary);
	tpi_config_free(&config);
	return result;
}

COMMAND(check, .name = "check", .usage = "FILE", .summary = "validate a file, without privileges",
	.run = run)
