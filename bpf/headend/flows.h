/* SPDX-License-Identifier: MIT */
/* End.AD's table: stores p->kept under the packet's flow, and fetches it when that comes back. */
#ifndef TPI_HEADEND_FLOWS_H
#define TPI_HEADEND_FLOWS_H

#include "bpf/core/epoch.h"
#include "bpf/packet/flow.h"

#define HOLD_SECONDS	 1  /* the longest that a service is expected to keep a packet */
#define LIFETIME_SECONDS 10 /* of a flow that has no more packets */
#define FLOW_ATTEMPTS	 64 /* to get at an entry that another CPU is writing */
#define HASHED_PAYLOAD	 24 /* this reaches past the checksum of TCP, UDP and ICMP */

static __always_inline struct tpi_outer *kept_header(struct packet *p)
{
	return (void *)p->kept.header;
}

/* Sets the key in p->kept, and a hash that a service's change of the hop limit leaves alone. */
STAGE(identify_packet)
{
	__u32 offset = L3 + (p->version == 4 ? sizeof(struct ip4) : sizeof(struct ip6));
	__u64 *payload = (void *)p->scratch, hash = packet_len(p), len;
	int verdict = read_flow(ctx, p);
	const struct ip4 *ip = ip4_of(ctx);

	if (verdict || !ip)
		return verdict ?: drop(INTERNAL);
	p->kept.key.source = p->flow.source;
	p->kept.key.destination = p->flow.destination;
	p->kept.key.upper = (__u64)p->flow.ports << 32 | p->flow.protocol << 8 | p->version;
	p->kept.key.sid = p->counter;
	if (p->version == 4)
		hash |= (__u64)ip->id << 32;
	__builtin_memset(payload, 0, HASHED_PAYLOAD);
	len = p->end - offset;
	len = bounded_len(len < HASHED_PAYLOAD ? len : HASHED_PAYLOAD, HASHED_PAYLOAD);
	if (len)
		load_bytes(ctx, offset, payload, len);
	p->kept.packet = stir(stir(stir(stir(0, hash), payload[0]), payload[1]), payload[2]) | 1;
	return CARRY_ON;
}

static __always_inline __u64 flow_hash(const struct packet *p)
{
	const __u64 *words = (const void *)&p->kept.key;
	__u64 hash = p->hash_seed;

	for (__u32 i = 0; i < sizeof(p->kept.key) / sizeof(*words); i++)
		hash = stir(hash, words[i]);
	return hash | 1;
}

static __always_inline struct tpi_flow_bucket *find_bucket(__u64 hash)
{
	void *table = array_entry(&tpi_flows, 0);

	return table ? array_entry(table, hash >> (64 - TPI_FLOW_BUCKET_BITS)) : NULL;
}

/* The flow's own place in a bucket, or else the one that has been free for longest. */
static __always_inline __u64 find_way(struct packet *p, const struct tpi_flow_bucket *bucket,
				      __u64 hash)
{
	__u32 oldest = 0;

	for (__u32 way = 0; way < TPI_FLOW_WAYS; way++) {
		__u64 age = bucket->held[way] - bucket->held[bounded_index(oldest, TPI_FLOW_WAYS)];

		if (bucket->hashes[way] == hash)
			return bounded_index(forget(p, way), TPI_FLOW_WAYS);
		oldest = forget(p, oldest + (age >> 63) * (way - oldest));
	}
	return bounded_index(oldest, TPI_FLOW_WAYS);
}

static __always_inline bool is_same_flow(const struct tpi_flow *a, const struct tpi_flow *b)
{
	const __u64 *left = (const void *)&a->key, *right = (const void *)&b->key;
	__u64 difference = 0;

	for (__u32 i = 0; i < sizeof(a->key) / sizeof(*left); i++)
		difference |= left[i] ^ right[i];
	return !difference;
}

