/* SPDX-License-Identifier: MIT */
/* Cursors that own all bounds checks, for big-endian fields and the TLVs of IS-IS and OSPF. */
#ifndef TPI_IGP_CODEC_TLV_H
#define TPI_IGP_CODEC_TLV_H

#include <stdbool.h>
#include <stdint.h>

#include "loader/bytes.h"
#include "loader/vec.h"

/* The value is the size of the type field, and of the length field. OSPF pads to 4 bytes. */
enum tpi_tlv_style {
	TPI_STYLE_ISIS = 1,
	TPI_STYLE_OSPF = 2,
};

/* Reading past the end yields zeros, empties the reader and sets `failed`. */
struct tpi_reader {
	const uint8_t *at;
	size_t left;
	bool failed;
};

static inline struct tpi_reader tpi_reader_of(const void *bytes, size_t len)
{
	return (struct tpi_reader){ .at = bytes, .left = len };
}

/* Splits off the next `len` bytes. If there are fewer, both readers have failed. */
static inline struct tpi_reader tpi_read_part(struct tpi_reader *in, size_t len)
{
	struct tpi_reader part = tpi_reader_of(in->at, len);

	if (in->failed || len > in->left) {
		*in = (struct tpi_reader){ .at = in->at, .failed = true };
		return *in;
	}
	if (len)
		in->at += len;
	in->left -= len;
	return part;
}

static inline uint64_t tpi_read(struct tpi_reader *in, size_t size)
{
	struct tpi_reader field = tpi_read_part(in, size);

	return get_be(field.at, field.left);
}

void tpi_read_bytes(struct tpi_reader *in, void *out, size_t len);

static inline void tpi_skip(struct tpi_reader *in, size_t len)
{
	tpi_read_part(in, len);
}

struct tpi_igp_tlv {
	uint16_t type;
	struct tpi_reader value;
};

/* False at the end, and at a TLV that overruns it, which also sets `failed`. */
bool tpi_read_tlv(struct tpi_reader *in, enum tpi_tlv_style style, struct tpi_igp_tlv *tlv);

/* A zeroed one is empty; vec_free() releases `bytes`. Check `failed` once, after the last write. */
struct tpi_writer {
	VEC(uint8_t) bytes;
	bool failed;
};

static inline void tpi_write(struct tpi_writer *out, size_t size, uint64_t value)
{
	uint8_t *field = vec_extend(&out->bytes, size);

	if (field)
		put_be(field, size, value);
	else
		out->failed = true;
}

void tpi_write_bytes(struct tpi_writer *out, const void *bytes, size_t len);

/* Overwrites a field that was written before. */
void tpi_write_at(struct tpi_writer *out, size_t offset, size_t size, uint64_t value);

/* Closing takes what opening returned, fills in the length and pads. TLVs may nest. */
size_t tpi_tlv_open(struct tpi_writer *out, enum tpi_tlv_style style, uint16_t type);
void tpi_tlv_close(struct tpi_writer *out, enum tpi_tlv_style style, size_t start);
void tpi_write_tlv(struct tpi_writer *out, enum tpi_tlv_style style, uint16_t type,
		   const void *value, size_t len);

#endif
