/* SPDX-License-Identifier: MIT */
/* A node's locks. The kernel releases them when their holder ends, however it ends. */
#ifndef TPI_NODE_LOCK_H
#define TPI_NODE_LOCK_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "bpf/abi.h"
#include "loader/error.h"

enum tpi_lock_name {
	TPI_LOCK_CONFIG,
	TPI_LOCK_STATUS, /* held by the process whose status is in the store */
	TPI_LOCK_READER, /* the first of TPI_READERS */
	TPI_LOCK_ALTMARK = TPI_LOCK_READER + TPI_READERS, /* held while slices are being kept */
	TPI_LOCK_MIRROR,				  /* held by the process that keeps it */
	TPI_LOCK_PROBES, /* held by the process that watches the segment lists */
	TPI_LOCKS,
};

struct tpi_lock {
	int fd;
	off_t base;
	uint32_t held; /* a bit for each name */
};

/* For the caller's network namespace. */
int tpi_lock_open(struct tpi_lock *lock, struct tpi_error *err);
void tpi_lock_close(struct tpi_lock *lock);

int tpi_lock_wait(struct tpi_lock *lock, unsigned int name, bool exclusive, struct tpi_error *err);
bool tpi_lock_try(struct tpi_lock *lock, unsigned int name);
void tpi_lock_release(struct tpi_lock *lock, unsigned int name);

/* By anyone, the caller included. */
bool tpi_lock_is_held(const struct tpi_lock *lock, unsigned int name);

#endif
