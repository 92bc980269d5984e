/* SPDX-License-Identifier: MIT */
/*
 * Finds what a valid configuration asks in vain, or to its harm. `check`, `apply` and edits give
 * the findings as warnings, and `doctor` lists them among its own.
 */
#ifndef TPI_REVIEW_H
#define TPI_REVIEW_H

#include "loader/igp/topology/network.h"
#include "loader/kernel/host.h"
#include "loader/review/finding.h"

struct tpi_review {
	const struct tpi_config *config;
	const struct tpi_host *host; /* with its hooks; NULL for a file on its own */
	void (*tell)(void *context, const struct finding *finding);
	void *context;

	/* Opens what the node has learned from the IGP. It may be NULL, or return NULL. */
	struct tpi_network *(*open_network)(void *context);

	/* For the checks */
	struct nl_sock *routes;	     /* NULL without a host */
	struct tpi_network *network; /* once a check has needed it */
	unsigned int line;
};

void tpi_review_config(struct tpi_review *review);

/* Reviews one statement. The config need hold no other SID, policy, class or rule. */
void tpi_review_statement(struct tpi_review *review, enum tpi_statement_kind kind,
			  const void *statement);

/* For a caller that is about to send probes. The config has a source, and no host is needed. */
void tpi_review_probe_source(struct tpi_review *review);

#endif
