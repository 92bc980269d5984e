/* SPDX-License-Identifier: MIT */
/* Lays out one ready-made outer header. */
#ifndef TPI_POLICY_HEADER_H
#define TPI_POLICY_HEADER_H

#include "loader/config/tunnel.h"
#include "loader/policy/compile.h"

/* An item that a header carries. */
struct load {
	const struct tpi_item *item;
	uint32_t at; /* a bit for each Segments Left at which it is processed */
};

/* A tunnel with every name resolved. */
struct plan {
	const struct tpi_tunnel *tunnel;
	struct tpi_codepoints codepoints;
	union tpi_addr source;
	const struct tpi_hmac_statement *key; /* of the HMAC TLV, if there is one */
	struct load loads[TPI_MAX_ITEMS];
	size_t count;
};

/* It leaves out telemetry that is only for the SIDs of the tunnel's other lists. */
int tpi_plan_make(const struct tpi_config *config, const struct tpi_tunnel *tunnel,
		  struct plan *plan, struct tpi_error *err);

/* Refuses an `at` that names a SID of none of the tunnel's lists. */
int tpi_plan_check_at(const struct tpi_tunnel *tunnel, struct tpi_error *err);

/* Turns a set of `len` segments by Segments Left into one in the order of travel, or back. */
uint32_t tpi_turn_round(uint32_t set, size_t len);

/* The HMAC's digest stays zero unless its key is `loaded`. */
int tpi_header_build(const struct plan *plan, struct tpi_header *header, struct tpi_error *err);

/* The bytes of a tunnel's Hop-by-Hop header; 0 with none. */
size_t tpi_hop_by_hop_len(const struct tpi_tunnel *tunnel);

/* How many of a tunnel's segments its SRH holds; 0 with no SRH. */
size_t tpi_listed_segments(const struct tpi_tunnel *tunnel);

/* ---- For the code that writes an item ---- */

/* It counts on past the header's end without writing, so that one check at the end is enough. */
struct writer {
	struct tpi_header *header;
	const struct plan *plan;
	size_t len, patches;
	uint32_t path; /* a hash of the segments by which the egress tells paths apart */
	struct tpi_error *err;
};

/* Appends a big-endian number. A `size` past 8 is for zeros. */
void tpi_emit(struct writer *w, size_t size, uint64_t number);

/* Has the data plane fill in what is written next. */
void tpi_emit_patch(struct writer *w, enum tpi_patch_kind kind, uint32_t arg);

/* Writes a telemetry item whole, as an SRH TLV or as an option. It must be aligned already. */
int tpi_emit_telemetry(struct writer *w, const struct load *load);

/* Path and flow IDs go on the wire and into metrics, so their function is part of the format. */
uint32_t tpi_fnv1a(uint32_t hash, const void *bytes, size_t len);

#define TPI_FNV1A_BASIS 0x811c9dc5

#endif
