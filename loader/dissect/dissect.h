/* SPDX-License-Identifier: MIT */
/*
 * Explains packets and events as JSON. Any bytes are welcome: the object in which a fault lies gets
 * the key "error", and keeps what could be read before it. Bytes of a header that no key accounts
 * for are given in hex as "unexplained".
 */
#ifndef TPI_DISSECT_H
#define TPI_DISSECT_H

#include <jansson.h>

#include "bpf/captured.h"
#include "loader/capture.h"
#include "loader/config/model.h"

json_t *tpi_dissect_frame(const struct tpi_frame *frame, const struct tpi_codepoints *codepoints);

/* Takes what tpi_event_from() has accepted. `dev` names its interface in UTF-8, or is NULL. */
json_t *tpi_dissect_event(const struct tpi_event *event, const char *dev);

const char *tpi_drop_name(unsigned int reason);
const char *tpi_drop_meaning(unsigned int reason); /* NULL for one that this build lacks */
const char *tpi_fate_name(enum tpi_fate fate);

#endif
