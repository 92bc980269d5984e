/* SPDX-License-Identifier: MIT */
/* What the targets that take advertisements share. */
#ifndef TPI_FUZZ_IGP_H
#define TPI_FUZZ_IGP_H

#include "loader/igp/lsdb/lsdb.h"
#include "tests/fuzz/lib/fuzz.h"

#define FUZZ_ROUTERS	  4
#define FUZZ_ROUTER(n)	  (UINT64_C(0x0a000000) + (n)) /* from 1, as a system ID or a router ID */
#define FUZZ_CAPABILITIES			       /* of every router */                       \
	"hbh action process services ioam\nhbh dev lo action process services ioam,altmark\n"      \
	"ifit namespace 0 options prealloc,altmark\nifit dev lo namespace 0 options prealloc\n"

/* Fills a database with what a ring of routers advertises, and a companion of the last. */
void fuzz_ring(struct tpi_lsdb *db, enum tpi_protocol protocol);

/* Mends the checksum of the advertisement at `bytes`. Yields its length, or 0 if cut short. */
size_t fuzz_mend_lsa(enum tpi_protocol protocol, uint8_t *bytes, size_t len);

#endif
