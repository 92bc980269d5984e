/* SPDX-License-Identifier: MIT */
/* An OSPF packet's header, and the IPv4 or IPv6 around it. */
#ifndef TPI_IGP_CODEC_DATAGRAM_H
#define TPI_IGP_CODEC_DATAGRAM_H

#include "loader/capture.h"
#include "loader/config/model.h"
#include "loader/igp/codec/lsa.h"
#include "loader/igp/codec/tlv.h"

#define IPV4_HEADER_LEN	 20
#define IPV6_HEADER_LEN	 40
#define OSPF_CHECKSUM_AT 12

static inline size_t ospf_header_len(enum tpi_protocol protocol)
{
	return protocol == TPI_OSPFV2 ? 24 : 16;
}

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

struct tpi_ospf_sender {
	enum tpi_protocol protocol;
	uint32_t id, area;
	uint8_t instance; /* OSPFv3's */
	uint8_t mac[ETH_ALEN];
	union tpi_addr address; /* IPv4 in the first word */
};

/* Appends the Ethernet frame that takes an OSPF packet to AllSPFRouters, unauthenticated. */
void tpi_datagram_write_ospf(struct tpi_writer *out, const struct tpi_ospf_sender *sender,
			     uint8_t type, const struct tpi_writer *body);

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
