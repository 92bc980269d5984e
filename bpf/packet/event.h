/* SPDX-License-Identifier: MIT */
/* Reports to whoever listens. With no reader, an event costs one load. */
#ifndef TPI_PACKET_EVENT_H
#define TPI_PACKET_EVENT_H

#include "bpf/core/clock.h"
#include "bpf/packet/parse.h"

static __always_inline bool is_wanted(const struct packet *p, enum tpi_event_kind kind)
{
	return unlikely(p->wanted) && p->wanted & 0x0101010101010101ULL << kind;
}

/* Fills in what the IP header and the SRH tell. The caller adds the rest and publishes. */
STAGE2(describe_event, kind, code)
{
	struct tpi_event *event = &p->event;
	const struct ip6 *ip6;
	const struct ip4 *ip4;

	__builtin_memset(event, 0, offsetof(struct tpi_event, data));
	event->kind = kind;
	event->code = code;
	event->time = packet_time(p);
	event->ifindex = p->link.ifindex;
	if (!p->version)
		return CARRY_ON;
	event->destination = p->destination;
	if (p->version == 4) {
		event->flags = TPI_EVENT_IPV4;
		ip4 = ip4_of(ctx);
		if (ip4)
			event->source = addr_from_ip4(ip4->source);
		return CARRY_ON;
	}
	ip6 = ip6_of(ctx);
	if (ip6)
		event->source = ip6->source;
	if (p->srh) {
		event->flags = TPI_EVENT_HAS_SRH;
		event->segments_left = p->segments_left;
	}
	return CARRY_ON;
}

static __always_inline void publish_to(struct tpi_state *state, __u32 reader, void *record,
				       __u64 len, __u64 most)
{
	void *ring = array_entry(&tpi_rings, reader);
	struct tpi_stats *stats;

	if (!ring || bpf_ktime_get_coarse_ns() > state->lease[reader]) {
		state->wanted.of[reader] = 0;
		return;
	}
	/* A wake-up would cost more than the rest of the packet, so readers poll. */
	len = bounded_len(len, most);
	if (likely(len && !bpf_ringbuf_output(ring, record, len, BPF_RB_NO_WAKEUP)))
		return;
	stats = cpu_stats();
	if (stats)
		stats->events_lost[reader]++;
}

/* Gives `len` bytes of a record, which has room for `most`, to each reader that wants its kind. */
static __always_inline void publish(__u32 kind, void *record, __u64 len, __u64 most)
{
	struct tpi_state *state = array_entry(&TPI_STATE_MAP, 0);

	for (__u32 i = 0; state && i < TPI_READERS; i++)
		if (state->wanted.of[i] >> kind & 1)
			publish_to(state, i, record, len, most);
}

STAGE(publish_event)
{
	publish(p->event.kind, &p->event, offsetof(struct tpi_event, data) + p->event.size,
		sizeof(p->event));
	return CARRY_ON;
}

static __always_inline void report(CONTEXT *ctx, struct packet *p, enum tpi_event_kind kind,
				   __u32 code)
{
	if (!is_wanted(p, kind))
		return;
	describe_event(ctx, p, kind, code);
	publish_event(ctx, p);
}

#endif
