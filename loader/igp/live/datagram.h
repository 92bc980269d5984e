/* SPDX-License-Identifier: MIT */
/* The IPv4 or IPv6 around an OSPF packet. */
#ifndef TPI_IGP_LIVE_DATAGRAM_H
#define TPI_IGP_LIVE_DATAGRAM_H

#include "loader/capture.h"
#include "loader/config/model.h"
#include "loader/igp/tlv.h"

struct tpi_datagram {
	uint8_t version;		    /* 4 or 6 */
	union tpi_addr source, destination; /* IPv4 in the first word */
	const uint8_t *payload;
	size_t len;
	uint32_t id; /* this and the rest describe a fragment */
	size_t offset;
	bool more;
};

/* False unless the frame holds OSPF, whole or in part. */
bool tpi_datagram_parse(struct tpi_datagram *datagram, const struct tpi_frame *frame);

/* A datagram for AllSPFRouters. */
struct tpi_datagram tpi_datagram_to_routers(uint8_t version, const union tpi_addr *source,
					    const uint8_t *payload, size_t len);

/* Appends the Ethernet frame that multicasts a whole datagram. */
void tpi_datagram_write(struct tpi_writer *out, const struct tpi_datagram *datagram,
			const uint8_t mac[ETH_ALEN]);

/* The Internet checksum of the payload, with the pseudo-header if it is IPv6. 0 if it is right. */
uint16_t tpi_datagram_checksum(const struct tpi_datagram *datagram);

/* One datagram at a time, whose fragments come in order, as a neighbour on the link sends them. */
struct tpi_reassembly {
	union tpi_addr source;
	uint32_t id;
	struct tpi_writer payload, frame;
};

/* Puts the whole in place of a last fragment. False for other fragments, which it takes in. */
bool tpi_reassemble(struct tpi_reassembly *reassembly, struct tpi_frame *frame);
void tpi_reassembly_free(struct tpi_reassembly *reassembly);

#endif
