/* SPDX-License-Identifier: MIT */
/*
 * Probes: packets that follow a segment list and come back, with no process at any other node.
 *
 * A probe of the whole list is an echo request to the last segment (RFC 9259), which no behaviour
 * decapsulates and so none can pass to a customer. A probe that reaches less far has this node as
 * its further segments, like the loopback mode of draft-ietf-spring-stamp-srpm.
 *
 * Here a set of segments has a bit for each, counted in the order of travel.
 */
#ifndef TPI_PROBE_H
#define TPI_PROBE_H

#include "loader/policy/compile.h"

#define TPI_PROBE_RECORDS 20 /* that fit in one trace */
#define TPI_PROBE_SIZE	  (TPI_MAX_HEADER_LEN + 64)

/* ---- path.c ---- */

/* All that the probes of one list need. It refers to nothing outside itself. */
struct tpi_probe_path {
	union tpi_addr source, segments[TPI_MAX_SEGMENTS];
	size_t len;
	size_t first;		 /* the segments before this one are the node's own */
	union tpi_addr next_hop; /* what the kernel is to route by, and on which link or 0 */
	uint32_t ifindex;
	union tpi_addr egress; /* the destination address as the last node sees it */
	struct tpi_carried_tlvs tlvs;
	struct tpi_codepoints codepoints;
	struct tpi_hmac_statement key;
	uint32_t s_class, d_class;
	uint16_t namespace_id;
	bool reduced;
};

/*
 * Takes the TLVs out of `compiled`. The probes get the classes of a packet from the node's source
 * to `prefix`, which may be NULL. After a failure there is nothing to free.
 */
int tpi_probe_path_init(struct tpi_probe_path *path, const struct tpi_config *config,
			const struct tpi_tunnel *tunnel, const struct tpi_prefix *prefix,
			struct tpi_compiled *compiled, struct tpi_error *err);
void tpi_probe_path_free(struct tpi_probe_path *path);

/* ---- packet.c ---- */

/* The end of a probe, which comes back as it was sent. */
struct tpi_probe_tag {
	uint64_t nonce; /* random, so that only a node that saw the probe can answer it */
	uint32_t path, number;
	uint32_t series; /* the sender's own, like the two before */
	uint32_t socket; /* last, where the socket's filter looks */
};

struct tpi_probe {
	size_t reach;	 /* how many segments it visits */
	uint32_t traced; /* those that are asked for a record */
	struct tpi_probe_tag tag;
};

struct tpi_probe_reply {
	struct tpi_probe_tag tag;
	union tpi_addr destination;
	size_t record_count;
	struct {
		uint32_t station; /* the hop limit and the node ID, which tell segments apart */
		uint64_t time_us;
	} records[TPI_PROBE_RECORDS];
};

/* Writes an IPv6 packet, and returns its length or -1. */
int tpi_probe_build(const struct tpi_probe_path *path, const struct tpi_probe *probe,
		    uint8_t packet[TPI_PROBE_SIZE], struct tpi_error *err);

/* False for anything but a probe that has come back. `ioam_type` is the IOAM TLV's code point. */
bool tpi_probe_parse(struct tpi_probe_reply *reply, const uint8_t *packet, size_t len,
		     uint8_t ioam_type);

/* ---- socket.c ---- */

struct tpi_probe_socket {
	int out, in; /* `in` is for poll() */
	uint32_t id;
	uint64_t nonces[32];
	size_t nonces_left;
};

/* A probe that was sent. A zeroed one awaits nothing. */
struct tpi_probe_sent {
	uint64_t nonce;
	uint64_t time_us; /* of CLOCK_MONOTONIC */
};

int tpi_probe_open(struct tpi_probe_socket *probes, struct tpi_error *err);
void tpi_probe_close(struct tpi_probe_socket *probes);

/* Completes the tag. `sent` is filled in after a failure too, so that the probe counts as lost. */
int tpi_probe_send(struct tpi_probe_socket *probes, const struct tpi_probe_path *path,
		   struct tpi_probe probe, struct tpi_probe_sent *sent, struct tpi_error *err);

/* False when no reply is waiting. */
bool tpi_probe_receive(const struct tpi_probe_socket *probes, uint8_t ioam_type,
		       struct tpi_probe_reply *reply);

/* The round trip in microseconds if this is the first reply to that probe, and else -1. */
int64_t tpi_probe_match(const struct tpi_probe_path *path, struct tpi_probe_sent *sent,
			const struct tpi_probe_reply *reply);

/* ---- discovery.c ---- */

/*
 * Which segments give a record. A trace must select no others: a segment that ignores the TPI TLV
 * leaves TPI Left as it is, and then those after it miss their entries. So each segment is asked
 * with a probe of its own. Start from a zeroed discovery.
 */
struct tpi_discovery {
	uint32_t answering;
	uint32_t recording;
	uint32_t unasked; /* of those, the ones that record though they are not selected */
	uint32_t stations[TPI_MAX_SEGMENTS];
	struct {
		uint32_t count, stations[TPI_PROBE_RECORDS];
	} replies[TPI_MAX_SEGMENTS];
};

static inline struct tpi_probe tpi_discovery_probe(size_t segment)
{
	return (struct tpi_probe){ .reach = segment + 1, .traced = 1U << segment };
}

/* Takes the reply to a segment's probe. Returns whether that changes who records. */
bool tpi_discovery_add(struct tpi_discovery *discovery, size_t segment,
		       const struct tpi_probe_reply *reply);

/* The probe that brings all records back. Some segment must be recording. */
struct tpi_probe tpi_discovery_trace(const struct tpi_discovery *discovery);

/*
 * Sets each recording segment's delay since the one before it, or for the first since the probe was
 * sent, `rtt_us` ago. The delays include the clocks' offsets. False if a record is missing.
 */
bool tpi_discovery_delays(const struct tpi_discovery *discovery,
			  const struct tpi_probe_reply *reply, int64_t rtt_us,
			  int64_t delays_us[TPI_MAX_SEGMENTS]);

#endif
