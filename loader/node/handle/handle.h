/* SPDX-License-Identifier: MIT */
/* The inside of node.h's handle: the node's lock, devices and maps. */
#ifndef TPI_NODE_HANDLE_H
#define TPI_NODE_HANDLE_H

#include "loader/config/config.h"
#include "loader/kernel/host.h"
#include "loader/node/handle/lock.h"
#include "loader/node/maps/maps.h"
#include "loader/node/node.h"

/* The loader's part of tpi_state. */
struct tpi_ledger {
	uint64_t netns; /* the cookie of the namespace whose node this is */
	uint64_t build; /* of the programs on all devices; 0 if unknown or mixed */
	uint32_t last_generation;
	uint32_t dirty; /* the live tables may disagree with the store: a writer was at work */
	uint32_t has_table_lookup; /* the kernel is known to have BPF_FIB_LOOKUP_TBID */
	uint64_t handlers;	   /* the digest of those that `build` is linked with */
};

struct tpi_node {
	struct tpi_lock lock;
	uint64_t netns;
	struct tpi_host host; /* as of the latest tpi_node_enter() */
	struct tpi_maps maps;
	uint32_t state_id;	 /* 0 while the handle has no maps */
	struct tpi_state *state; /* NULL also if the maps are of another layout */
	struct tpi_ledger *ledger;
	int tc[TPI_DIRECTIONS]; /* this build's tc programs on these maps, or -1 */
	bool table_lookup_probed, has_table_lookup;
	VEC(struct tpi_error) warnings;
	size_t warnings_told;
};

enum tpi_access {
	TPI_READ = 0,
	TPI_WRITE = 1 << 0,
	TPI_ANY_NODE = 1 << 1, /* there may be none, or one of another layout */
};

/* Takes the lock and discovers the node. After success, tpi_node_leave() must follow. */
int tpi_node_enter(struct tpi_node *node, unsigned int access, struct tpi_error *err);
void tpi_node_leave(struct tpi_node *node);

/* Fails unless the handle has maps of our layout. */
int tpi_node_require(const struct tpi_node *node, struct tpi_error *err);

/* Makes `maps` the handle's, or lets them go. */
int tpi_node_bind(struct tpi_node *node, struct tpi_error *err);
void tpi_node_unbind(struct tpi_node *node);

/* Lets go of the tc programs. Those that devices run stay. */
void tpi_node_drop_programs(struct tpi_node *node);

/* Whether bpf_fib_lookup() can be told a table. */
bool tpi_node_has_table_lookup(struct tpi_node *node);

void tpi_node_warn(struct tpi_node *node, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

static inline uint32_t tpi_live_bank(const struct tpi_node *node)
{
	return node->state->generation & 1;
}

/* Sends packets to a bank under a generation that no cache has seen. */
void tpi_node_publish(struct tpi_node *node, uint32_t bank);

#endif
