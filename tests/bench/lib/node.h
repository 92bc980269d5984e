/* SPDX-License-Identifier: MIT */
/* The node under test and its tpid, as an operator sees them. */
#ifndef TPI_BENCH_NODE_H
#define TPI_BENCH_NODE_H

#include "tests/bench/lib/rig.h"

/* The value of a counter, a drop reason or a TLV type. */
uint64_t node_counted(const char *name);
uint64_t node_mirrored_routes(void);

/* The kernel memory of the program on `dev` and of its maps. */
double node_kernel_mb(const char *dev);

/*
 * Returns once tpid has applied the configuration and mirrors the kernel, and with it the messages
 * in the file that TPI_MESSAGES may name.
 */
void tpid_start(const char *config);
void tpid_stop(void);

/* What tpid has resident, less the maps that node_kernel_mb() counts. */
double tpid_mb(void);
double tpid_cpu_ns(void);

#endif
