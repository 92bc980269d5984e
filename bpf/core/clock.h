/* SPDX-License-Identifier: MIT */
/* Timestamps and rate limits. */
#ifndef TPI_CORE_CLOCK_H
#define TPI_CORE_CLOCK_H

#include "bpf/core/packet.h"

#define NS_PER_SECOND 1000000000ULL

/* One look at the wall clock serves all that a packet needs. */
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

#endif
