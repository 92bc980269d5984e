/* SPDX-License-Identifier: MIT */
/* The process that undoes a change which is not confirmed in time. */
#ifndef TPICTL_WATCHDOG_H
#define TPICTL_WATCHDOG_H

#include "loader/error.h"

/* Must come before the node is opened, or the two processes would share their locks. */
int watchdog_start(struct tpi_error *err);

/* Lets it look at the node. The caller's end does that too, however it comes. */
void watchdog_release(void);

#endif
