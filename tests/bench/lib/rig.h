/* SPDX-License-Identifier: MIT */
/* What the benchmarks share. Any failure ends the program, and its namespaces with it. */
#ifndef TPI_BENCH_RIG_H
#define TPI_BENCH_RIG_H

#include <stdint.h>
#include <stdio.h>

#include "tests/bench/lib/harness.h"

#define NO_TARGET 0.0

void die(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));

const char *build_folder(void);

/* Runs a shell command, in which `tpictl` is the one that was built with the benchmark. */
void run(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Moves into a new network namespace that forwards, and returns a descriptor of it. */
int enter_new_namespace(void);
void enter_namespace(int fd);
void set_sysctl(const char *path, const char *value);
void pin_to_cpu(int cpu);

/* What is written to the stream becomes the node's configuration when it is closed. */
FILE *begin_config(void);
void end_config(FILE *config);

/* The XDP program on a device. */
int attached_program(const char *dev);

double median(double *values, size_t count);

/* Prints one JSON line. A target is the most that the value may be, or if negative the least. */
void print_figure(const char *name, double value, const char *unit, double target);

/* Likewise for a time that is held against another. */
void print_cost(const char *name, double ns, double ratio, const char *against, double target);

/* And with the cores that it would take to fill 100 Gbit/s with frames of 256 bytes. */
void print_load(const char *name, double ns, double ratio, const char *against, double target);

/* ---- Frames ---- */

#define LINK_MAC "02:00:00:00:00:01" /* to which every frame is sent */
#define UDP_LEN	 24		     /* every frame ends in this much UDP header and payload */

/* A UDP packet for `destination`, inside what a policy's words give if they are not NULL. */
void build_frame(struct frame *frame, const char *statements, const char *policy_words,
		 const char *destination);
void set_ipv4_checksum(uint8_t *header);

/*
 * Puts a Hop-by-Hop header with an empty trace, for `slots` ids and timestamps, in a plain frame.
 */
void add_hop_by_hop_trace(struct frame *frame, unsigned int slots);

#endif
