/* SPDX-License-Identifier: MIT */
/* Reads pcap and pcapng files down to the network layer, and writes pcap files. */
#ifndef TPI_CAPTURE_H
#define TPI_CAPTURE_H

#include <linux/if_ether.h>
#include <pcap/dlt.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "loader/error.h"

#define TPI_SAP_OSI 0xfe /* IS-IS travels here */

struct tpi_frame {
	uint64_t number;   /* in its file, from 1 */
	uint64_t time;	   /* ns since the epoch */
	bool cut;	   /* the capture holds less than was on the wire */
	uint16_t protocol; /* an EtherType, ETH_P_802_2 for LLC, or 0 if the link header is bad */
	uint16_t vlan;	   /* of the innermost tag, or 0 */
	uint8_t sap;	   /* the destination SAP, with ETH_P_802_2 */
	const uint8_t *payload; /* after the link's header, its tags and any LLC header */
	size_t len;
};

/* Strips the header of a DLT_ link type. The result points into `bytes`. */
struct tpi_frame tpi_frame_parse(int link_type, const void *bytes, size_t len);

struct tpi_capture;

/* "-" is standard input. Errors begin with the path. */
struct tpi_capture *tpi_capture_open(const char *path, struct tpi_error *err);

/* Returns 1 with a frame that is valid until the next call, 0 at the end, or -1. */
int tpi_capture_next(struct tpi_capture *capture, struct tpi_frame *frame, struct tpi_error *err);
void tpi_capture_close(struct tpi_capture *capture);

struct tpi_capture_writer;

/* Starts a pcap file of Ethernet frames. "-" is standard output. */
struct tpi_capture_writer *tpi_capture_create(const char *path, struct tpi_error *err);
void tpi_capture_write(struct tpi_capture_writer *writer, uint64_t time, const void *frame,
		       size_t len);

/* Releases the writer, and fails if any write did. */
int tpi_capture_finish(struct tpi_capture_writer *writer, struct tpi_error *err);

#endif
