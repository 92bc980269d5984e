// SPDX-License-Identifier: MIT
/* Reads a node only once its tables agree with its store. */
#include <string.h>

#include "loader/node/change/change.h"
#include "loader/node/store/journal.h"
#include "loader/node/store/learned.h"

int tpi_node_enter_settled(struct tpi_node *node, struct tpi_error *err)
{
	if (tpi_node_enter(node, TPI_READ, err))
		return -1;
	if (!node->ledger->dirty)
		return 0;
	tpi_node_leave(node);
	if (tpi_node_enter(node, TPI_WRITE, err))
		return -1;
	if (!tpi_catch_up(node, err))
		return 0;
	tpi_node_leave(node);
	return -1;
}

int tpi_node_config(struct tpi_node *node, struct tpi_config *config, struct tpi_error *err)
{
	int status;

	memset(config, 0, sizeof(*config));
	if (tpi_node_enter_settled(node, err))
		return -1;
	status = tpi_running_config(node, config, err);
	tpi_node_leave(node);
	return status;
}

int tpi_node_learned(struct tpi_node *node, struct tpi_learned *learned, struct tpi_error *err)
{
	int status;

	memset(learned, 0, sizeof(*learned));
	if (tpi_node_enter_settled(node, err))
		return -1;
	status = tpi_learned_read(node, learned, err);
	tpi_node_leave(node);
	return status;
}
