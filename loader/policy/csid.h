/* SPDX-License-Identifier: MIT */
/*
 * NEXT-CSID containers (RFC 9800, 4.1): a locator block, and after it the compressed SIDs to visit.
 * Nothing in an address says that it is one, so a headend can only try the usual lengths.
 */
#ifndef TPI_POLICY_CSID_H
#define TPI_POLICY_CSID_H

#include "loader/config/model.h"

/* In bytes. */
struct csid_format {
	uint8_t block, csid;
};

#define CSID_USUAL_FORMAT ((struct csid_format){ .block = 4, .csid = 2 })

/* How many CSIDs come before the zeros; 0 if anything but zeros comes after them. */
size_t tpi_csid_count(const union tpi_addr *container, struct csid_format format);

/* The format in which `sid` is one of several in the container, or NULL. */
const struct csid_format *tpi_csid_find(const union tpi_addr *container, const union tpi_addr *sid);

/* The destination address as the container's last node receives it. */
union tpi_addr tpi_csid_last(const union tpi_addr *container, struct csid_format format);

#endif
