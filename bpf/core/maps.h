/* SPDX-License-Identifier: MIT */
/* The maps that userspace reads and writes. abi.h describes their contents. */
#ifndef TPI_CORE_MAPS_H
#define TPI_CORE_MAPS_H

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bpf/flows.h"

/* The XDP and tc programs are compiled apart, and the linker joins their weak definitions. */
#define MAP_SECTION __weak SEC(".maps")

#define MAP_SHAPE(kind, key_type, value_type, entries, flags)                                      \
	__uint(type, BPF_MAP_TYPE_##kind);                                                         \
	__uint(key_size, sizeof(key_type));                                                        \
	__uint(value_size, sizeof(value_type));                                                    \
	__uint(max_entries, entries);                                                              \
	__uint(map_flags, flags)

/* NOLINTBEGIN(bugprone-macro-parentheses): `name` is a declarator. */
#define MAP(name, ...)                                                                             \
	struct {                                                                                   \
		MAP_SHAPE(__VA_ARGS__);                                                            \
	} name MAP_SECTION

#define MAP_OF_MAPS(name, slots, inner)                                                            \
	struct {                                                                                   \
		MAP_SHAPE(ARRAY_OF_MAPS, __u32, __u32, slots, 0);                                  \
		__array(values, struct { inner; });                                                \
	} name MAP_SECTION
/* NOLINTEND(bugprone-macro-parentheses) */

#define TABLE(name, kind, key, value, entries)                                                     \
	MAP_OF_MAPS(name, TPI_BANKS, MAP_SHAPE(kind, key, value, entries, BPF_F_NO_PREALLOC));

#define RING_SHAPE                                                                                 \
	__uint(type, BPF_MAP_TYPE_RINGBUF);                                                        \
	__uint(max_entries, 65536)

TPI_TABLES(TABLE)
MAP(TPI_STATE_MAP, ARRAY, __u32, struct tpi_state, 1, BPF_F_MMAPABLE);
MAP(tpi_settings, ARRAY, __u32, struct tpi_settings, TPI_BANKS, 0);
MAP(tpi_stats, PERCPU_ARRAY, __u32, struct tpi_stats, 1, 0);
MAP(tpi_hbh_stats, PERCPU_HASH, __u32, struct tpi_hbh_stats, TPI_MAX_LINKS, BPF_F_NO_PREALLOC);
MAP(tpi_refusals, PERCPU_HASH, struct tpi_handler_drop, __u64, TPI_MAX_HANDLER_DROPS,
    BPF_F_NO_PREALLOC);
MAP(tpi_altmark, LRU_PERCPU_HASH, struct tpi_altmark_key, struct tpi_altmark_slice,
    TPI_ALTMARK_SLICES, 0);
MAP_OF_MAPS(tpi_slices, TPI_SLICE_TABLES,
	    MAP_SHAPE(HASH, struct tpi_altmark_key, struct tpi_altmark_slice, 1,
		      BPF_F_NO_PREALLOC));
MAP(tpi_slice_quota, ARRAY, __u32, struct tpi_slice_quota, 1, 0);
MAP_OF_MAPS(tpi_counters, TPI_COUNTER_PAGES,
	    MAP_SHAPE(PERCPU_ARRAY, __u32, struct tpi_counter, TPI_COUNTER_PAGE, 0));
MAP_OF_MAPS(tpi_heaps, TPI_HEAPS *TPI_HEAP_SEGMENTS,
	    MAP_SHAPE(ARRAY, __u32, __u8[TPI_SEGMENT_SIZE + TPI_SEGMENT_SLACK], 1, BPF_F_MMAPABLE));
MAP_OF_MAPS(tpi_flows, 1,
	    MAP_SHAPE(ARRAY, __u32, struct tpi_flow_bucket, 1 << TPI_FLOW_BUCKET_BITS, 0));
MAP_OF_MAPS(tpi_rings, TPI_READERS, RING_SHAPE);
MAP_OF_MAPS(tpi_store, TPI_STORE_SLOTS,
	    MAP_SHAPE(ARRAY, __u32, __u8[TPI_STORE_PAGE], 1, BPF_F_MMAPABLE | BPF_F_INNER_MAP));

/* A program holds each map that its code names, and that is how the loader finds them. */
#define NAME_MAP(name, ...) asm volatile("" : : "r"(&(name)));

static __always_inline void keep_maps_alive(void)
{
	TPI_TABLES(NAME_MAP)
	NAME_MAP(TPI_STATE_MAP)
	NAME_MAP(tpi_settings)
	NAME_MAP(tpi_stats)
	NAME_MAP(tpi_hbh_stats)
	NAME_MAP(tpi_refusals)
	NAME_MAP(tpi_altmark)
	NAME_MAP(tpi_slices)
	NAME_MAP(tpi_slice_quota)
	NAME_MAP(tpi_counters)
	NAME_MAP(tpi_heaps)
	NAME_MAP(tpi_flows)
	NAME_MAP(tpi_rings)
	NAME_MAP(tpi_store)
}

#endif
