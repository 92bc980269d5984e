/* SPDX-License-Identifier: MIT */
/* The parts of the daemon that main.c starts and stops. Modules need only tpid.h. */
#ifndef TPID_DAEMON_H
#define TPID_DAEMON_H

#include "tools/tpid/tpid.h"

#define DEFAULT_LISTEN "127.0.0.1:9754"

/* Applies the file, or keeps it until there is a node. After a failure all is as it was. */
int reconcile_load(const char *path, struct tpi_error *err);

/* Follows the node, its configuration and the kernel's devices. */
int reconcile_start(struct tpi_error *err);
void reconcile_stop(void);

/* `address` is ADDR:PORT, with an IPv6 address in brackets. */
int http_start(const char *address, struct tpi_error *err);
void http_stop(void);

#endif
