// SPDX-License-Identifier: MIT
/*
 * The wrapper that restores a frame on each pass of a test run, and what the node is held against.
 */
#include "bpf/hook/xdp.h"

#include "bpf/ip.h"
#include "bpf/sha256.h"
#include "tests/bench/lib/harness.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__type(key, __u32);
	__type(value, __u32);
	__uint(max_entries, PROGRAMS);
} programs SEC(".maps");

struct per_cpu {
	__u64 passes;
	__u32 digest[8];
	__u32 block[16];
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__type(key, __u32);
	__type(value, struct per_cpu);
	__uint(max_entries, 1);
} cpus SEC(".maps");

struct frame frame;
struct stream stream;
__u64 delivered;
__u16 last_trace_lengths;

static __always_inline struct per_cpu *this_cpu(void)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(&cpus, &zero);
}

static __always_inline int restore_frame(struct xdp_md *ctx)
{
	__u64 len = frame.len;

	opaque(len);
	return len < ETH_HLEN || len > MAX_FRAME ||
	       bpf_xdp_adjust_head(ctx, (int)(linear_len(ctx) - len)) ||
	       bpf_xdp_store_bytes(ctx, 0, frame.bytes, len);
}

/*
 * It prepares the frame of the next pass, not of this one. The program under test would otherwise
 * wait for these narrow stores whenever it read a field with a wider load.
 */
SEC("xdp.frags")
int stream_wrapper(struct xdp_md *ctx)
{
	struct per_cpu *cpu = this_cpu();
	__u64 fields = stream.fields;
	const __u32 *values;

	opaque(fields);
	if (!cpu || fields > STREAM_FIELDS || restore_frame(ctx))
		return XDP_ABORTED;
	values = &stream.values[cpu->passes++ % STREAM_LEN * fields];
	for (__u64 i = 0; i < STREAM_FIELDS && i < fields; i++)
		*(__u32 *)&frame.bytes[stream.offsets[i]] = values[i];
	bpf_tail_call(ctx, &programs, frame.program);
	return XDP_ABORTED;
}

SEC("xdp.frags")
int wrapper(struct xdp_md *ctx)
{
	struct per_cpu *cpu = this_cpu();
	__u64 pass;

	if (!cpu || restore_frame(ctx))
		return XDP_ABORTED;
	pass = cpu->passes++;
	if (store(ctx, frame.label_at, __be32, bpf_htonl(6 << 28 | pass % FLOW_LABELS)))
		return XDP_ABORTED;
	for (int i = 0; i < VARIATIONS; i++) {
		const struct variation *variation = &frame.variations[i];
		__u64 scattered = mix(0, pass = mix(0, pass) >> 24) >> 32;

		if (variation->count && store(ctx, variation->offset, __be16,
					      bpf_htons(scattered * variation->count >> 32)))
			return XDP_ABORTED;
	}
	bpf_tail_call(ctx, &programs, frame.program);
	return XDP_ABORTED;
}

SEC("xdp.frags")
int nothing(struct xdp_md *ctx)
{
	return XDP_DROP;
}

/* The unit of all ratios: one FIB lookup and a redirect. */
SEC("xdp.frags")
int reference(struct xdp_md *ctx)
{
	struct ethernet *ethernet = frame_at(ctx, 0, ETH_HLEN + sizeof(struct ip6));
	const struct ip6 *ip = (void *)ethernet + ETH_HLEN;
	struct bpf_fib_lookup fib = { .family = AF_INET6, .ifindex = ctx->ingress_ifindex };

	if (!ethernet)
		return XDP_ABORTED;
	fib.flowinfo = ip->flow & bpf_htonl(IP6_FLOW_MASK);
	__builtin_memcpy(fib.ipv6_src, ip->source.words, sizeof(fib.ipv6_src));
	__builtin_memcpy(fib.ipv6_dst, ip->destination.words, sizeof(fib.ipv6_dst));
	if (bpf_fib_lookup(ctx, &fib, sizeof(fib), 0) != BPF_FIB_LKUP_RET_SUCCESS)
		return XDP_ABORTED;
	__builtin_memcpy(ethernet, fib.dmac, ETH_ALEN);
	__builtin_memcpy((void *)ethernet + ETH_ALEN, fib.smac, ETH_ALEN);
	return (int)bpf_redirect(fib.ifindex, 0);
}

__noinline int hash_one_block(void)
{
	struct per_cpu *cpu = this_cpu();

	__u32 block[16];

	if (!cpu)
		return 0;
	__builtin_memcpy(block, cpu->block, sizeof(block));
	sha256_compress(cpu->digest, block);
	return 0;
}

/* What an HMAC over five segments cannot do without: two blocks of text and one of digest. */
SEC("xdp.frags")
int sha256(struct xdp_md *ctx)
{
	for (int i = 0; i < 3; i++)
		hash_one_block();
	return XDP_DROP;
}

/* What a timestamp cannot do without. */
SEC("xdp.frags")
int read_clock(struct xdp_md *ctx)
{
	return bpf_ktime_get_tai_ns() ? XDP_DROP : XDP_ABORTED;
}

/* The least that a hop can do. In a chain, every node's way out has one ifindex. */
SEC("xdp")
int bare_hop(struct xdp_md *ctx)
{
	return (int)bpf_redirect(CHAIN_OUT, 0);
}

/* Multiplies a frame while softirqs wait, so that the copies travel together, as under load. */
SEC("tc")
int burst(struct __sk_buff *skb)
{
	if (skb->mark != BURST_MARK)
		return 0;
	skb->mark = 0;
	for (int i = 1; i < BURST_LEN; i++)
		bpf_clone_redirect(skb, skb->ifindex, 0);
	return 0;
}

/* The end of a chain of veths. */
SEC("xdp")
int sink(struct xdp_md *ctx)
{
	const __be16 *lengths = frame_at(ctx, TRACE_LENGTHS_AT, sizeof(*lengths));

	if (lengths)
		last_trace_lengths = bpf_ntohs(*lengths);
	delivered++;
	return XDP_DROP;
}
