/* SPDX-License-Identifier: MIT */
/*
 * A node's twin: the same programs, loaded again and attached to nothing. It looks packets up in
 * the node's own tables, and has a copy of every map that a packet could change.
 */
#ifndef TPI_INSPECT_TWIN_H
#define TPI_INSPECT_TWIN_H

#include "bpf/captured.h"
#include "loader/node/handle/handle.h"

#define TPI_TWIN_PACKETS 2 /* one, and the answer to it */

struct tpi_twin {
	struct tpi_node node; /* only its maps and its state */
	struct bpf_object *xdp, *tc;
	uint64_t handlers; /* their digest */
	struct ring_buffer *rings;

	/* What a run has reported. With no packet, the data plane left the frame alone. */
	struct tpi_captured packets[TPI_TWIN_PACKETS];
	size_t packet_count;
	struct tpi_event sids[TPI_MAX_LOCAL_SIDS];
	size_t sid_count;
};

/* Loading takes a while, so the caller must not be inside the node. */
struct tpi_twin *tpi_twin_load(struct tpi_node *node, bool for_own_packet, struct tpi_error *err);
void tpi_twin_free(struct tpi_twin *twin);

/*
 * Runs one frame, as if a port had received it or else the node had sent it there. The caller is
 * inside the node. A twin runs once, and its counters then tell what the frame has met.
 */
int tpi_twin_run(struct tpi_twin *twin, const struct tpi_node *node, uint32_t port,
		 const void *frame, size_t len, struct tpi_error *err);

#endif
