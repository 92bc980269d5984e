/* SPDX-License-Identifier: MIT */
/* Sums up IOAM events by path, in bounded memory. */
#ifndef TPI_TELEMETRY_COLLECTOR_H
#define TPI_TELEMETRY_COLLECTOR_H

#include <jansson.h>

#include "loader/hash.h"
#include "loader/telemetry/delays.h"
#include "loader/telemetry/ioam.h"
#include "loader/telemetry/sequence.h"

#define TPI_COLLECTOR_PATHS 512
#define TPI_COLLECTOR_HOPS  2048 /* of all paths together */

/* Free of padding, so that it can be compared and hashed as bytes. */
struct tpi_ioam_path_key {
	union tpi_addr source, destination;
	uint64_t flow; /* of direct export, or TPI_IOAM_UNKNOWN */
	uint32_t segments_hash;
	uint16_t namespace_id;
	uint8_t option_type;
	bool in_option;
};

struct tpi_ioam_hop {
	uint64_t node;		  /* or TPI_IOAM_UNKNOWN */
	struct tpi_delays delays; /* from the hop before */
};

/*
 * The packets that share a key and were recorded by the same nodes. Edge-to-edge data names no
 * node, and has one hop: from the headend to here.
 */
struct tpi_ioam_path {
	struct tpi_hash_entry entry;
	struct tpi_ioam_path_key key;
	uint64_t packets, overflows;
	uint64_t last_time;
	struct tpi_sequence sequence;
	size_t hop_count;
	struct tpi_ioam_hop hops[];
};

/* A zeroed one is empty. */
struct tpi_collector {
	uint64_t records;
	uint64_t malformed;
	uint64_t untracked; /* records of paths for which there was no room */
	size_t path_count, hop_count;
	struct tpi_ioam_path *paths[TPI_COLLECTOR_PATHS]; /* oldest first */
	struct tpi_hash_table by_key;
};

/* Takes a TPI_EVENT_IOAM and ignores other kinds. It fits a reader's callback. */
void tpi_collector_add(void *collector, const struct tpi_event *event);

/* Frees the paths whose last event is older than `time`. UINT64_MAX frees them all. */
void tpi_collector_expire(struct tpi_collector *collector, uint64_t time);

/* Paths for which memory runs out are missing from the copy. */
void tpi_collector_copy(struct tpi_collector *copy, const struct tpi_collector *collector);

/* A list of the paths, each with its hops. */
json_t *tpi_collector_json(const struct tpi_collector *collector);

#endif
