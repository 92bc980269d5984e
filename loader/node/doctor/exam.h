/* SPDX-License-Identifier: MIT */
/* What the doctor's checks share. */
#ifndef TPI_DOCTOR_EXAM_H
#define TPI_DOCTOR_EXAM_H

#include "loader/node/store/journal.h"
#include "loader/review/review.h"

struct exam {
	struct tpi_node *node;
	struct tpi_journal journal; /* these two are empty without a configured node */
	struct tpi_config config;
	json_t *findings;
	json_t *listed; /* the same findings, by check and severity */
	unsigned int problems;
};

void tpi_exam_report(struct exam *exam, const struct finding *finding);

#define report(exam, ...) tpi_exam_report(exam, &(struct finding){ __VA_ARGS__, .line = 0 })

void tpi_examine_kernel(struct exam *exam);
void tpi_examine_mirror(struct exam *exam);
int tpi_examine_devices(struct exam *exam, struct tpi_error *err);
int tpi_examine_policies(struct exam *exam, struct tpi_error *err);
int tpi_examine_first_hops(struct exam *exam, struct tpi_error *err);

#endif
