// SPDX-License-Identifier: MIT
/* The page's files, and the data that it shows, which is what tpictl prints under -j. */
#include <errno.h>

#include "loader/igp/topology/report.h"
#include "loader/node/stats/stats.h"
#include "loader/node/store/learned.h"
#include "tools/tpid/site.h"
#include "tools/tpid/tpid.h"

/* The assembler builds a file of this folder into the program. */
#define PAGE_FILE(id, url, file, media)                                                            \
	__asm__(".pushsection .rodata\n"                                                           \
		"file_" #id ": .incbin \"tools/tpid/page/" file "\"\n"                             \
		".byte 0\n"                                                                        \
		".popsection");                                                                    \
	extern const char file_##id[] __attribute__((visibility("hidden")));                       \
	DOCUMENT(id, url, .type = "text/" media "; charset=utf-8", .text = file_##id)
#define SCRIPT(name) PAGE_FILE(name, "/" #name ".js", #name ".js", "javascript")

#define AS_REASON(constant, name, meaning) { name, meaning },

static const struct tpi_config *running;

static void config_changed(const struct tpi_config *config)
{
	running = config;
}

static bool has_node(struct tpi_error *err)
{
	if (!current_node())
		tpi_error_set(err, ENOENT, "there is no node in this network namespace");
	return current_node();
}

static json_t *topology_json(struct tpi_error *err)
{
	struct tpi_network *network;
	struct tpi_learned learned;
	json_t *routers;

	if (!has_node(err) || tpi_node_learned(current_node(), &learned, err))
		return NULL;
	network = tpi_network_open(&learned, running, err);
	routers = network ? tpi_network_json(network) : NULL;
	tpi_network_free(network);
	tpi_learned_release(&learned);
	return routers;
}

static json_t *policies_json(struct tpi_error *err)
{
	return has_node(err) ? tpi_node_statements(current_node(), TPI_STATEMENT_POLICY, NULL, err)
			     : NULL;
}

static json_t *drops_json(struct tpi_error *err)
{
	static const char *const reasons[][2] = { TPI_DROP_REASONS(AS_REASON) };
	json_t *stats = has_node(err) ? tpi_node_stats(current_node(), 0, err) : NULL;
	json_t *rows = stats ? json_array() : NULL;

	for (size_t i = 0; rows && i < ARRAY_SIZE(reasons); i++) {
		json_t *count = json_object_get(json_object_get(stats, "drops"), reasons[i][0]);

		if (count)
			json_array_append_new(rows,
					      json_pack("{ss sO ss}", "reason", reasons[i][0],
							"count", count, "meaning", reasons[i][1]));
	}
	json_decref(stats);
	return rows;
}

MODULE(page, .config_changed = config_changed)

DOCUMENT(topology, "/topology.json", .json = topology_json)
DOCUMENT(policies, "/policies.json", .json = policies_json)
DOCUMENT(drops, "/drops.json", .json = drops_json)

PAGE_FILE(index, "/", "index.html", "html")
PAGE_FILE(style, "/page.css", "page.css", "css")
SCRIPT(layout)
SCRIPT(map)
SCRIPT(network)
SCRIPT(page)
SCRIPT(view)
