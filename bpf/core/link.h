/* SPDX-License-Identifier: MIT */
/* The link by which a packet came. */
#ifndef TPI_CORE_LINK_H
#define TPI_CORE_LINK_H

#include "bpf/core/lookup.h"

#define LOOPBACK 1
#define NO_LINK	 (~0ULL)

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

#endif
