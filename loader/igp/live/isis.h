/* SPDX-License-Identifier: MIT */
/* What the parts of the companion's IS-IS share. */
#ifndef TPI_IGP_LIVE_ISIS_H
#define TPI_IGP_LIVE_ISIS_H

#include "loader/config/passwords.h"
#include "loader/igp/live/companion.h"

#define ALL_SYSTEMS 0x09002b000005
#define LLC	    (TPI_SAP_OSI << 16 | TPI_SAP_OSI << 8 | 3)
#define LLC_LEN	    3
#define ID_LEN	    6
#define COMMON_LEN  8
#define CIRCUIT_ID  1
#define ENTRY_LEN   16
#define SETTLE_MS   700

#define AUTH_TLV_LEN 19

/* A fault is shown for so long, which outlasts the router's retries. */
#define AUTH_FAULT_MS 12000

enum {
	PDU_L1_LAN_HELLO = 15,
	PDU_L2_LAN_HELLO = 16,
	PDU_HELLO = 17,
	PDU_CSNP = 24, /* of level 1; level 2 has the next number */
	PDU_PSNP = 26,
};

enum {
	TLV_AREAS = 1,
	TLV_ENTRIES = 9,
	TLV_AUTHENTICATION = 10,
	TLV_PROTOCOLS = 129,
	TLV_IPV4_ADDRESS = 132,
	TLV_IPV6_ADDRESS = 232,
	TLV_HANDSHAKE = 240,
};

enum handshake {
	HANDSHAKE_UP,
	HANDSHAKE_INIT,
	HANDSHAKE_DOWN,
};

struct hello {
	uint8_t levels; /* 1, 2, or 3 for both: a level's number is also its bit */
	enum handshake handshake;
	uint32_t circuit_id, addr4;
	bool has_handshake, shares_area;
};

struct neighbour {
	int ifindex;
	uint8_t levels;
	struct tpi_vertex_id id;
	uint64_t until;
};

/* Its scopes are 0 for the link, and the levels. */
struct auth {
	bool wanted; /* the statement names a file */
	struct tpi_passwords passwords;
	struct tpi_password in_use[3]; /* by the router, or empty */
	uint8_t required; /* a bit for each scope in which the router has signed here */
	uint64_t read_due, fault_until;
};

struct isis {
	struct tpi_companion companion;
	struct hello router;
	struct auth auth;
	uint8_t levels;	  /* of the adjacency, or 0 before the first hello */
	uint8_t unlisted; /* the levels whose listing has not ended */
	bool flooded;	  /* an LSP has come since the adjacency did */
	int ears[2];
	VEC(struct neighbour) neighbours; /* of the router */
};

static inline uint8_t tpi_isis_type(const uint8_t *pdu)
{
	return pdu[4] & 0x1f;
}

/* Of an LSP or a sequence number PDU. A hello has 0. */
static inline int tpi_isis_level(const uint8_t *pdu)
{
	uint8_t type = tpi_isis_type(pdu);

	if (type == PDU_HELLO)
		return 0;
	return type < PDU_CSNP ? 1 + (type == ISIS_L2_LSP) : 1 + type % 2;
}

/* The place of a PDU's length */
static inline size_t tpi_isis_len_at(uint8_t type)
{
	return type == PDU_HELLO ? COMMON_LEN + 9 : COMMON_LEN;
}

static inline struct tpi_reader tpi_isis_lsp_tlvs(const uint8_t *lsp, size_t len)
{
	return tpi_reader_of(lsp + ISIS_LSP_HEADER_LEN, len - ISIS_LSP_HEADER_LEN);
}

/* isis.c */
void tpi_isis_begin_pdu(struct isis *isis, struct tpi_writer *out, uint8_t type,
			uint8_t header_len);
void tpi_isis_send_bytes(struct tpi_companion *companion, const uint8_t *pdu, size_t len);
void tpi_isis_send_pdu(struct isis *isis, struct tpi_writer *pdu);
void tpi_isis_limit_to_pdu(struct tpi_reader *in, const struct tpi_frame *frame);

/* isis_auth.c */
void tpi_isis_read_passwords(struct isis *isis);
void tpi_isis_sign(struct tpi_companion *companion, struct tpi_writer *pdu);

/* Whether to take the PDU that ends in `tlvs`. One that is the `routers_own` sets the rule. */
bool tpi_isis_authentic(struct isis *isis, const uint8_t *pdu, struct tpi_reader tlvs,
			bool routers_own);

/* isis_levels.c */
bool tpi_isis_agree_on_levels(struct isis *isis, const struct hello *hello);
void tpi_isis_check_levels(struct isis *isis);
bool tpi_isis_router_is_in_level_1(const struct isis *isis);

/* isis_flood.c */
void tpi_isis_send_update(struct tpi_companion *companion, const struct tpi_lsa *lsa);
void tpi_isis_send_requests(struct tpi_companion *companion, const struct tpi_lsa_key *keys,
			    size_t count);
void tpi_isis_exchange(struct tpi_companion *companion);
bool tpi_isis_receive_lsp(struct isis *isis, const struct tpi_frame *frame);
bool tpi_isis_receive_snp(struct isis *isis, struct tpi_reader *in, const struct tpi_frame *frame,
			  uint8_t type);
int tpi_isis_originate(struct tpi_companion *companion, struct tpi_origin *origin,
		       struct tpi_lsdb *out);

/* isis_links.c */
void tpi_isis_open_ears(struct isis *isis);
void tpi_isis_close_ears(struct isis *isis);
void tpi_isis_overhear(struct isis *isis);
uint8_t tpi_isis_neighbour_levels(const struct isis *isis);
void tpi_isis_add_links(struct tpi_feed *feed, struct tpi_origin *origin);

#endif
