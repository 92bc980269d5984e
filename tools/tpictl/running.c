// SPDX-License-Identifier: MIT
/* Opens and closes the node for a command. */
#include "tools/tpictl/running.h"

#include <errno.h>

struct tpi_node *running_open(int argc, char **argv, struct tpi_error *err)
{
	if (argc <= 1)
		return tpi_node_prepare(err);
	options_refuse_after(argv[0], argv[1], err);
	return NULL;
}

int running_close(struct tpi_node *node, int status)
{
	int64_t left_ms = tpi_node_time_to_confirm(node);

	for (const char *warning; (warning = tpi_node_next_warning(node));)
		if (status >= 0)
			print_warning("%s", warning);
	if (status >= 0 && left_ms > 0)
		print_warning(
			"the configuration goes back in %d s, unless you run \"tpictl confirm\"",
			(int)((left_ms + 999) / 1000));
	else if (status >= 0 && !left_ms)
		print_warning(
			"a change was not confirmed in time: run \"tpictl undo\" or \"tpictl confirm\"");
	tpi_node_close(node);
	return status;
}

int running_show(struct tpi_node *node, json_t *result, void (*for_people)(const json_t *result))
{
	if (running_close(node, result ? 0 : -1))
		return -1;
	print_result(result, for_people);
	return 0;
}
