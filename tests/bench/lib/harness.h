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

#define STREAM_LEN    (1 << 18)
#define STREAM_FIELDS 10
#define STREAM_REACH  256 /* the fields lie in these first bytes of the frame */

/*
 * Packets that differ from one frame in a few 32-bit fields. Whole frames would push the data
 * plane's tables out of the CPU's caches, which a NIC's few buffers do not.
 */
struct stream {
	__u32 fields;
	__u8 offsets[STREAM_FIELDS];
	__u32 values[(STREAM_LEN + 1) * STREAM_FIELDS]; /* `fields` for each packet */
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
