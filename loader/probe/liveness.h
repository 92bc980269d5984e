/* SPDX-License-Identifier: MIT */
/* Judges by its probes whether a list is usable. */
#ifndef TPI_PROBE_LIVENESS_H
#define TPI_PROBE_LIVENESS_H

#include "loader/probe/probe.h"

#define TPI_LIVENESS_WINDOW 64 /* probes that may be on their way */

/* Start from a zeroed one. */
struct tpi_liveness {
	struct tpi_probe_sent sent[TPI_LIVENESS_WINDOW]; /* by their numbers */
	uint32_t next, judged;				 /* the numbers of two probes */
	uint32_t lost_in_a_row, answered_in_a_row;
	uint64_t steady_since_us;
	int64_t rtt_us; /* it rises at once and falls slowly. 0 until a probe has come back */
	bool down;
};

void tpi_liveness_note_rtt(struct tpi_liveness *liveness, int64_t rtt_us);

/*
 * Updates `down`, and leaves room for probe number `next`. Every reply that has arrived must have
 * been matched. Returns how many more probes count as lost.
 */
uint32_t tpi_liveness_judge(struct tpi_liveness *liveness, uint64_t now_us);

#endif
