// SPDX-License-Identifier: MIT
/* tpictl decode: explains the frames of a capture. */
#include <errno.h>

#include "loader/config/config.h"
#include "loader/dissect/dissect.h"
#include "loader/policy/check.h"
#include "tools/tpictl/telemetry/outline.h"
#include "tools/tpictl/tpictl.h"

struct job {
	struct tpi_codepoints codepoints;
	const char *path;
};

static int parse_config(struct args *args)
{
	struct tpi_config config = {};
	struct job *job = args->job;
	int result = tpi_config_read_file(&config, args->value, args->err)
			     ?: tpi_config_check(&config, args->err);

	if (!result)
		job->codepoints = tpi_config_codepoints(&config);
	tpi_config_free(&config);
	return result;
}

static int parse_path(struct args *args)
{
	struct job *job = args->job;

	if (job->path || (args->word[0] == '-' && args->word[1]))
		return tpi_fail(args->err, EINVAL, "unexpected word \"%s\"", args->word);
	job->path = args->word;
	return 0;
}

static const struct option_row options[] = {
	{ "--config", .needs = "a file", .parse = parse_config },
	{ .parse = parse_path },
};

/* A capture may be of any size, so the JSON list is printed one frame at a time. */
static int print_frames(struct tpi_capture *capture, const struct tpi_codepoints *codepoints,
			struct tpi_error *err)
{
	struct tpi_frame frame;
	int result = 0;

	if (print_is_json())
		putchar('[');
	while (!ferror(stdout) && (result = tpi_capture_next(capture, &frame, err)) > 0) {
		if (print_is_json() && frame.number > 1)
			putchar(',');
		print_result(tpi_dissect_frame(&frame, codepoints), print_outline);
	}
	if (print_is_json())
		puts("]");
	return result < 0 ? -1 : 0;
}

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct job job = { .codepoints = tpi_config_codepoints(NULL) };
	struct tpi_capture *capture;
	int result;

	if (!options_parse(options, argv[0], argv, &job, err))
		return -1;
	if (!job.path)
		return tpi_fail(err, EINVAL, "decode needs a capture file");
	capture = tpi_capture_open(job.path, err);
	if (!capture)
		return -1;
	result = print_frames(capture, &job.codepoints, err);
	tpi_capture_close(capture);
	return result;
}

COMMAND(decode, .name = "decode", .usage = "[--config FILE] FILE",
	.summary = "explain the SRH, TPI entries and telemetry in a capture", .run = run)
