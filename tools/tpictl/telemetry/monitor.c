// SPDX-License-Identifier: MIT
/* tpictl monitor: prints the data plane's events as they come. */
#include <errno.h>

#include "loader/dissect/dissect.h"
#include "tools/tpictl/telemetry/listen.h"
#include "tools/tpictl/telemetry/outline.h"
#include "tools/tpictl/tpictl.h"

static const struct tpi_name kinds[] = {
	{ "drop", 1 << TPI_EVENT_DROP },
	{ "punt", 1 << TPI_EVENT_PUNT },
	{ "sid", 1 << TPI_EVENT_SID },
	{ "ioam", 1 << TPI_EVENT_IOAM },
	{ "altmark", 1 << TPI_EVENT_ALTMARK },
	{ "telemetry", 1 << TPI_EVENT_IOAM | 1 << TPI_EVENT_ALTMARK },
	{},
};

static void print_event(void *context, const struct tpi_event *event)
{
	print_result(tpi_dissect_event(event, listen_device_name(event->ifindex)), print_outline);
}

static int parse_kind(struct args *args)
{
	const struct tpi_name *kind = tpi_name_find(kinds, args->word);
	struct listener *listener = args->job;

	if (*args->word == '-')
		return listen_refuse(args);
	if (!kind)
		return tpi_fail(args->err, EINVAL,
				"\"%s\" is not drop, punt, sid, ioam, altmark or telemetry",
				args->word);
	listener->kinds |= kind->value;
	return 0;
}

static const struct option_row options[] = {
	{ "--count", .needs = "a number", .parse = listen_parse_count },
	{ "--duration", .needs = "a number", .parse = listen_parse_duration },
	{ .parse = parse_kind },
};

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct listener listener = { .take = print_event };

	if (!options_parse(options, argv[0], argv, &listener, err))
		return -1;
	if (!listener.kinds)
		listener.kinds = (1 << TPI_EVENT_KINDS) - 1;
	return listen_run(&listener, err);
}

COMMAND(monitor, .name = "monitor",
	.usage = "[drop|punt|sid|ioam|altmark|telemetry]... " LISTEN_USAGE,
	.summary = "show drops, TPI decisions and telemetry as they happen", .run = run)
