/* SPDX-License-Identifier: MIT */
/* Keeps a CPU's copy of the configuration, and what it has learned from the kernel, current. */
#ifndef TPI_CORE_EPOCH_H
#define TPI_CORE_EPOCH_H

#include "bpf/core/link.h"

/* How long a CPU trusts what the kernel told it. A route change must take effect within 50 ms. */
#define EPOCH_MS 32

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

#endif
