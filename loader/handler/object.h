/* SPDX-License-Identifier: MIT */
/* An operator's handler as clang leaves it: an ELF object, to be linked into the data plane. */
#ifndef TPI_HANDLER_OBJECT_H
#define TPI_HANDLER_OBJECT_H

#include <stdint.h>

#include "bpf/abi.h"
#include "loader/error.h"
#include "loader/vec.h"

#define TPI_MAX_HANDLER_SIZE (1 << 20)
#define TPI_HANDLER_SLOT     "tpi_handler_slot" /* and a digit, as in bpf/tlv/loaded.h */

typedef VEC(uint8_t) tpi_bytes;

/* A node's handlers, each in its slot. It does not own their bytes. */
struct tpi_handlers {
	size_t count;
	struct tpi_handler {
		uint8_t type;
		const void *bytes;
		size_t len;
	} at[TPI_MAX_HANDLERS];
};

/* Refuses all but a handler that keeps to itself. */
int tpi_handler_check(const struct tpi_handler *handler, struct tpi_error *err);

/*
 * Appends to an empty `out` a copy that can be linked beside other handlers. Its entry has the name
 * of `slot`, and each other global name starts with "hTYPE_". The caller frees it in any case.
 */
int tpi_handler_rename(const struct tpi_handler *handler, unsigned int slot, tpi_bytes *out,
		       struct tpi_error *err);

#endif
