/* SPDX-License-Identifier: MIT */
/* Times one frame through the attached data plane, or through a program to compare it with. */
#ifndef TPI_BENCH_RUNNER_H
#define TPI_BENCH_RUNNER_H

#include "tests/bench/lib/rig.h"

/* Loads the wrapper, in front of the program on `dev`. */
void runner_start(const char *dev);
void runner_set_frame(const struct frame *frame, enum program program);

/* Likewise for a stream of packets, which starts again at its end. It is for one CPU at a time. */
void runner_set_stream(const struct frame *frame, const struct stream *stream,
		       enum program program);

/* Keeps the frame or stream. */
void runner_set_program(enum program program);

/*
 * Gives one frame to the data plane, with no wrapper. Returns the verdict, and the frame as sent.
 */
int runner_once(const char *dev, struct frame *frame);

/* Runs the frame as if `dev` received it. Returns the calling thread's CPU time per pass, in ns. */
double runner_time(const char *dev, uint32_t passes);

/* Attaches a program that counts and drops all that `dev` receives. */
void runner_attach_sink(const char *dev);
uint64_t runner_delivered(void);
uint16_t runner_last_trace_lengths(void);

/* Attaches a program that sends all that `dev` receives out of CHAIN_OUT. */
void runner_attach_bare_hop(const char *dev);

/* From now on, a frame that is sent by `dev` with BURST_MARK leaves BURST_LEN times. */
void runner_attach_burst(const char *dev);

#endif
