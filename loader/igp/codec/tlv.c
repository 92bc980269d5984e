// SPDX-License-Identifier: MIT
/* Reads and writes fields and TLVs. */
#include "loader/igp/codec/tlv.h"

#include <string.h>

#include "loader/bytes.h"

static size_t padding(enum tpi_tlv_style style, size_t len)
{
	return style == TPI_STYLE_OSPF ? -len % 4 : 0;
}

void tpi_read_bytes(struct tpi_reader *in, void *out, size_t len)
{
	struct tpi_reader field = tpi_read_part(in, len);

	if (field.left)
		memcpy(out, field.at, len);
	else
		memset(out, 0, len);
}

bool tpi_read_tlv(struct tpi_reader *in, enum tpi_tlv_style style, struct tpi_igp_tlv *tlv)
{
	size_t pad;

	if (!in->left)
		return false;
	tlv->type = tpi_read(in, style);
	tlv->value = tpi_read_part(in, tpi_read(in, style));
	/* Some routers leave the last sub-TLV's padding out of its parent's length. */
	pad = padding(style, tlv->value.left);
	tpi_skip(in, pad < in->left ? pad : in->left);
	return !in->failed;
}

void tpi_write_bytes(struct tpi_writer *out, const void *bytes, size_t len)
{
	uint8_t *field = vec_extend(&out->bytes, len);

	if (!field)
		out->failed = true;
	else if (len)
		memcpy(field, bytes, len);
}

void tpi_write_at(struct tpi_writer *out, size_t offset, size_t size, uint64_t value)
{
	if (offset + size > out->bytes.len || (size < sizeof(value) && value >> 8 * size))
		out->failed = true;
	else
		put_be(out->bytes.at + offset, size, value);
}

size_t tpi_tlv_open(struct tpi_writer *out, enum tpi_tlv_style style, uint16_t type)
{
	tpi_write(out, style, type);
	tpi_write(out, style, 0);
	return out->bytes.len;
}

void tpi_tlv_close(struct tpi_writer *out, enum tpi_tlv_style style, size_t start)
{
	size_t len = out->bytes.len - start;

	if (out->failed)
		return;
	tpi_write_at(out, start - style, style, len);
	tpi_write(out, padding(style, len), 0);
}

void tpi_write_tlv(struct tpi_writer *out, enum tpi_tlv_style style, uint16_t type,
		   const void *value, size_t len)
{
	size_t start = tpi_tlv_open(out, style, type);

	tpi_write_bytes(out, value, len);
	tpi_tlv_close(out, style, start);
}
