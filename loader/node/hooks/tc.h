/* SPDX-License-Identifier: MIT */
/* The two ways onto the tc hook, between which tc.c chooses. */
#ifndef TPI_HOOKS_TC_H
#define TPI_HOOKS_TC_H

#include "loader/node/hooks/hooks.h"

/* ---- clsact.c ---- */

/* Replaces the filter in that place in one step, if there is one, and runs first if it can. */
int tpi_clsact_attach(struct tpi_device *dev, enum tpi_filter filter, int program,
		      struct tpi_error *err);

/* A filter that is not there is no error. */
int tpi_clsact_remove(const struct tpi_device *dev, enum tpi_filter filter, struct tpi_error *err);

/* Removes the qdisc unless it holds filters. That drops what the device sends meanwhile. */
int tpi_clsact_tidy(const struct tpi_device *dev, struct tpi_error *err);

/* The filters that have our handles, whosever programs they run. */
int tpi_clsact_find(const struct tpi_device *dev, struct tpi_hook found[TPI_FILTERS],
		    struct tpi_error *err);

/* ---- tcx.c ---- */

#define TPI_TCX_PROGRAMS 64 /* the kernel's limit */

/* A side's programs, in the order in which they run. */
struct tpi_tcx {
	uint32_t ids[TPI_TCX_PROGRAMS];
	uint32_t count;
};

/* False on a kernel without tcx, which came with Linux 6.6. */
bool tpi_tcx_list(const struct tpi_device *dev, enum tpi_filter way, struct tpi_tcx *list);

/* Takes the place of the program `replaced`, or with 0 runs first. It may be there already. */
int tpi_tcx_attach(const struct tpi_device *dev, enum tpi_filter way, int program,
		   uint32_t replaced, struct tpi_error *err);

/* A program that is not there is no error. */
int tpi_tcx_remove(const struct tpi_device *dev, enum tpi_filter way, uint32_t id,
		   struct tpi_error *err);

#endif
