// SPDX-License-Identifier: MIT
/* Builds the network that a command looks at. */
#include <errno.h>
#include <inttypes.h>

#include "loader/config/config.h"
#include "loader/igp/lsdb/packet.h"
#include "loader/policy/check.h"
#include "tools/tpictl/igp/caps.h"
#include "tools/tpictl/running.h"

int caps_add_capture(struct caps_view *view, const char *path, struct tpi_error *err)
{
	if (!vec_push(&view->captures))
		return tpi_no_memory(err);
	view->captures.at[view->captures.len - 1] = path;
	return 0;
}

int caps_read_config(struct tpi_config *config, const char *path, struct tpi_error *err)
{
	return tpi_config_read_file(config, path, err) || tpi_config_check(config, err) ? -1 : 0;
}

int caps_read_node(struct tpi_config *config, struct tpi_lsdb *db, struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_prepare(err);
	struct tpi_learned learned = {};
	bool failed;

	if (!node)
		return -1;
	failed = (config && tpi_node_config(node, config, err)) ||
		 (db &&
		  (tpi_node_learned(node, &learned, err) || tpi_learned_load(&learned, db, err)));
	for (int source = 0; source < TPI_SOURCES; source++)
		vec_free(&learned.from[source]);
	return running_close(node, failed ? -1 : 0);
}

static void warn_of(uint64_t count, const char *thing, const char *flaw)
{
	if (count)
		print_warning("skipped %" PRIu64 " %s%s with a bad %s", count, thing,
			      count == 1 ? "" : "s", flaw);
}

int caps_open(struct caps_view *view, struct tpi_error *err)
{
	if (view->config_file && caps_read_config(&view->config, view->config_file, err))
		return -1;
	if (!view->captures.len &&
	    caps_read_node(view->config_file ? NULL : &view->config, &view->db, err))
		return -1;
	vec_for_each(path, &view->captures)
		if (tpi_lsdb_read_capture(&view->db, *path, err))
			return -1;
	view->network = tpi_network_of(&view->db, &view->config, err);
	if (!view->network)
		return -1;
	warn_of(view->db.counts[TPI_LSA_BAD_CHECKSUM], "advertisement", "checksum");
	warn_of(view->db.counts[TPI_LSA_BAD_LENGTH], "advertisement", "length");
	warn_of(view->network->topology.bad_values, "TLV", "length");
	return 0;
}

void caps_close(struct caps_view *view)
{
	tpi_network_free(view->network);
	tpi_lsdb_free(&view->db);
	tpi_config_free(&view->config);
	vec_free(&view->captures);
}