static __always_inline void copy_header(struct tpi_flow *to, const struct tpi_flow *from)
{
	const struct tpi_outer *header = (const void *)from->header;
	__u32 words = (sizeof(*header) + header->len) / sizeof(__u64) + header->patch_count;

	for (__u32 i = 0; i < TPI_KEPT_WORDS && i < up_to(words); i++)
		to->header[i] = from->header[i];
}

/* Two tunnels whose packets look alike could not be told apart when those come back. */
static __always_inline int may_replace(const struct packet *p, const struct tpi_flow *flow,
				       __u64 held, __u64 now)
{
	if (!is_same_flow(flow, &p->kept))
		return now < held ? drop(PROXY_FULL) : CARRY_ON;
	if (flow->tunnel != p->kept.tunnel && now < flow->time + HOLD_SECONDS * p->settings.hz)
		return drop(PROXY_CONFLICT);
	return CARRY_ON;
}

STAGE(try_to_store_flow)
{
	__u64 hash = flow_hash(p), now = bpf_jiffies64(), version, way;
	struct tpi_flow_bucket *bucket = find_bucket(hash);
	struct tpi_flow *flow;
	int verdict;

	if (!bucket)
		return drop(INTERNAL);
	way = find_way(p, bucket, hash);
	flow = &bucket->flows[way];
	if (is_dry_run(p))
		return may_replace(p, flow, bucket->held[way], now);
	version = unseen(flow->version) & ~1ULL;
	if (__sync_val_compare_and_swap(&flow->version, version, version + 1) != version)
		return MORE;
	verdict = (int)forget(p, may_replace(p, flow, bucket->held[way], now));
	if (!verdict) {
		bucket->hashes[way] = hash;
		bucket->held[way] = now + HOLD_SECONDS * p->settings.hz;
		flow->key = p->kept.key;
		flow->time = now;
		flow->tunnel = p->kept.tunnel;
		flow->packet = p->kept.packet;
		copy_header(flow, &p->kept);
	}
	__sync_val_compare_and_swap(&flow->version, version + 1, version + 2);
	return verdict;
}

/* The swap changes nothing, but no other read is moved across it. */
static __always_inline __u64 read_version(struct tpi_flow *flow)
{
	return __sync_val_compare_and_swap(&flow->version, 0, 0);
}

static __always_inline bool has_room(CONTEXT *ctx, __u32 len)
{
	return !IN_XDP || (!push_room(ctx, len, false) && !push_room(ctx, -len, false));
}

STAGE(try_to_fetch_flow)
{
	__u64 hash = flow_hash(p), now = bpf_jiffies64(), version, way;
	struct tpi_flow_bucket *bucket = find_bucket(hash);
	struct tpi_flow *flow;
	bool known;

	if (!bucket)
		return drop(PROXY_NO_STATE);
	way = find_way(p, bucket, hash);
	flow = &bucket->flows[way];
	version = read_version(flow);
	if (version & 1)
		return MORE;
	known = is_same_flow(flow, &p->kept) &&
		now < flow->time + LIFETIME_SECONDS * p->settings.hz;
	if (forget(p, known)) {
		copy_header(&p->kept, flow);
		/*
		 * One packet gets the header as it came. XDP leaves that claim to tc, if it must.
		 */
		if (!is_dry_run(p) && has_room(ctx, kept_header(p)->len) &&
		    __sync_val_compare_and_swap(&flow->packet, p->kept.packet, 0) ==
			    p->kept.packet) {
			kept_header(p)->patch_count = 0;
			bucket->held[way] = now;
		}
	}
	if (read_version(flow) != version)
		return MORE;
	return known ? CARRY_ON : drop(PROXY_NO_STATE);
}

#define with_patience(ctx, p, attempt)                                                             \
	({                                                                                         \
		int verdict_ = MORE;                                                               \
                                                                                                   \
		for (int i_ = 0; i_ < FLOW_ATTEMPTS && verdict_ == MORE; i_++)                     \
			verdict_ = attempt(ctx, p);                                                \
		verdict_ == MORE ? drop(PROXY_FULL) : verdict_;                                    \
	})

#endif
