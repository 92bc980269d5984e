/* SPDX-License-Identifier: MIT */
/* What the mirror needs of its owner to offload SRv6 routes: their actions and their counters. */
#ifndef TPI_MIRROR_OFFLOADER_H
#define TPI_MIRROR_OFFLOADER_H

#include "bpf/offload.h"
#include "loader/kernel/seg6.h"
#include "loader/trie/heap.h"

/* What an action depends on beside the encapsulation. Routes that agree in it share the action. */
struct tpi_scope {
	uint32_t
		table; /* 0 stands for the main one, and for any that needs no actions of its own */
	uint32_t len;  /* of a SID's prefix */
};

struct tpi_offloader {
	/* Whether a table's encapsulations may differ from the main one's. */
	bool (*is_apart)(const struct tpi_offloader *self, uint32_t table);

	/* Writes an action into the heap, or returns `old` if that is still right. */
	const struct tpi_offload *(*build)(struct tpi_offloader *self, struct tpi_heap *heap,
					   const struct tpi_encap *encap, struct tpi_scope scope,
					   const struct tpi_offload *old, struct tpi_error *err);

	/* Sets the route's counter, or leaves it 0 if none is left. */
	int (*take_counter)(struct tpi_offloader *self, struct tpi_srv6_route *route,
			    uint8_t version, struct tpi_error *err);
	void (*release_counter)(struct tpi_offloader *self, uint32_t counter);
};

typedef int tpi_srv6_visitor(const struct tpi_srv6_route *route, uint8_t version, void *context);

/* Visits a mirror's routes that have TPI_ROUTE_SRV6, until a visit returns other than 0. */
int tpi_mirror_walk_srv6(const struct tpi_heap *heap, tpi_srv6_visitor *visit, void *context);

#endif
