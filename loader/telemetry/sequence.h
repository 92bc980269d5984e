/* SPDX-License-Identifier: MIT */
/* Finds loss, duplicates and reordering in a run of sequence numbers. */
#ifndef TPI_TELEMETRY_SEQUENCE_H
#define TPI_TELEMETRY_SEQUENCE_H

#include <stdint.h>

#define TPI_SEQUENCE_WINDOW 4096

/* A zeroed one starts with the first number that it is given. */
struct tpi_sequence {
	uint64_t lost; /* falls again when a missing packet comes within the window */
	uint64_t duplicates, reordered, restarts;
	uint64_t highest;
	uint64_t span; /* how many numbers lie between the first and the highest, both included */
	unsigned int stale; /* numbers in a row from before the window */
	uint64_t seen[TPI_SEQUENCE_WINDOW / 64];
};

/* Numbers of `bits` bits, 32 or 64, which wrap. */
void tpi_sequence_add(struct tpi_sequence *sequence, uint64_t number, unsigned int bits);

#endif
