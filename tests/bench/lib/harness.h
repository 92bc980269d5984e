/* SPDX-License-Identifier: MIT */
/* What the benchmarks tell their BPF wrapper. */
#ifndef TPI_BENCH_HARNESS_H
#define TPI_BENCH_HARNESS_H

#include <linux/types.h>

#define MAX_FRAME	 3072
#define VARIATIONS	 2
#define FLOW_LABELS	 65536
#define CHAIN_OUT	 100
#define BURST_LEN	 64
#define BURST_MARK	 1
#define TRACE_LENGTHS_AT 64 /* in a frame with a Hop-by-Hop trace */

/* Sixteen bits of the frame that take `count` values, from 0 up, in a scattered order. */
struct variation {
	__u32 offset;
	__u32 count; /* 0 leaves the frame alone */
};

struct frame {
	__u32 len;
	__u32 program;	/* its place in the wrapper's table */
	__u32 label_at; /* the IPv6 header whose flow label varies */
	struct variation variations[VARIATIONS];
	__u8 bytes[MAX_FRAME];
};

enum program {
	PROGRAM_NOTHING,
	PROGRAM_REFERENCE,
	PROGRAM_SHA256,
	PROGRAM_CLOCK,
	PROGRAM_NODE,
	PROGRAMS,
};

#endif
