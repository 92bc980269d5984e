// SPDX-License-Identifier: MIT
/* Takes in what an IGP has taught the node, and recompiles the policies that depend on it. */
#include <string.h>

#include "loader/node/change/change.h"
#include "loader/node/store/journal.h"
#include "loader/node/store/learned.h"

static int replace_source(struct tpi_node *node, const struct tpi_learned *before,
			  enum tpi_source source, const void *saved, size_t len,
			  struct tpi_error *err)
{
	struct tpi_journal journal;
	struct tpi_error ignored;
	int status = tpi_journal_open(&journal, node, err);

	/* The mark is what makes catching up rebuild, here or after a kill. */
	if (journal.head && journal.head->needs_network)
		node->ledger->dirty = true;
	tpi_journal_close(&journal);
	if (status || tpi_note_write(node, TPI_STORE_LEARNED + source, saved, len, err))
		return -1;
	if (!tpi_catch_up(node, err))
		return 0;
	tpi_learned_write_source(node, before, source, &ignored);
	return -1;
}

int tpi_node_learn(struct tpi_node *node, enum tpi_source source, const void *saved, size_t len,
		   struct tpi_error *err)
{
	struct tpi_learned before;
	int status;

	if (tpi_node_enter(node, TPI_WRITE, err))
		return -1;
	status = tpi_learned_read(node, &before, err);
	if (!status && len == before.from[source].len &&
	    (!len || !memcmp(saved, before.from[source].at, len)))
		status = tpi_catch_up(node, err);
	else if (!status)
		status = replace_source(node, &before, source, saved, len, err);
	tpi_learned_release(&before);
	tpi_node_leave(node);
	return status;
}
