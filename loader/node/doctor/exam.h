/* SPDX-License-Identifier: MIT */
/* What the doctor's checks share. */
#ifndef TPI_DOCTOR_EXAM_H
#define TPI_DOCTOR_EXAM_H

#include "loader/node/store/journal.h"

struct exam {
	struct tpi_node *node;
	struct tpi_journal journal; /* these two are empty without a configured node */
	struct tpi_config config;
	json_t *findings;
	json_t *listed; /* the same findings, by check and severity */
	unsigned int problems;
};

enum severity {
	NOTE,
	PROBLEM,
};

struct finding {
	const char *check;
	enum severity severity;
	const char *dev; /* or NULL */
	struct tpi_error text, fix;
};

/* Formats a sentence for a finding. */
struct tpi_error tpi_exam_say(const char *format, ...) __attribute__((format(printf, 1, 2)));
void tpi_exam_report(struct exam *exam, const struct finding *finding);

/* A device's name as one word of a shell command: the kernel allows quotes and `$` in it. */
struct tpi_text tpi_exam_word(const char *name);

#define word(name)	  (tpi_exam_word(name).s)
#define say(...)	  tpi_exam_say(__VA_ARGS__)
#define report(exam, ...) tpi_exam_report(exam, &(struct finding){ __VA_ARGS__ })

void tpi_examine_kernel(struct exam *exam);
void tpi_examine_mirror(struct exam *exam);
int tpi_examine_devices(struct exam *exam, struct tpi_error *err);
int tpi_examine_policies(struct exam *exam, struct tpi_error *err);

#endif
