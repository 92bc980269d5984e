/* SPDX-License-Identifier: MIT */
/* What the fuzz targets share. */
#ifndef TPI_FUZZ_H
#define TPI_FUZZ_H

#include "loader/config/config.h"
#include "loader/igp/codec/tlv.h"

/* Each target has these two. The second runs once, first, and calls fuzz_seed(). */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
void fuzz_setup(void);

/* Adds an input to the corpus in the folder that `--seeds=FOLDER` names, and frees it. */
void fuzz_seed(struct tpi_writer *input);

/* A broken promise is a finding, as a crash is. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))
_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

/* Text must be UTF-8 without control characters, and JSON must be printable. It is released. */
void fuzz_check_text(const char *text);
void fuzz_check_json(json_t *json);

/* A copy with no slack, so that the sanitizer sees a read past its end. The caller frees it. */
uint8_t *fuzz_copy(const void *bytes, size_t len);

/* An input may be a series of records, each a kind and a value in the manner of an OSPF TLV. */
void fuzz_write_record(struct tpi_writer *input, uint16_t kind, const void *bytes, size_t len);
void fuzz_each_record(const uint8_t *data, size_t size,
		      void (*take)(void *context, uint16_t kind, uint8_t *bytes, size_t len),
		      void *context);

void fuzz_write_hex(struct tpi_writer *out, const char *hex);

/* Reads and checks a text that must be valid. */
void fuzz_config(struct tpi_config *config, const char *text);

/* Compiles each tunnel, which a checked config must allow whatever the network says. */
struct tpi_network;
void fuzz_compile(struct tpi_config *config, struct tpi_network *network);

#endif
