// SPDX-License-Identifier: MIT
/* One note in the store for each source. */
#include "loader/node/store/learned.h"

#include <string.h>

#include "loader/node/store/store.h"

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

int tpi_learned_write_source(struct tpi_node *node, const struct tpi_learned *learned, int source,
			     struct tpi_error *err)
{
	return tpi_note_write(node, TPI_STORE_LEARNED + source, learned->from[source].at,
			      learned->from[source].len, err);
}

int tpi_learned_write(struct tpi_node *node, const struct tpi_learned *learned,
		      struct tpi_error *err)
{
	for (int source = 0; source < TPI_SOURCES; source++)
		if (tpi_learned_write_source(node, learned, source, err))
			return -1;
	return 0;
}

void tpi_learned_release(struct tpi_learned *learned)
{
	for (int source = 0; source < TPI_SOURCES; source++)
		vec_free(&learned->from[source]);
}

struct tpi_network *tpi_learned_network(const struct tpi_node *node,
					const struct tpi_config *config, struct tpi_error *err)
{
	struct tpi_network *network;
	struct tpi_learned learned;

	if (tpi_learned_read(node, &learned, err))
		return NULL;
	network = tpi_network_open(&learned, config, err);
	tpi_learned_release(&learned);
	return network;
}
