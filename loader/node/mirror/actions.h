/* SPDX-License-Identifier: MIT */
/* Turns the kernel's SRv6 encapsulations into actions, as the node's configuration asks. */
#ifndef TPI_NODE_MIRROR_ACTIONS_H
#define TPI_NODE_MIRROR_ACTIONS_H

#include "loader/mirror/offloader.h"
#include "loader/node/handle/handle.h"

/* All that the actions depend on, as of one moment. It shares nothing with the node's handle. */
struct tpi_offload_setup {
	uint64_t digest;      /* as tpi_offload_digest(). If it is 0, nothing else is filled in */
	VEC(uint32_t) tables; /* of the VRFs that have transports, ascending */
	bool guards_a_vrf;    /* one of those must not be bypassed, though its VRF may have gone */
	bool names_default; /* one is for the links in no VRF, so no other table passes for main */
	struct tpi_config config; /* with no bulk statements */
	struct tpi_network *network;
	struct tpi_host host;
	union tpi_addr tunnel_source;
};

struct tpi_offload_setup *tpi_offload_setup_read(struct tpi_node *node, struct tpi_error *err);
void tpi_offload_setup_free(struct tpi_offload_setup *setup);

/* Whether a mirror that was built with one can go on with the other. */
bool tpi_offload_setups_agree(const struct tpi_offload_setup *a, const struct tpi_offload_setup *b);

/* These two do the work of tpi_offloader's members. */
bool tpi_offload_is_apart(const struct tpi_offload_setup *setup, uint32_t table);
const struct tpi_offload *tpi_offload_build(const struct tpi_offload_setup *setup,
					    struct tpi_heap *heap, const struct tpi_encap *encap,
					    struct tpi_scope scope, const struct tpi_offload *old,
					    struct tpi_error *err);

#endif
