/* SPDX-License-Identifier: MIT */
/* Joins the operator's handlers to the data plane, with libbpf's static linker. */
#ifndef TPI_NODE_LINK_H
#define TPI_NODE_LINK_H

#include <bpf/libbpf.h>

#include "loader/handler/object.h"
#include "loader/node/maps/maps.h"

/* Opens the data plane's object with the handlers in their slots. */
struct bpf_object *tpi_link_handlers(const void *bytes, size_t len,
				     const struct tpi_handlers *handlers, struct tpi_error *err);

/* Tells one set of handlers from another. It is 0 for none. */
uint64_t tpi_handlers_digest(const struct tpi_handlers *handlers);

/* Leaves the handlers' own maps out of `maps`. */
void tpi_handlers_forget_maps(struct tpi_maps *maps);

#endif
