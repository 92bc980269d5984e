/* SPDX-License-Identifier: MIT */
/* Keeps a CPU's copy of the configuration, and what it has learned from the kernel, current. */
#ifndef TPI_CORE_EPOCH_H
#define TPI_CORE_EPOCH_H

#include "bpf/core/link.h"

/* How long a CPU trusts what the kernel told it. A route change must take effect within 50 ms. */
#define EPOCH_MS 40

static __always_inline __u64 refresh_interval(const struct packet *p)
{
	return (__u64)p->settings.refresh_ms * p->settings.hz / 1000;
}

/* Copies the settings and voids every cache. */
STAGE2(start_epoch, generation, mirror_version)
{
	const struct tpi_settings *settings = array_entry(&tpi_settings, generation % TPI_BANKS);
	const struct tpi_bank_head *bank = find_segment(generation % TPI_BANKS, 0);
	const struct tpi_state *state = array_entry(&TPI_STATE_MAP, 0);
	__u64 now = bpf_jiffies64();

	keep_maps_alive();
	if (!generation || !settings || !bank || !state)
		return NOT_OURS;
	p->settings = *settings;
	p->bank = *bank;
	p->generation = generation;
	p->mirror_version = mirror_version;
	p->mirrored = mirror_version && bpf_ktime_get_coarse_ns() < state->mirror.lease;
	p->offloads = p->mirrored ? bank->offloads : 0;
	if (state->mirror.offload_digest != bank->offload_digest)
		p->offloads &= ~TPI_OFFLOAD_SRV6;
	__builtin_memcpy(p->multipath, state->multipath, sizeof(p->multipath));
	p->has_ip6_rules =
		p->mirrored ? state->mirror.unusual_rules[TPI_FAMILY(6)] : state->has_ip6_rules;
	p->hash_seed = state->hash_seed;
	p->epoch++;
	p->epoch_ends = now + settings->hz * EPOCH_MS / 1000;
	p->refresh_time = state->is_twin ? IN_TWIN : 0; /* or what load_link() makes it */
	p->refresh_period = now / (refresh_interval(p) ?: 1);
	p->link_key = NO_LINK;
	return CARRY_ON;
}

/* This CPU's state, or NULL while the node has no configuration. */
static __always_inline struct packet *begin_packet(CONTEXT *ctx)
{
	const struct tpi_state *state = array_entry(&TPI_STATE_MAP, 0);
	struct packet *p = array_entry(&tpi_packet, 0);
	union {
		__u32 of[2];
		__u64 both;
	} versions;

	if (!state || !p)
		return NULL;
	versions.both = unseen(state->versions);
	if (unlikely(versions.both != p->versions || bpf_jiffies64() >= p->epoch_ends) &&
	    start_epoch(ctx, p, versions.of[0], versions.of[1]))
		return NULL;
	p->wanted = state->wanted.all;
	return p;
}

#endif
