/* SPDX-License-Identifier: MIT */
/* Writes a tpi_group, which shares flows among next hops or among segment lists. */
#ifndef TPI_TRIE_GROUP_H
#define TPI_TRIE_GROUP_H

#include "bpf/mirror.h"
#include "loader/trie/heap.h"

/* Turns weights into numbers of buckets, of which each gets at least one. Returns their sum. */
uint32_t tpi_share_buckets(uint32_t weights[], uint32_t count);

/* It overwrites the weights, of which none may be 0. */
int tpi_group_make(union tpi_group *group, struct tpi_heap *heap, const uint32_t targets[],
		   uint32_t weights[], uint32_t count, struct tpi_error *err);

#endif
