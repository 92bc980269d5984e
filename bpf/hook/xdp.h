/* SPDX-License-Identifier: MIT */
/* How the shared pipeline reads, writes and resizes a frame under XDP. hook/tc.h is its twin. */
#ifndef TPI_HOOK_XDP_H
#define TPI_HOOK_XDP_H

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#define CONTEXT		struct xdp_md
#define HOOK_NAME(name) xdp_##name
#define HOOK_DROP	XDP_DROP
#define HOOK_PASS	XDP_PASS
#define IN_XDP		1

#include "bpf/hook/access.h"

#define load_bytes  bpf_xdp_load_bytes
#define store_bytes bpf_xdp_store_bytes

/* Writes a field, and yields 0 if the frame holds it. */
#define store(ctx, offset, type, value)                                                            \
	({                                                                                         \
		__typeof__(type) *field_ = frame_at(ctx, offset, sizeof(type));                    \
		if (field_)                                                                        \
			*field_ = (value);                                                         \
		!field_;                                                                           \
	})

static __always_inline __u32 frame_len(CONTEXT *ctx)
{
	return bpf_xdp_get_buff_len(ctx);
}

/* The payload of each segment if the frame is a GSO batch, and else 0. */
static __always_inline __u32 batch_segment_size(CONTEXT *ctx)
{
	return 0;
}

static __always_inline __u32 batch_segments(CONTEXT *ctx)
{
	return 1;
}

/* Brings the frame's first bytes within reach of frame_at(), where that is possible. */
static __always_inline void make_readable(CONTEXT *ctx, __u32 len)
{
}

/* Makes room before the IP header. The Ethernet header must be written anew afterwards. */
static __always_inline long push_room(CONTEXT *ctx, __u32 len, bool tunnel)
{
	return bpf_xdp_adjust_head(ctx, -(int)len);
}

static __always_inline long trim_frame(CONTEXT *ctx, __u32 len)
{
	return bpf_xdp_adjust_tail(ctx, (int)(len - frame_len(ctx)));
}

#endif
