/* SPDX-License-Identifier: MIT */
/* What the two halves of the companion's OSPF share. */
#ifndef TPI_IGP_LIVE_OSPF_H
#define TPI_IGP_LIVE_OSPF_H

#include "loader/bytes.h"
#include "loader/igp/live/companion.h"

enum {
	HELLO = 1,
	DESCRIPTION,
	REQUEST,
	UPDATE,
	ACK,
};

#define OPTION_V6	0x001
#define OPTION_EXTERNAL 0x002
#define OPTION_NSSA	0x008
#define OPTION_OPAQUE	0x040 /* version 2 */
#define OPTION_FAMILIES 0x100 /* version 3, like the next */
#define OPTION_TRAILER	0x400

#define FLAG_MASTER 1
#define FLAG_MORE   2
#define FLAG_INIT   4
#define FLAGS	    7

#define HELLO_LEN     20
#define OVERHEAD      60  /* IP, OSPF and a count, at most */
#define FAST_HELLO_MS 250 /* for an interval of 0, which FRR sends for several hellos a second */

struct field {
	uint8_t at, size;
};

/* Offsets in a packet's body */
struct version {
	uint8_t number, ip, description_len;
	uint32_t options; /* ours, beside those that we take from the router. R stays clear */
	struct field hello_options, interval, dead, options_of_description, mtu, flags;
};

struct description {
	uint8_t flags;
	uint32_t sequence;
};

struct ospf {
	struct tpi_companion companion;
	const struct version *version;

	/* Taken over from the router */
	uint8_t hello[HELLO_LEN];
	uint8_t instance;
	uint32_t addr4, mtu;

	bool two_way, master;
	bool resumed; /* from an earlier run, and the router has yet to confirm that it is Full */
	struct description sent, received;
};

static inline uint32_t get(const uint8_t *body, struct field field)
{
	return get_be(body + field.at, field.size);
}

static inline void put(uint8_t *body, struct field field, uint32_t value)
{
	put_be(body + field.at, field.size, value);
}

static inline bool is_v2(const struct ospf *ospf)
{
	return ospf->version->number == 2;
}

static inline uint32_t our_options(const struct ospf *ospf)
{
	return ospf->version->options | (get(ospf->hello, ospf->version->hello_options) &
					 (OPTION_EXTERNAL | OPTION_NSSA | OPTION_FAMILIES));
}

/* ospf.c */
void tpi_ospf_send_packet(struct ospf *ospf, uint8_t type, struct tpi_writer *body);
void tpi_ospf_send_hello(struct tpi_companion *companion, enum tpi_hello kind);

/* ospf_resume.c */
bool tpi_ospf_is_listed(const struct ospf *ospf);
void tpi_ospf_resume(struct ospf *ospf);

/* ospf_flood.c */
void tpi_ospf_exchange(struct tpi_companion *companion);
void tpi_ospf_send_update(struct tpi_companion *companion, const struct tpi_lsa *lsa);
void tpi_ospf_send_requests(struct tpi_companion *companion, const struct tpi_lsa_key *keys,
			    size_t count);
void tpi_ospf_start_exchange(struct ospf *ospf);
void tpi_ospf_read_headers(struct ospf *ospf, struct tpi_reader *in,
			   void (*take)(struct tpi_companion *, const struct tpi_lsa_header *));
bool tpi_ospf_receive_description(struct ospf *ospf, struct tpi_reader *in);
bool tpi_ospf_receive_update(struct ospf *ospf, struct tpi_reader *in);
int tpi_ospf_originate(struct tpi_companion *companion, struct tpi_origin *origin,
		       struct tpi_lsdb *out);

#endif
