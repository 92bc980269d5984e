/* SPDX-License-Identifier: MIT */
/* One advertisement: an OSPF LSA, or an IS-IS LSP from the first byte of its PDU. */
#ifndef TPI_IGP_CODEC_LSA_H
#define TPI_IGP_CODEC_LSA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "loader/addr.h"
#include "loader/names.h"

/* For comparison functions: 1, 0 or -1. */
#define TPI_ORDER(a, b) (((a) > (b)) - ((a) < (b)))

enum tpi_protocol {
	TPI_ISIS,
	TPI_OSPFV2,
	TPI_OSPFV3,
	TPI_PROTOCOLS,
};

extern const struct tpi_name tpi_protocol_names[];

#define ISIS_DISCRIMINATOR  0x83
#define ISIS_L1_LSP	    18
#define ISIS_L2_LSP	    20
#define ISIS_LSP_HEADER_LEN 27
#define ISIS_LIFETIME	    1200

#define OSPF_IP_PROTOCOL      89
#define OSPF_LSA_HEADER_LEN   20
#define OSPF_MAX_AGE	      3600
#define OSPF_INITIAL_SEQUENCE 0x80000001

/* It has no padding, so two keys are equal if their bytes are. */
struct tpi_lsa_key {
	uint64_t origin;   /* the advertising router; in IS-IS the system ID and pseudonode byte */
	uint32_t id;	   /* the Link State ID, or the LSP's number */
	uint32_t area;	   /* 0 for an LSA of AS scope; in IS-IS the level, 1 or 2 */
	uint32_t type;	   /* the LS type; in IS-IS the instance (RFC 8202), normally 0 */
	uint32_t protocol; /* a tpi_protocol */
};

struct tpi_lsa_header {
	struct tpi_lsa_key key;
	uint32_t sequence;
	uint16_t checksum;
	uint16_t age; /* in seconds, without DoNotAge; in IS-IS the remaining lifetime */
	uint16_t len; /* of the whole advertisement */
};

/*
 * Fails if the bytes are too few for a header, or are no LSP. Of an LSA it needs only the header.
 * An LSP tells its own level, so IS-IS ignores `area`.
 */
bool tpi_lsa_parse_header(struct tpi_lsa_header *header, enum tpi_protocol protocol, uint32_t area,
			  const uint8_t *bytes, size_t len);

size_t tpi_lsa_header_len(enum tpi_protocol protocol);

/* Of all `header->len` bytes. */
bool tpi_lsa_checksum_ok(const struct tpi_lsa_header *header, const uint8_t *bytes);

/* A purge, or an instance at MaxAge. */
bool tpi_lsa_is_withdrawn(const struct tpi_lsa_header *header);

/* Positive if `a` is the newer instance, negative if `b` is, and 0 if they are the same. */
int tpi_lsa_compare(const struct tpi_lsa_header *a, const struct tpi_lsa_header *b);

/* By protocol, origin, type, area and ID: LSPs of one level come in the order of their LSP IDs. */
int tpi_lsa_key_compare(const struct tpi_lsa_key *a, const struct tpi_lsa_key *b);

/* Whether two instances differ only in age, sequence number and checksum. */
bool tpi_lsa_same_content(enum tpi_protocol protocol, const uint8_t *a, size_t a_len,
			  const uint8_t *b, size_t b_len);

/* Writes the length, the sequence number and the age, and then the checksum. */
void tpi_lsa_stamp(enum tpi_protocol protocol, uint8_t *bytes, size_t len, uint32_t sequence,
		   uint16_t age);

/* A system ID as 0000.0000.0001, or a router ID as 10.0.0.1. */
struct tpi_text tpi_router_id_text(enum tpi_protocol protocol, uint64_t id);
bool tpi_router_id_parse(enum tpi_protocol protocol, const char *text, uint64_t *id);

#endif
