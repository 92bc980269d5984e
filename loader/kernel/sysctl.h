/* SPDX-License-Identifier: MIT */
/* The sysctls that bear on routing and that netlink does not announce. */
#ifndef TPI_KERNEL_SYSCTL_H
#define TPI_KERNEL_SYSCTL_H

#include "bpf/mirror.h"

#include <stdint.h>

/* The number in a file under /proc/sys/net, or 0 if there is no such file. */
uint32_t tpi_sysctl(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* fib_multipath_hash_policy and fib_multipath_hash_fields, which are 0 on a kernel without them. */
void tpi_multipath_read(struct tpi_multipath settings[TPI_FAMILIES]);

#endif
