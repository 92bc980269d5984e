/* SPDX-License-Identifier: MIT */
/* Advertisements in the frames that flood them. */
#ifndef TPI_IGP_LSDB_PACKET_H
#define TPI_IGP_LSDB_PACKET_H

#include "loader/capture.h"
#include "loader/igp/lsdb/lsdb.h"

/* The longest advertisement that tpi_lsa_write_frame() fits in an MTU of 1,500 bytes. */
size_t tpi_lsa_default_max_len(enum tpi_protocol protocol);

/* Installs the LSP, or the LSAs of a Link State Update. Any other frame is passed over. */
void tpi_lsdb_feed(struct tpi_lsdb *db, const struct tpi_frame *frame);

/* Feeds every frame of a pcap or pcapng file. */
int tpi_lsdb_read_capture(struct tpi_lsdb *db, const char *path, struct tpi_error *err);

/* Appends the Ethernet frame in which its originator would flood an advertisement into `area`. */
void tpi_lsa_write_frame(struct tpi_writer *out, const struct tpi_lsa *lsa, uint32_t area);

/* Writes a pcap file with one such frame for each record. */
int tpi_lsdb_write_capture(const struct tpi_lsdb *db, uint32_t area, const char *path,
			   struct tpi_error *err);

#endif
