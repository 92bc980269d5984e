/* SPDX-License-Identifier: MIT */
/* The node's configuration, clock and counters, as one CPU sees them. */
#ifndef TPI_NODE_H
#define TPI_NODE_H

#include "packet.h"

#define NS_PER_SECOND 1000000000ULL

/* How long a CPU trusts what the kernel told it. A route change must take effect within 50 ms. */
#define EPOCH_MS 32

#define LOOPBACK 1
#define NO_LINK	 (~0ULL)

static __always_inline void *array_entry(void *map, __u32 index)
{
	return bpf_map_lookup_elem(map, &index);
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

	return row ? row + offset % CACHE_ROW : NULL;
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

static __always_inline void *bank_lookup(void *table, __u32 generation, const void *key)
{
	void *map = array_entry(table, generation % TPI_BANKS);

	return map ? bpf_map_lookup_elem(map, key) : NULL;
}

static __always_inline void *table_lookup(const struct packet *p, void *table, const void *key)
{
	return bank_lookup(table, p->generation, key);
}

static __always_inline struct tpi_prefix_key prefix_key(const union tpi_addr *addr, __u32 version)
{
	return (struct tpi_prefix_key){
		.bits = TPI_PREFIX_KEY_BITS + (version == 4 ? 32 : 128),
		.version = version,
		.addr = *addr,
	};
}

/* Copies the settings and voids every cache. */
STAGE1(start_epoch, generation)
{
	const struct tpi_settings *settings = array_entry(&tpi_settings, generation % TPI_BANKS);

	keep_maps_alive();
	if (!generation || !settings)
		return NOT_OURS;
	p->settings = *settings;
	p->generation = generation;
	p->epoch++;
	p->epoch_ends = bpf_jiffies64() + settings->hz * EPOCH_MS / 1000;
	p->link_key = NO_LINK;
	return CARRY_ON;
}

/* This CPU's state, or NULL while the node has no configuration. */
static __always_inline struct packet *begin_packet(CONTEXT *ctx)
{
	const struct tpi_state *state = array_entry(&TPI_STATE_MAP, 0);
	struct packet *p = array_entry(&tpi_packet, 0);
	__u32 generation;

	if (!state || !p)
		return NULL;
	generation = unseen(state->generation);
	if (unlikely(generation != p->generation || bpf_jiffies64() >= p->epoch_ends) &&
	    start_epoch(ctx, p, generation))
		return NULL;
	p->wanted = state->wanted.all;
	return p;
}

static __always_inline const struct tpi_link *find_link(const struct packet *p, __u32 ifindex,
							__u32 vlan)
{
	struct tpi_link_key key = { .ifindex = ifindex, .vlan = vlan };

	return table_lookup(p, &tpi_links, &key);
}

STAGE2(load_link, port, vlan)
{
	const struct tpi_link *link = find_link(p, port, vlan);

	if (!link && vlan)
		link = find_link(p, port, 0);
	if (link) {
		p->link = *link;
	} else {
		p->link = p->settings.unknown_link;
		p->link.ifindex = p->link.port = port;
	}
	p->link_key = (__u64)vlan << 32 | port;
	p->link_tag = (__u64)p->generation << 32 | p->link.ifindex;
	/*
	 * A device in a VRF would lead to that VRF's table. Generic XDP may not use a direct hop.
	 */
	p->main_scope = p->link.flags & TPI_LINK_VRF ? LOOPBACK : p->link.ifindex;
	p->link_kind = (__u64)(p->link.flags & TPI_LINK_GENERIC) << 24;
	return CARRY_ON;
}

static __always_inline void select_link(CONTEXT *ctx, struct packet *p, __u32 port, __u32 vlan)
{
	if (unlikely(p->link_key != ((__u64)vlan << 32 | port)))
		load_link(ctx, p, port, vlan);
}

/* One reading of the wall clock serves all that a packet needs. */
static __always_inline __u64 packet_time(struct packet *p)
{
	if (!p->time)
		p->time = bpf_ktime_get_tai_ns() - p->settings.tai_offset * NS_PER_SECOND;
	return p->time;
}

/* The packet's time in seconds and, below them, microseconds. It divides once a second. */
static __always_inline __u64 packet_timestamp(struct packet *p)
{
	__u64 ns = packet_time(p) - p->second * NS_PER_SECOND;

	if (unlikely(ns >= NS_PER_SECOND)) {
		p->second = p->time / NS_PER_SECOND;
		ns = p->time % NS_PER_SECOND;
	}
	return p->second << 32 | (__u32)ns / 1000;
}

/* A token bucket that holds 50 ms of `rate`, and no less than a traceroute's burst if it can. */
static __always_inline bool rate_allows(const struct packet *p, struct rate_limit *limit,
					__u64 rate)
{
	__u64 now = bpf_jiffies64(), cost = p->settings.hz, elapsed = now - limit->when;
	__u64 burst = rate < 20 ? rate : rate < 400 ? 20 : rate / 20;

	limit->when = now;
	limit->credit += (elapsed < cost ? elapsed : cost) * rate;
	if (limit->credit > burst * cost)
		limit->credit = burst * cost;
	if (limit->credit < cost)
		return false;
	limit->credit -= cost;
	return true;
}

static __always_inline struct tpi_stats *cpu_stats(void)
{
	return array_entry(&tpi_stats, 0);
}

static __always_inline void count(enum tpi_count what)
{
	struct tpi_stats *stats = cpu_stats();

	if (stats)
		stats->counts[what]++;
}

static __always_inline struct tpi_counter *find_counter(__u32 slot)
{
	void *page = array_entry(&tpi_counters, slot / TPI_COUNTER_PAGE);

	return page ? array_entry(page, slot % TPI_COUNTER_PAGE) : NULL;
}

/* Counts a packet of `len` bytes for a SID, policy or rule. */
static __always_inline void count_packet(CONTEXT *ctx, __u32 slot, __u32 len)
{
	struct tpi_counter *counter = find_counter(slot);

	if (counter) {
		counter->packets += batch_segments(ctx);
		counter->bytes += len;
	}
}

#endif
