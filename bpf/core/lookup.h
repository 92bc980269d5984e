/* SPDX-License-Identifier: MIT */
/* Finds entries in the maps. */
#ifndef TPI_CORE_LOOKUP_H
#define TPI_CORE_LOOKUP_H

#include "bpf/core/stage.h"

static __always_inline void *array_entry(void *map, __u32 index)
{
	return bpf_map_lookup_elem(map, &index);
}

/* The compiler may not add before it has tested for NULL, which the verifier would refuse. */
static __always_inline void *offset_into(void *value, __u64 offset)
{
	if (!value)
		return NULL;
	opaque(value);
	__builtin_assume(value != NULL);
	return value + offset;
}

/*
 * A per-CPU cache of 1 << bits entries. The kernel finds each element of a per-CPU array through a
 * table of pointers, which rows of many entries keep small enough to stay in the CPU's own cache.
 */
#define CACHE_ROW 16384
#define CACHE(name, type, bits)                                                                    \
	MAP(name, PERCPU_ARRAY, __u32, __u8[CACHE_ROW], (sizeof(type) << (bits)) / CACHE_ROW, 0)
#define cache_entry(cache, type, index) cache_at(cache, (index) * sizeof(type))

static __always_inline void *cache_at(void *cache, __u32 offset)
{
	void *row = array_entry(cache, offset / CACHE_ROW);

	return offset_into(row, offset % CACHE_ROW);
}

/* An entry of a hash, which starts as zeros. They come from a map, to spare the stack. */
static __always_inline void *find_or_add(void *map, const void *key)
{
	void *value = bpf_map_lookup_elem(map, key);
	const struct packet *p;

	if (likely(value))
		return value;
	p = array_entry(&tpi_packet, 0);
	if (p)
		bpf_map_update_elem(map, key, p->zeros, BPF_NOEXIST);
	return bpf_map_lookup_elem(map, key);
}

static __always_inline void *table_lookup(const struct packet *p, void *table, const void *key)
{
	void *map = array_entry(table, p->generation % TPI_BANKS);

	return map ? bpf_map_lookup_elem(map, key) : NULL;
}

static __always_inline struct tpi_prefix_key prefix_key(const union tpi_addr *addr, __u32 version)
{
	return (struct tpi_prefix_key){
		.bits = TPI_PREFIX_KEY_BITS + (version == 4 ? 32 : 128),
		.version = version,
		.addr = *addr,
	};
}

#endif
