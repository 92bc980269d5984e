// SPDX-License-Identifier: MIT
/* tpictl decode: explains the frames of a capture. */
#include <errno.h>
#include <string.h>

#include "loader/config/config.h"
#include "loader/dissect/dissect.h"
#include "loader/policy/check.h"
#include "tools/tpictl/telemetry/outline.h"
#include "tools/tpictl/tpictl.h"

static int read_codepoints(struct tpi_codepoints *codepoints, const char *path,
			   struct tpi_error *err)
{
	struct tpi_config config = {};
	int result = tpi_config_read_file(&config, path, err) ?: tpi_config_check(&config, err);

	if (!result)
		*codepoints = tpi_config_codepoints(&config);
	tpi_config_free(&config);
	return result;
}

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
	struct tpi_codepoints codepoints = tpi_config_codepoints(NULL);
	struct tpi_capture *capture;
	const char *path = NULL;
	int result;

	for (int i = 1; i < argc; i++) {
		if (!strcmp(argv[i], "--config")) {
			if (++i == argc)
				return tpi_fail(err, EINVAL, "\"--config\" needs a file");
			if (read_codepoints(&codepoints, argv[i], err))
				return -1;
		} else if (path || (argv[i][0] == '-' && argv[i][1])) {
			return tpi_fail(err, EINVAL, "unexpected word \"%s\"", argv[i]);
		} else {
			path = argv[i];
		}
	}
	if (!path)
		return tpi_fail(err, EINVAL, "decode needs a capture file");
	capture = tpi_capture_open(path, err);
	if (!capture)
		return -1;
	result = print_frames(capture, &codepoints, err);
	tpi_capture_close(capture);
	return result;
}

COMMAND(decode, .name = "decode", .usage = "[--config FILE] FILE",
	.summary = "explain the SRH, TPI entries and telemetry in a capture", .run = run)
