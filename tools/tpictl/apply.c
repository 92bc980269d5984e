// SPDX-License-Identifier: MIT
/* apply and showconf: the whole configuration in and out. */
#include <errno.h>

#include "loader/config/config.h"
#include "loader/policy/check.h"
#include "tools/tpictl/running.h"

static int run_apply(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_config config;
	struct tpi_node *node;
	int status = -1;

	if (argc < 2)
		return tpi_fail(err, EINVAL, "apply needs a file, or - for standard input");
	node = running_open(argc - 1, argv + 1, err);
	if (!node)
		return -1;
	if (!tpi_config_load(&config, argv[1], err)) {
		status = tpi_node_apply(node, &config, err);
		tpi_config_free(&config);
	}
	return running_close(node, status);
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

COMMAND(apply, .name = "apply", .usage = "FILE",
	.summary = "make the node match a file: all of it or none of it", .run = run_apply)
COMMAND(showconf, .name = "showconf", .usage = "",
	.summary = "print the running configuration, as apply takes it", .run = run_showconf)
