/* SPDX-License-Identifier: MIT */
/* The `secret-file` of an `igp` statement. It is read where it is used, and never stored. */
#ifndef TPI_CONFIG_PASSWORDS_H
#define TPI_CONFIG_PASSWORDS_H

#include "loader/config/config.h"

#define TPI_MAX_PASSWORDS    8
#define TPI_MAX_PASSWORD_LEN 254 /* as in FRR */

struct tpi_passwords {
	size_t count;
	struct tpi_password {
		uint8_t len, bytes[TPI_MAX_PASSWORD_LEN];
	} at[TPI_MAX_PASSWORDS];
};

/* One on each line. After a failure `passwords` is as it was. No error quotes the file's text. */
int tpi_passwords_read(struct tpi_passwords *passwords, const char *path, struct tpi_error *err);

/* Fails if the statement names a file that cannot be used. */
int tpi_passwords_check(const struct tpi_igp_statement *igp, struct tpi_error *err);

#endif
