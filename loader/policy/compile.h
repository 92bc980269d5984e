/* SPDX-License-Identifier: MIT */
/* Turns the tunnels of a checked config into the headers that the data plane pushes. */
#ifndef TPI_POLICY_COMPILE_H
#define TPI_POLICY_COMPILE_H

#include <jansson.h>

#include "loader/config/model.h"
#include "loader/error.h"
#include "loader/igp/topology/network.h"

#define TPI_MAX_HEADERS	    131072
#define TPI_HEADER_VARIANTS (1 << TPI_SAMPLE_RATES)

/* A ready-made header, with the members of tpi_outer. */
struct tpi_header {
	uint16_t len;
	uint16_t next_header_at;
	uint16_t mtu;
	uint16_t patch_count;
	uint32_t growth;
	struct tpi_patch patches[TPI_MAX_PATCHES];
	uint8_t bytes[TPI_MAX_HEADER_LEN];
};

/* An item that the headers do not carry. */
struct tpi_omission {
	char item[128]; /* its first words */
	char why[sizeof(((struct tpi_error *)0)->text)];
};

/* The TLVs other than telemetry, which a probe needs in order to pass the guards. */
struct tpi_carried_tlvs {
	struct tpi_carried_tlv {
		struct tpi_item item;
		uint32_t segments; /* a bit for each that processes it, in the order of travel */
	} *at;
	size_t len, capacity;
};

void tpi_carried_tlvs_free(struct tpi_carried_tlvs *tlvs);

struct tpi_compiled {
	bool no_path; /* then there is no header, and a policy's behaviour is TPI_H_NO_PATH */
	uint32_t sample[TPI_SAMPLE_RATES]; /* for tpi_action */
	VEC(struct tpi_header) headers;	   /* headers.at[i] lies i strides after tpi_action.outer */
	struct tpi_addrs segments;	   /* in force, in the order of travel */
	struct tpi_carried_tlvs tlvs;
	const struct tpi_hmac_statement *key; /* the config's, if one of those is an HMAC */
	VEC(struct tpi_omission) omissions;
	struct tpi_error
		why; /* no path, or a path that gave telemetry up; else its text is empty */
};

/*
 * Compiles a tunnel's first list, or with tpi_tunnel_list() any. Its key must be `loaded`, and
 * `network` may be NULL. Whatever the network says, a checked config fails only for want of memory.
 */
int tpi_compile_tunnel(const struct tpi_config *config, struct tpi_network *network,
		       const struct tpi_tunnel *tunnel, struct tpi_compiled *compiled,
		       struct tpi_error *err);
void tpi_compiled_free(struct tpi_compiled *compiled);

/*
 * For `policy show`: {"state": "active"|"degraded"|"no-path", "reason": text or null, "segments",
 * "overhead": bytes of the longest header, "omitted": [{"item", "reason"}]}.
 */
json_t *tpi_compiled_json(const struct tpi_compiled *compiled);

/* Refuses whatever the compiler could, were the egress gate to let everything through. */
int tpi_tunnel_check(const struct tpi_config *config, const struct tpi_tunnel *tunnel,
		     struct tpi_error *err);

/* The most headers that the tunnel compiles into. */
size_t tpi_tunnel_variants(const struct tpi_tunnel *tunnel);

/* Whether what the node learns from the network can change the tunnel's headers. */
bool tpi_tunnel_needs_network(const struct tpi_tunnel *tunnel);

#endif
