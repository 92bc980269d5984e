/* SPDX-License-Identifier: MIT */
/* How the shared pipeline reads, writes and resizes a frame under tc. hook/xdp.h tells each job. */
#ifndef TPI_HOOK_TC_H
#define TPI_HOOK_TC_H

#include <linux/bpf.h>
#include <linux/errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define CONTEXT		struct __sk_buff
#define HOOK_NAME(name) tc_##name
#define HOOK_DROP	TC_ACT_SHOT
#define HOOK_PASS	TC_ACT_UNSPEC
#define IN_XDP		0

#include "bpf/hook/access.h"

#define PROTOCOL_GROWTH 20 /* the room that bpf_skb_change_proto() makes for IPv6 */

#define load_bytes bpf_skb_load_bytes

static __always_inline long store_bytes(CONTEXT *ctx, __u32 offset, const void *from, __u32 len)
{
	/* A checksum that the NIC took on receipt does not cover the Ethernet header. */
	__u64 flags = offset < ETH_HLEN ? 0 : BPF_F_RECOMPUTE_CSUM;

	return bpf_skb_store_bytes(ctx, offset, from, len, flags);
}

/* One direct write anywhere would make the kernel unshare every skb, ours or not, on entry. */
#define store(ctx, offset, type, value)                                                            \
	({                                                                                         \
		type field_ = (value);                                                             \
		store_bytes(ctx, offset, &field_, sizeof(type)) != 0;                              \
	})

static __always_inline __u32 frame_len(CONTEXT *ctx)
{
	return ctx->len;
}

static __always_inline __u32 batch_segment_size(CONTEXT *ctx)
{
	return ctx->gso_size;
}

static __always_inline __u32 batch_segments(CONTEXT *ctx)
{
	__u32 segments = ctx->gso_segs;

	return segments ? segments : 1;
}

static __always_inline void make_readable(CONTEXT *ctx, __u32 len)
{
	if (len > ctx->len)
		len = ctx->len;
	if (linear_len(ctx) < len)
		bpf_skb_pull_data(ctx, len);
}

/* The kernel marks an skb that it has encapsulated, veths keep the mark, and it takes only one. */
static __always_inline long push_unmarked(CONTEXT *ctx, __u32 len, __u64 flags)
{
	/* Without the mark, a batch could not be cut into its segments. */
	if (batch_segment_size(ctx))
		return -1;
	if (ctx->protocol == bpf_htons(ETH_P_IP)) {
		if (bpf_skb_change_proto(ctx, bpf_htons(ETH_P_IPV6), 0))
			return -1;
		len -= PROTOCOL_GROWTH;
	}
	return bpf_skb_adjust_room(ctx, (int)len, BPF_ADJ_ROOM_MAC, flags);
}

static __always_inline long push_room(CONTEXT *ctx, __u32 len, bool tunnel)
{
	/* The segments keep their size: the MTU check has made sure that they fit. */
	__u64 flags = BPF_F_ADJ_ROOM_FIXED_GSO | BPF_F_ADJ_ROOM_NO_CSUM_RESET;
	long status = bpf_skb_adjust_room(ctx, (int)len, BPF_ADJ_ROOM_MAC,
					  tunnel ? flags | BPF_F_ADJ_ROOM_ENCAP_L3_IPV6 : flags);

	return tunnel && status == -EALREADY ? push_unmarked(ctx, len, flags) : status;
}

static __always_inline long trim_frame(CONTEXT *ctx, __u32 len)
{
	return bpf_skb_change_tail(ctx, len, 0);
}

#endif
