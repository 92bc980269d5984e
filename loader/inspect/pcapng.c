// SPDX-License-Identifier: MIT
/* The blocks of draft-ietf-opsawg-pcapng, in the host's byte order. */
#include "loader/inspect/pcapng.h"

#include <pcap/dlt.h>
#include <string.h>

#define BYTE_ORDER_MAGIC 0x1a2b3c4d

enum block_type {
	INTERFACE_DESCRIPTION = 1,
	INTERFACE_STATISTICS = 5,
	ENHANCED_PACKET = 6,
	SECTION_HEADER = 0x0a0d0d0a,
};

enum option_code {
	OPT_COMMENT = 1,
	IF_NAME = 2,
	SHB_USERAPPL = 4,
	ISB_IFDROP = 5,
	IF_TSRESOL = 9,
};

/* A piece of a block's body, which is padded to 32 bits. With a code, it is an option. */
struct part {
	const void *bytes;
	size_t len;
	uint16_t code;
};

static size_t padding(size_t len)
{
	return -len % 4;
}

/* `parts` ends with an empty one, and has at least one option. */
static void write_block(FILE *out, uint32_t type, const struct part *parts)
{
	static const uint8_t zeros[4];
	uint32_t len = sizeof(type) + sizeof(zeros) + 2 * sizeof(len);

	for (const struct part *part = parts; part->bytes; part++)
		len += (part->code ? 4 : 0) + part->len + padding(part->len);
	fwrite((uint32_t[]){ type, len }, sizeof(uint32_t), 2, out);
	for (const struct part *part = parts; part->bytes; part++) {
		if (part->code)
			fwrite((uint16_t[]){ part->code, part->len }, sizeof(uint16_t), 2, out);
		fwrite(part->bytes, 1, part->len, out);
		fwrite(zeros, 1, padding(part->len), out);
	}
	fwrite(zeros, 1, sizeof(zeros), out); /* the end of the options */
	fwrite(&len, sizeof(len), 1, out);
}

void tpi_pcapng_begin(FILE *out, const char *interface, uint32_t snap_len)
{
	static const char program[] = "tpictl " TPI_VERSION;
	const uint8_t nanoseconds = 9;
	const struct {
		uint32_t magic;
		uint16_t major, minor;
		int64_t len;
	} section = { BYTE_ORDER_MAGIC, 1, 0, -1 };
	const struct {
		uint16_t type, reserved;
		uint32_t snap_len;
	} link = { DLT_EN10MB, 0, snap_len };

	write_block(out, SECTION_HEADER,
		    (struct part[]){ { &section, sizeof(section), 0 },
				     { program, strlen(program), SHB_USERAPPL },
				     {} });
	write_block(out, INTERFACE_DESCRIPTION,
		    (struct part[]){ { &link, sizeof(link), 0 },
				     { interface, strlen(interface), IF_NAME },
				     { &nanoseconds, 1, IF_TSRESOL },
				     {} });
}

void tpi_pcapng_write(FILE *out, const struct tpi_pcapng_packet *packet)
{
	const uint32_t head[] = { 0, packet->time >> 32, packet->time, packet->size, packet->len };

	write_block(out, ENHANCED_PACKET,
		    (struct part[]){ { head, sizeof(head), 0 },
				     { packet->frame, packet->size, 0 },
				     { packet->comment, strlen(packet->comment), OPT_COMMENT },
				     {} });
}

void tpi_pcapng_end(FILE *out, uint64_t time, uint64_t missed)
{
	const uint32_t head[] = { 0, time >> 32, time };

	write_block(out, INTERFACE_STATISTICS,
		    (struct part[]){ { head, sizeof(head), 0 },
				     { &missed, sizeof(missed), ISB_IFDROP },
				     {} });
}
