/* SPDX-License-Identifier: MIT */
/* The TLVs that carry a node's or a link's capabilities, in each protocol. */
#ifndef TPI_IGP_CODEC_VALUES_H
#define TPI_IGP_CODEC_VALUES_H

#include "loader/config/model.h"
#include "loader/error.h"
#include "loader/igp/codec/lsa.h"
#include "loader/igp/codec/tlv.h"

/* Of more than this, those that a path can use come first. */
#define TPI_MAX_ADVERTISED_SIDS 4096

/* One protocol's TLV style and code points. */
struct tpi_dialect {
	enum tpi_tlv_style style;
	uint16_t hbh, ifit, service, local_sid, service_sid, companion, level_1;
};

struct tpi_dialect tpi_dialect_of(enum tpi_protocol protocol, const struct tpi_config *config);

struct tpi_ifit {
	uint16_t namespace_id;
	uint16_t options;
};

/* The values that a node and a link both can have. */
struct tpi_caps {
	VEC(struct tpi_ifit) ifit; /* empty if none is advertised */
	struct tpi_hbh hbh;	   /* TPI_HBH_UNSET stands for an unknown action */
	bool has_hbh;
};

/* The options served in a namespace. AltMark has none, so any namespace's flag counts. */
uint16_t tpi_caps_options(const struct tpi_caps *caps, uint16_t namespace_id);

#define TPI_SID_OTHER_TABLE (1 << 8) /* beside the bits of tpi_sid_flag */

/* How the IGP's routes lead to a SID. */
enum tpi_sid_routing {
	TPI_SID_UNICAST,  /* by a prefix that only its router advertises */
	TPI_SID_INDIRECT, /* it is anycast, or lies in an area of which we know only summaries */
	TPI_SID_UNROUTED,
};

struct tpi_sid {
	struct tpi_prefix prefix;
	uint8_t behaviour;	     /* a tpi_behaviour; TPI_NOT_OURS for one that we do not know */
	uint8_t block_len, csid_len; /* in bits; 0 unless it is a CSID of a known format */
	uint8_t routing : 2;	     /* a tpi_sid_routing */
	bool local : 1;		     /* a Local SID entry tells of it */
	uint16_t code;		     /* the behaviour, as advertised */
	uint16_t flags;
};

/* Fills in a SID from its code in IANA's registry of SRv6 endpoint behaviours. */
struct tpi_sid tpi_sid_of(const union tpi_addr *addr, uint16_t code);

struct tpi_service {
	union tpi_addr sid; /* zero if it has none */
	uint32_t id;
	uint32_t label;
	bool has_label;
	uint8_t routing; /* a tpi_sid_routing */
};

/* Each takes a TLV's value, and is false if its length is wrong. */
bool tpi_decode_hbh(struct tpi_reader value, struct tpi_hbh *hbh);
bool tpi_decode_service(struct tpi_reader value, const struct tpi_dialect *dialect,
			struct tpi_service *service);

/* These values are lists. Each call reads one entry, and is false at the end or if it is bad. */
#define TPI_IFIT_ENTRY_LEN 4
#define TPI_SID_ENTRY_LEN  20
bool tpi_decode_ifit(struct tpi_reader *value, struct tpi_ifit *ifit);
bool tpi_decode_sid(struct tpi_reader *value, struct tpi_sid *sid);

enum tpi_value_kind {
	TPI_VALUE_HBH,
	TPI_VALUE_IFIT,
	TPI_VALUE_SERVICE,
	TPI_VALUE_LOCAL_SID,
};

extern const struct tpi_name tpi_value_kind_names[];

/* One whole TLV or sub-TLV of this node, with its padding. */
struct tpi_value {
	char dev[IFNAMSIZ]; /* empty for the node's */
	enum tpi_value_kind kind;
	bool of_service;   /* a Service Function, or Local SID entries among which one serves */
	size_t start, len; /* in tpi_values.tlvs */
};

struct tpi_values {
	VEC(struct tpi_value) list; /* the node's, and then each device's */
	struct tpi_writer tlvs;
	size_t sids_left_out;
};

/* Leaves out a link's value that equals the node's. After a failure there is nothing to free. */
int tpi_values_encode(struct tpi_values *values, enum tpi_protocol protocol,
		      const struct tpi_config *config, struct tpi_error *err);
void tpi_values_free(struct tpi_values *values);

/* Appends all of one device's sub-TLVs, and tells whether there were any. */
bool tpi_values_write_link(const struct tpi_values *values, const char *dev,
			   struct tpi_writer *out);

#endif
