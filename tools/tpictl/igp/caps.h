/* SPDX-License-Identifier: MIT */
/* What the `caps` and `path` commands share. */
#ifndef TPICTL_CAPS_H
#define TPICTL_CAPS_H

#include "loader/igp/topology/graph.h"
#include "tools/tpictl/tpictl.h"

/* A command's view of the network: from captures if it has any, else from the running node. */
struct caps_view {
	VEC(const char *) captures;
	const char *config_file; /* in place of the running configuration; or NULL */
	struct tpi_config config;
	struct tpi_lsdb db;
	struct tpi_network *network;
};

int caps_add_capture(struct caps_view *view, const char *path, struct tpi_error *err);

/* Fills in the rest, and warns of what had to be skipped. Close it also after a failure. */
int caps_open(struct caps_view *view, struct tpi_error *err);
void caps_close(struct caps_view *view);

/* Reads the running node's configuration, and unless `db` is NULL what it has learned. */
int caps_read_node(struct tpi_config *config, struct tpi_lsdb *db, struct tpi_error *err);

/* Reads and checks a file, without its secrets. */
int caps_read_config(struct tpi_config *config, const char *path, struct tpi_error *err);

int caps_encode(int argc, char **argv, struct tpi_error *err);

/* These take tpi_network_json(), and tpi_path_json() or NULL. */
void caps_print_tables(const json_t *routers);
int caps_print_dot(const json_t *routers, const json_t *path, struct tpi_error *err);

#endif
