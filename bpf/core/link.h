/* SPDX-License-Identifier: MIT */
/* The link by which a packet came. */
#ifndef TPI_CORE_LINK_H
#define TPI_CORE_LINK_H

#include "bpf/core/search.h"

#define LOOPBACK 1
#define NO_LINK	 (~0ULL)

static __always_inline const struct tpi_link *find_link(const struct packet *p, __u32 ifindex,
							__u32 vlan)
{
	struct tpi_link_key key = { .ifindex = ifindex, .vlan = vlan };

	return table_lookup(p, &tpi_links, &key);
}

STAGE2(view_policies, scope, ifindex)
{
	const struct tpi_leaf *leaf;
	struct heap bank;

	if (!open_bank(p, &bank))
		return CARRY_ON;
	leaf = search_directory(ctx, p, &bank, p->bank.link_policies, ifindex);
	if (leaf)
		__builtin_memcpy(p->view.policies[bounded_index(scope, SCOPE_NODE)], leaf->value,
				 sizeof(leaf->value));
	return CARRY_ON;
}

static __always_inline __u8 offloads_on(const struct packet *p,
					const struct tpi_mirror_device *device, int family)
{
	if (!device->forwards[family] || !device->usual_rules[family])
		return 0;
	if (family == TPI_FAMILY(4) || device->requires_hmac)
		return p->offloads & ~TPI_OFFLOAD_SIDS;
	return p->offloads;
}

STAGE1(view_mirror, ifindex)
{
	const struct tpi_mirror_device *device;
	const struct tpi_mirror_head *head;
	struct heap mirror;

	if (!open_heap(&mirror, TPI_HEAP_MIRROR))
		return CARRY_ON;
	head = mirror.first;
	device = search_directory(ctx, p, &mirror, head->devices, ifindex);
	for (int i = 0; device && i < TPI_FAMILIES; i++) {
		if (ifindex == p->link.ifindex) {
			p->view.own_table[i] = device->table[i];
			p->view.offloads[i] = offloads_on(p, device, i);
		}
		if (ifindex == p->view.main_ifindex) {
			p->view.forwards[i] = device->forwards[i];
			p->view.main_is_mirrored[i] = device->forwards[i] && device->usual_rules[i];
		}
	}
	return CARRY_ON;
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
	/* A device in a VRF would lead to that VRF's table. */
	p->view = (struct link_view){
		.main_ifindex = p->link.flags & TPI_LINK_VRF ? LOOPBACK : p->link.ifindex,
	};
	__builtin_memcpy(p->view.policies[SCOPE_NODE], p->bank.policies, sizeof(p->bank.policies));
	if (p->bank.link_policies) {
		view_policies(ctx, p, SCOPE_LINK, p->link.ifindex);
		view_policies(ctx, p, SCOPE_VRF, p->link.vrf ?: TPI_DEFAULT_VRF);
	}
	if (p->mirrored)
		view_mirror(ctx, p, p->link.ifindex);
	if (p->mirrored && p->link.flags & TPI_LINK_VRF)
		view_mirror(ctx, p, LOOPBACK);
	return CARRY_ON;
}

static __always_inline void select_link(CONTEXT *ctx, struct packet *p, __u32 port, __u32 vlan)
{
	if (unlikely(p->link_key != ((__u64)vlan << 32 | port)))
		load_link(ctx, p, port, vlan);
}

#endif
