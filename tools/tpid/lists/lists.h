/* SPDX-License-Identifier: MIT */
/* What the two halves of tpid's work on segment lists share. */
#ifndef TPID_LISTS_H
#define TPID_LISTS_H

#include "loader/probe/watch.h"
#include "tools/tpid/tpid.h"

/* A list's segments, joined by commas. */
struct segs_text {
	char s[TPI_MAX_SEGMENTS * sizeof("ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff")];
};

struct segs_text segs_text(const struct tpi_addrs *segments);

/* It reads only what is in the bank, and so may run beside the probes. */
void write_list_metrics(struct metrics *out, struct tpi_watch *watch);

#endif
