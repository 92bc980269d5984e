/* SPDX-License-Identifier: MIT */
/* Looks for what keeps a node from forwarding, or from doing so at speed. It changes nothing. */
#ifndef TPI_DOCTOR_H
#define TPI_DOCTOR_H

#include <jansson.h>

#include "loader/node/node.h"

/*
 * Works on a handle from tpi_node_prepare(), with or without a node:
 * { "problems": N, "findings": [{ "check", "severity": "problem"|"note", "dev", "finding", "fix",
 *   "more": how many findings of the same check were left out }] }
 */
json_t *tpi_node_doctor(struct tpi_node *node, struct tpi_error *err);

#endif
