// SPDX-License-Identifier: MIT
/* attach, detach and refresh: the node and its devices. */
#include <errno.h>
#include <string.h>

#include "tools/tpictl/running.h"

/* Moves the devices to the front of `argv`, and returns their number. */
static int read_devices(int argc, char **argv, bool *generic, struct tpi_error *err)
{
	const char *command = argv[0];
	bool options = true;
	int count = 0;

	for (int i = 1; i < argc; i++) {
		if (!options || argv[i][0] != '-')
			argv[count++] = argv[i];
		else if (!strcmp(argv[i], "--"))
			options = false;
		else if (generic && !strcmp(argv[i], "--generic"))
			*generic = true;
		else
			return tpi_fail(err, EINVAL, "%s has no option \"%s\"", command, argv[i]);
	}
	return count ?: tpi_fail(err, EINVAL, "%s needs at least one device", command);
}

static int run_attach(int argc, char **argv, struct tpi_error *err)
{
	bool generic = false;
	int count = read_devices(argc, argv, &generic, err);
	struct tpi_node *node = count < 0 ? NULL : tpi_node_prepare(err);

	return node ? running_close(node, tpi_node_attach(node, argv, count, generic, err)) : -1;
}

static int run_detach(int argc, char **argv, struct tpi_error *err)
{
	int count = read_devices(argc, argv, NULL, err);
	struct tpi_node *node = count < 0 ? NULL : tpi_node_prepare(err);

	return node ? running_close(node, tpi_node_detach(node, argv, count, err)) : -1;
}

static int run_refresh(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_node *node = running_open(argc, argv, err);

	return node ? running_close(node, tpi_node_refresh(node, err)) : -1;
}

COMMAND(attach, .name = "attach", .usage = "[--generic] DEV...",
	.summary = "run the data plane on devices, or upgrade it", .run = run_attach)
COMMAND(detach, .name = "detach", .usage = "DEV...",
	.summary = "take the data plane off devices; the node ends with the last",
	.run = run_detach)
COMMAND(refresh, .name = "refresh", .usage = "",
	.summary = "catch up with the kernel's devices and addresses", .run = run_refresh)
