/* SPDX-License-Identifier: MIT */
/*
 * A policy's segment lists (RFC 9256, 2.2), in the bank's heap. Only a policy that has several, or
 * that tpid watches, has this. Its leaf's TPI_LEAF_VALUE is the offset.
 */
#ifndef TPI_LISTS_H
#define TPI_LISTS_H

#include "bpf/abi.h"

/* What tpid's probes have shown of a list. It outlives a change that keeps the list's segments. */
struct tpi_list_findings {
	__u64 probes_sent, probes_lost;
	__u32 rtt_us;
	__u32 focus; /* where `at auto` is: a bit for each segment, or 0 for the ends */
	__u32 focus_moves;
	__u32 rise_us; /* of the congested hop's delay */
	__u8 measured; /* its probes bring each hop's delay back */

	/* The congested hop's segments, from 1. `from` is 0 for the headend, and `to` in calm. */
	__u8 from, to;
};

struct tpi_list {
	/* As in tpi_action. */
	__u32 outer;
	__u32 sample[TPI_SAMPLE_RATES];
	__u32 outer_stride;
	__u32 counter;

	/* The rest is for userspace. */
	__u32 spare_outer; /* with `at auto`, room for the next focus's headers */
	__u64 id;	   /* a hash of its segments */
	struct tpi_list_findings found;
};

/* A set of lists has a bit for each. */
struct tpi_lists {
	union tpi_group
		groups[2]; /* of the others and of the backups. A target is an index in `of` */
	__u32 count;
	__u32 backups;
	__u32 down; /* their probes are lost. tpid changes this with one store */
	struct tpi_list of[];
};

#endif
