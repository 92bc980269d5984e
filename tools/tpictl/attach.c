// SPDX-License-Identifier: MIT
/* attach, detach and refresh: the node and its devices. */
#include <errno.h>
#include <string.h>

#include "tools/tpictl/running.h"

struct job {
	char **devices; /* gathered at the front of argv */
	int count;
	bool generic, upgrade;
};

static int parse_device(struct args *args)
{
	struct job *job = args->job;

	if (!strcmp(args->word, "--"))
		while (*args->next)
			job->devices[job->count++] = *args->next++;
	else if (*args->word != '-')
		job->devices[job->count++] = args->word;
	else
		return tpi_fail(args->err, EINVAL, "%s has no option \"%s\"", args->command,
				args->word);
	return 0;
}

static const struct option_row attach_options[] = {
	{ "--generic", OPTION_FLAG(struct job, generic) },
	{ "--upgrade", OPTION_FLAG(struct job, upgrade) },
	{ .parse = parse_device },
};
static const struct option_row detach_options[] = { { .parse = parse_device } };

static struct tpi_node *prepare(struct job *job, const struct option_row *options, char **argv,
				struct tpi_error *err)
{
	const char *command = argv[0];

	*job = (struct job){ .devices = argv };
	if (!options_parse(options, command, argv, job, err))
		return NULL;
	if (job->upgrade && job->generic) {
		tpi_error_set(err, EINVAL, "--generic does not go with --upgrade");
		return NULL;
	}
	if (job->count || job->upgrade)
		return tpi_node_prepare(err);
	tpi_error_set(err, EINVAL, "%s needs at least one device", command);
	return NULL;
}

static int run_attach(int argc, char **argv, struct tpi_error *err)
{
	struct job job;
	struct tpi_node *node = prepare(&job, attach_options, argv, err);

	if (!node)
		return -1;
	return running_close(node, tpi_node_attach(node, job.devices, job.count, job.generic, err));
}

static int run_detach(int argc, char **argv, struct tpi_error *err)
{
	struct job job;
	struct tpi_node *node = prepare(&job, detach_options, argv, err);

	return node ? running_close(node, tpi_node_detach(node, job.devices, job.count, err)) : -1;
}

static int run_refresh(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_node *node = running_open(argc, argv, err);

	return node ? running_close(node, tpi_node_refresh(node, err)) : -1;
}

COMMAND(attach, .name = "attach", .usage = "[--generic] DEV...\n--upgrade",
	.summary = "run the data plane on devices, or upgrade it", .run = run_attach)
COMMAND(detach, .name = "detach", .usage = "DEV...",
	.summary = "take the data plane off devices; the node ends with the last",
	.run = run_detach)
COMMAND(refresh, .name = "refresh", .usage = "",
	.summary = "catch up with the kernel's devices and addresses", .run = run_refresh)
