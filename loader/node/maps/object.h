/* SPDX-License-Identifier: MIT */
/* The data plane that is embedded in this program. */
#ifndef TPI_NODE_OBJECT_H
#define TPI_NODE_OBJECT_H

#include "loader/node/maps/link.h"

#define TPI_XDP_PROGRAM	      "tpi_xdp"
#define TPI_XDP_FRAGS_PROGRAM "tpi_xdp_frags"
#define TPI_INGRESS_PROGRAM   "tpi_tc_ingress"
#define TPI_EGRESS_PROGRAM    "tpi_tc_egress"
#define TPI_TC_PROGRAMS	      "tpi_tc_*"

/* Tells this build of the data plane from any other. It is never 0. */
uint64_t tpi_object_build(void);

/*
 * Opens the object so that loading it loads only the programs whose names match `pattern`, and
 * creates only the maps for which `maps` has none of the same name and shape. `handlers` may be
 * NULL.
 */
struct bpf_object *tpi_object_open(const char *pattern, const struct tpi_handlers *handlers,
				   const struct tpi_maps *maps, struct tpi_error *err);

/* Leaves out of `maps` those that one build must not take over from another. */
void tpi_object_forget_scratch(struct tpi_maps *maps);

/* Opens and loads. The maps that it creates join `maps`. */
struct bpf_object *tpi_object_load(const char *pattern, const struct tpi_handlers *handlers,
				   struct tpi_maps *maps, struct tpi_error *err);

/* A descriptor of a loaded program that outlives the object, or -1. */
int tpi_object_program(const struct bpf_object *object, const char *name);

/* Keeps libbpf and libxdp from printing. What they have to say is kept for tpi_object_remark(). */
void tpi_object_silence_libraries(void);

/* The verifier's or a driver's reason for the failure just past, or else the errno value's. */
const char *tpi_object_remark(int code);

#endif
