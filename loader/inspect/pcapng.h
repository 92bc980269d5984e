/* SPDX-License-Identifier: MIT */
/* Writes pcapng, which libpcap only reads. A failure shows in the stream's error flag. */
#ifndef TPI_INSPECT_PCAPNG_H
#define TPI_INSPECT_PCAPNG_H

#include <stdint.h>
#include <stdio.h>

struct tpi_pcapng_packet {
	uint64_t time; /* ns since the epoch */
	const uint8_t *frame;
	uint32_t size, len; /* as captured, and as it was */
	const char *comment;
};

/* Starts a section with one Ethernet interface. */
void tpi_pcapng_begin(FILE *out, const char *interface, uint32_t snap_len);
void tpi_pcapng_write(FILE *out, const struct tpi_pcapng_packet *packet);

/* Ends with the interface's statistics. */
void tpi_pcapng_end(FILE *out, uint64_t time, uint64_t missed);

#endif
