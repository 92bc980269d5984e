/* SPDX-License-Identifier: MIT */
/* Copies a packet for `tpictl capture`, at the moment when the data plane is done with it. */
#ifndef TPI_OUTPUT_CAPTURE_H
#define TPI_OUTPUT_CAPTURE_H

#include "bpf/captured.h"
#include "bpf/packet/event.h"

MAP(tpi_captured, PERCPU_ARRAY, __u32, struct tpi_captured, 1, 0);

/* A frame's Ethernet header is written last, and until then holds whatever a resize left there. */
static __always_inline void describe_drop(const struct packet *p, struct tpi_captured *record,
					  __u32 verdict)
{
	struct ethernet *ethernet = (void *)record->frame;

	record->fate = TPI_FATE_DROPPED;
	record->reason = verdict;
	if (p->version)
		*ethernet = (struct ethernet){ p->macs, ethertype_of(p->version) };
}

static __always_inline void describe_hop(const struct packet *p, struct tpi_captured *record,
					 __u32 verdict)
{
	record->out = p->hop.link.ifindex;
	record->vlan = p->hop.link.vlan;
	record->mtu = p->hop.mtu;
	if (!(verdict & UNADDRESSED))
		return;
	*(struct macs *)record->frame = p->hop.macs;
	record->gateway = p->gateway.addr;
	if (p->gateway.family)
		record->gateway_version = p->gateway.family == AF_INET ? 4 : 6;
}

static __always_inline bool goes_to_kernel(const struct packet *p, __u32 verdict)
{
	if ((__s8)verdict == HOOK_PASS)
		return true;
	return verdict & REFLECTED ? p->flags & PACKET_FROM_STACK : p->hop.kind == HOP_DEVICE;
}

STAGE(publish_captured)
{
	struct tpi_captured *record = array_entry(&tpi_captured, 0);

	if (record)
		publish(TPI_EVENT_PACKET, record,
			offsetof(struct tpi_captured, frame) + record->size, sizeof(*record));
	return CARRY_ON;
}

/* Takes a drop or a verdict with SENT, and returns it. */
STAGE1(capture, verdict)
{
	struct tpi_captured *record = array_entry(&tpi_captured, 0);
	__u32 len = frame_len(ctx);
	__u64 size;

	/* A drop has been captured before it could turn into an ICMP error. */
	if (!record || (verdict & SENT && (verdict & UNFINISHED || (__s8)verdict == HOOK_DROP)))
		return (int)verdict;
	__builtin_memset(record, 0, offsetof(struct tpi_captured, frame));
	record->len = len;
	record->size = len < TPI_SNAP_LEN ? len : TPI_SNAP_LEN;
	size = bounded_len(record->size, TPI_SNAP_LEN);
	if (!size || load_bytes(ctx, 0, record->frame, size))
		record->size = 0;
	record->time = packet_time(p);
	record->in = p->flags & (PACKET_FROM_STACK | PACKET_OWN) ? 0 : p->link.ifindex;
	record->vlan = p->link.vlan;
	record->segments = batch_segments(ctx);
	record->is_answer = !!(p->flags & PACKET_OWN);
	if (verdict & DROPPED)
		describe_drop(p, record, verdict);
	else if (goes_to_kernel(p, verdict))
		record->fate = TPI_FATE_TO_KERNEL;
	else if (verdict & REFLECTED)
		record->out = p->link.ifindex;
	else
		describe_hop(p, record, verdict);
	publish_captured(ctx, p);
	return (int)verdict;
}

#endif
