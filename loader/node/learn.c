// SPDX-License-Identifier: MIT
/* Keeps what the node has learned from the IGP in its store. */
#include <string.h>

#include "loader/node/record.h"

int tpi_learned_read(const struct tpi_node *node, struct tpi_learned *learned,
		     struct tpi_error *err)
{
	memset(learned, 0, sizeof(*learned));
	for (int source = 0; source < TPI_SOURCES; source++) {
		size_t len;

		learned->from[source].at =
			tpi_note_read(node, TPI_STORE_LEARNED + source, &len, err);
		if (!learned->from[source].at) {
			tpi_learned_release(learned);
			return -1;
		}
		learned->from[source].len = learned->from[source].capacity = len;
	}
	return 0;
}

static int write_source(struct tpi_node *node, const struct tpi_learned *learned, int source,
			struct tpi_error *err)
{
	return tpi_note_write(node, TPI_STORE_LEARNED + source, learned->from[source].at,
			      learned->from[source].len, err);
}

int tpi_learned_write(struct tpi_node *node, const struct tpi_learned *learned,
		      struct tpi_error *err)
{
	for (int source = 0; source < TPI_SOURCES; source++)
		if (write_source(node, learned, source, err))
			return -1;
	return 0;
}

void tpi_learned_release(struct tpi_learned *learned)
{
	for (int source = 0; source < TPI_SOURCES; source++)
		vec_free(&learned->from[source]);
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

static int replace_source(struct tpi_node *node, const struct tpi_learned *before,
			  enum tpi_source source, const void *saved, size_t len,
			  struct tpi_error *err)
{
	struct tpi_record record;
	struct tpi_error ignored;
	int status = tpi_record_open(&record, node, err);

	/* The mark is what makes catching up rebuild, here or after a kill. */
	if (record.head && record.head->needs_network)
		node->ledger->dirty = true;
	tpi_record_close(&record);
	if (status || tpi_note_write(node, TPI_STORE_LEARNED + source, saved, len, err))
		return -1;
	if (!tpi_catch_up(node, err))
		return 0;
	write_source(node, before, source, &ignored);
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
