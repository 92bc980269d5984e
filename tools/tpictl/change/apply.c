// SPDX-License-Identifier: MIT
/* apply, confirm, undo and showconf: the whole configuration in and out. */
#include <errno.h>

#include "loader/config/config.h"
#include "loader/policy/check.h"
#include "tools/tpictl/change/watchdog.h"
#include "tools/tpictl/running.h"

#define MAX_SECONDS 86400

struct job {
	const char *path;
	unsigned int seconds; /* to confirm, or 0 */
};

static int parse_seconds(struct args *args)
{
	char *end;
	long seconds = strtol(args->value, &end, 10);

	if (*end || seconds < 1 || seconds > MAX_SECONDS)
		return tpi_fail(args->err, EINVAL,
				"\"--confirm\" needs 1 to %d seconds, not \"%s\"", MAX_SECONDS,
				args->value);
	((struct job *)args->job)->seconds = seconds;
	return 0;
}

static int parse_path(struct args *args)
{
	struct job *job = args->job;

	if (job->path)
		return options_refuse_after(job->path, args->word, args->err);
	job->path = args->word;
	return 0;
}

static const struct option_row options[] = {
	{ "--confirm", .needs = "a number of seconds", .parse = parse_seconds },
	{ .parse = parse_path },
};

static int apply(const struct job *job, struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_prepare(err);
	struct tpi_config config;
	int status = -1;

	if (!node)
		return -1;
	if (!tpi_config_load(&config, job->path, err)) {
		status = tpi_node_apply_unconfirmed(node, &config, job->seconds, err);
		tpi_config_free(&config);
	}
	if (job->seconds)
		watchdog_release();
	return running_close(node, status);
}

static int run_apply(int argc, char **argv, struct tpi_error *err)
{
	struct job job = {};

	if (!options_parse(options, argv[0], argv, &job, err))
		return -1;
	if (!job.path)
		return tpi_fail(err, EINVAL, "apply needs a file, or - for standard input");
	return (job.seconds ? watchdog_start(err) : 0) ?: apply(&job, err);
}

static int run_confirm(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_node *node = running_open(argc, argv, err);

	return node ? running_close(node, tpi_node_confirm(node, err)) : -1;
}

static int run_undo(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_node *node = running_open(argc, argv, err);

	return node ? running_close(node, tpi_node_undo(node, err)) : -1;
}

static int run_showconf(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_node *node = running_open(argc, argv, err);
	struct tpi_config config;

	if (!node || running_close(node, tpi_node_config(node, &config, err)))
		return -1;
	if (print_is_json())
		print_result(tpi_config_json(&config), NULL);
	else
		tpi_config_write(stdout, &config);
	tpi_config_free(&config);
	return 0;
}

COMMAND(apply, .name = "apply", .usage = "[--confirm SECONDS] FILE",
	.summary = "make the node match a file: all of it or none of it", .run = run_apply)
COMMAND(confirm, .name = "confirm", .usage = "",
	.summary = "keep the change that apply --confirm has made", .run = run_confirm)
COMMAND(undo, .name = "undo", .usage = "",
	.summary = "restore the configuration from before the last change", .run = run_undo)
COMMAND(showconf, .name = "showconf", .usage = "",
	.summary = "print the running configuration, as apply takes it", .run = run_showconf)
