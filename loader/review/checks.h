/* SPDX-License-Identifier: MIT */
/* The checks of a review. Each has a row in review.c. */
#ifndef TPI_REVIEW_CHECKS_H
#define TPI_REVIEW_CHECKS_H

#include "loader/review/review.h"

/* Takes the members of a struct finding. Its line is that of the statement under review. */
#define object_to(review, ...)                                                                     \
	(review)->tell((review)->context, &(struct finding){ __VA_ARGS__, (review)->line })

/* statements.c */
void tpi_review_emptiness(struct tpi_review *review);
void tpi_review_guards(struct tpi_review *review);
void tpi_review_sid(struct tpi_review *review, const void *statement);
void tpi_review_prefix(struct tpi_review *review, const void *statement);

/* ports.c */
void tpi_review_ports(struct tpi_review *review);

/* devices.c */
void tpi_review_link(struct tpi_review *review, const void *statement);
void tpi_review_proxy(struct tpi_review *review, const void *statement);
void tpi_review_hbh(struct tpi_review *review, const void *statement);
void tpi_review_policy_link(struct tpi_review *review, const void *statement);

/* probes.c */
void tpi_review_probes(struct tpi_review *review);

/* services.c */
void tpi_review_services(struct tpi_review *review, const void *statement);

/* tenants.c */
void tpi_review_policy_vrfs(struct tpi_review *review, const void *statement);
void tpi_review_tenant_links(struct tpi_review *review);

#endif
