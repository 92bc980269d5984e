/* SPDX-License-Identifier: MIT */
/* Reads IOAM data (RFC 9197, RFC 9326), whether a packet or an event carries it. */
#ifndef TPI_TELEMETRY_IOAM_H
#define TPI_TELEMETRY_IOAM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "bpf/abi.h"
#include "bpf/wire.h"

#define TPI_IOAM_MAX_RECORDS (TPI_EVENT_DATA / 4)
#define TPI_IOAM_UNKNOWN     UINT64_MAX /* a field that is absent, or holds all ones */

enum tpi_ioam_field {
	TPI_IOAM_HOP_LIMIT,
	TPI_IOAM_NODE_ID,
	TPI_IOAM_INGRESS_ID,
	TPI_IOAM_EGRESS_ID,
	TPI_IOAM_SECONDS,
	TPI_IOAM_FRACTION,
	TPI_IOAM_TRANSIT_DELAY,
	TPI_IOAM_DATA,
	TPI_IOAM_QUEUE_DEPTH,
	TPI_IOAM_CHECKSUM,
	TPI_IOAM_WIDE_HOP_LIMIT,
	TPI_IOAM_WIDE_NODE_ID,
	TPI_IOAM_WIDE_INGRESS_ID,
	TPI_IOAM_WIDE_EGRESS_ID,
	TPI_IOAM_WIDE_DATA,
	TPI_IOAM_BUFFER,
	TPI_IOAM_FIELDS,
};

struct tpi_ioam_layout {
	const char *name;
	uint32_t bit;	      /* of the Trace-Type */
	uint8_t offset, size; /* in bytes, within that bit's words */
};

extern const struct tpi_ioam_layout tpi_ioam_layout[TPI_IOAM_FIELDS];

struct tpi_ioam {
	enum ioam_option_type option_type;
	uint16_t namespace_id;
	uint32_t trace_type; /* as it stands in its word; 0 for edge-to-edge */
	uint8_t node_len, remaining_len;
	bool overflow;
	uint8_t flags; /* of direct export, or of a trace without the overflow flag */
	uint8_t extension_flags, reserved;
	uint16_t e2e_type;
	const uint8_t *unread; /* a trace's free space, or what follows the fields that we know */
	size_t unread_len;
	uint8_t sequence_bits; /* 0 with no sequence number */
	uint64_t sequence;
	uint64_t flow;		    /* of direct export. It may be TPI_IOAM_UNKNOWN */
	uint64_t seconds, fraction; /* of edge-to-edge, likewise */
	size_t record_count;
	const uint8_t *records[TPI_IOAM_MAX_RECORDS]; /* in the order of travel */
};

/* These return NULL, or what is wrong with the data. The records point into the data. */
const char *tpi_ioam_parse(struct tpi_ioam *ioam, uint8_t option_type, const uint8_t *data,
			   size_t len);
const char *tpi_ioam_parse_event(struct tpi_ioam *ioam, const struct tpi_event *event);

/* The word that a configuration uses, or NULL for an unknown Option-Type. */
const char *tpi_ioam_option_name(uint8_t option_type);

static inline const char *tpi_carrier_name(bool in_option)
{
	return in_option ? "option" : "srh";
}

uint64_t tpi_ioam_field(const struct tpi_ioam *ioam, size_t record, enum tpi_ioam_field field);

/* The short id, or else the wide one. */
uint64_t tpi_ioam_node(const struct tpi_ioam *ioam, size_t record);

/* Microseconds since the epoch, at a record and at an edge-to-edge option's headend. */
uint64_t tpi_ioam_record_time(const struct tpi_ioam *ioam, size_t record);
uint64_t tpi_ioam_sent_time(const struct tpi_ioam *ioam);

/* A record's Opaque State Snapshot from its length byte on, or NULL. */
const uint8_t *tpi_ioam_snapshot(const struct tpi_ioam *ioam, size_t record);

#endif
