/* SPDX-License-Identifier: MIT */
/* A set of open BPF maps, known by their names. */
#ifndef TPI_NODE_MAPS_H
#define TPI_NODE_MAPS_H

#include <linux/bpf.h>
#include <stdbool.h>
#include <stdint.h>

#include "loader/error.h"
#include "loader/vec.h"

struct tpi_map {
	int fd;
	struct bpf_map_info info;
};

/* A zeroed one is empty. */
struct tpi_maps {
	VEC(struct tpi_map) all;
};

/* Takes the descriptor over. Of two maps with one name, the later stays. */
int tpi_maps_add(struct tpi_maps *maps, int fd, struct tpi_error *err);

/* Adds the maps that a loaded program holds. It fails with ENOENT if the program has gone. */
int tpi_maps_of_program(struct tpi_maps *maps, uint32_t program, struct tpi_error *err);
const struct tpi_map *tpi_maps_find(const struct tpi_maps *maps, const char *name);
void tpi_maps_remove(struct tpi_maps *maps, const char *name);
void tpi_maps_close(struct tpi_maps *maps);

/* The state map of whichever layout version, or NULL. */
const struct tpi_map *tpi_maps_state(const struct tpi_maps *maps);

/* The version in the name of the state map, which must be there. */
unsigned long tpi_maps_layout(const struct tpi_maps *maps);

/* Whether these are the maps that this build's abi.h describes. */
bool tpi_maps_have_our_layout(const struct tpi_maps *maps);

/* Opens the map in one slot of a map of maps. Returns a descriptor or a negative errno value. */
int tpi_map_open_inner(int outer, uint32_t slot);

/* Reports the failure of a bpf() call from errno, after "cannot ". Yields -1. */
int tpi_bpf_fail(struct tpi_error *err, const char *what);

#endif
