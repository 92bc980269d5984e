/* SPDX-License-Identifier: MIT */
/* The link by which a packet came. */
#ifndef TPI_CORE_LINK_H
#define TPI_CORE_LINK_H

#include "bpf/core/search.h"

#define LOOPBACK 1
#define NO_LINK	 (~0ULL)
#define BY_MAC	 (1ULL << 48) /* in link_key: the link holds only for link_mac */

/* As a refresh_time, it sends each packet the way that names its gateway, at no cost to others. */
#define IN_TWIN (~0ULL)

/* A twin shares the node's heaps, and must not write there. */
static __always_inline bool is_dry_run(const struct packet *p)
{
	return p->refresh_time == IN_TWIN;
}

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
	for (int i = 0; leaf && i < TPI_FAMILIES; i++)
		if (leaf->value[i])
			p->view.policies[bounded_index(scope, SCOPE_NODE)][i] = leaf->value[i];
	return CARRY_ON;
}

static __always_inline __u8 offloads_on(const struct packet *p,
					const struct tpi_mirror_device *device, int family)
{
	if (!device->forwards[family] || !device->usual_rules[family])
		return 0;
	/* A hidden tag may choose another table, which has other SIDs or none. */
	if (family == TPI_FAMILY(4) || device->requires_hmac || p->link.flags & TPI_LINK_HIDES_EDGE)
		return p->offloads & ~TPI_OFFLOAD_SIDS;
	return p->offloads;
}

STAGE(view_binding)
{
	p->key = addr_from_ip4(bpf_htonl(p->link.ifindex));
	p->view.bound = search_on(ctx, p, p->generation % TPI_BANKS, p->bank.bound_links);
	return CARRY_ON;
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
	if (device && ifindex == p->link.ifindex && device->table[TPI_FAMILY(6)] == TPI_MAIN_TABLE6)
		p->view.sid_index = head->sid_index;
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

static __always_inline __u64 destination_mac(const struct packet *p)
{
	return (__u64)p->macs.words[0] << 16 | ((const __u16 *)&p->macs)[2];
}

/* Sets p->link to the device that the kernel would give the frame to. */
STAGE2(find_receiver, port, vlan)
{
	const struct tpi_link *link = find_link(p, port, vlan), *upper;
	__u32 unknown = 0;

	if (!link && vlan) {
		link = find_link(p, port, 0);
		unknown = TPI_LINK_UNKNOWN_VLAN;
	}
	p->link_key = (__u64)vlan << 32 | port;
	if (!link) {
		p->link = p->settings.unknown_link;
		p->link.ifindex = p->link.port = port;
		return CARRY_ON;
	}
	if (link->flags & TPI_LINK_STACKED) {
		struct tpi_link_key key = { .ifindex = port, .vlan = vlan };

		__builtin_memcpy(key.mac, &p->macs, ETH_ALEN);
		p->link_key |= BY_MAC;
		p->link_mac = destination_mac(p);
		upper = p->link_mac ? table_lookup(p, &tpi_links, &key) : NULL;
		if (upper) {
			link = upper;
			unknown = 0;
		}
	}
	p->link = *link;
	p->link.flags |= unknown;
	return CARRY_ON;
}

STAGE2(load_link, port, vlan)
{
	if (p->link_key == (BY_MAC | (__u64)vlan << 32 | port) && p->link_mac == destination_mac(p))
		return CARRY_ON;
	find_receiver(ctx, p, port, vlan);
	if (IN_XDP && unlikely(port == p->shadowed_port) && bpf_jiffies64() < p->shadowed_until)
		p->link.flags |= TPI_LINK_TC_BEHIND;
	/* A neighbour is refreshed by way of tc. */
	if (!is_dry_run(p))
		p->refresh_time = p->settings.refresh_ms && !(p->link.flags & TPI_LINK_TC_BEHIND)
					  ? bpf_jiffies64()
					  : 0;
	/* A device in a VRF would lead to that VRF's table. */
	p->view = (struct link_view){
		.main_ifindex = p->link.flags & TPI_LINK_VRF ? LOOPBACK : p->link.ifindex,
	};
	__builtin_memcpy(p->view.policies[SCOPE_NODE], p->bank.policies, sizeof(p->bank.policies));
	if (p->bank.link_policies) {
		if (p->link.lower)
			view_policies(ctx, p, SCOPE_LINK, p->link.lower);
		view_policies(ctx, p, SCOPE_LINK, p->link.ifindex);
		view_policies(ctx, p, SCOPE_VRF, p->link.vrf ?: TPI_DEFAULT_VRF);
	}
	/* Also in tc, since XDP goes on with the view that tc has left. */
	if (p->bank.bound_links)
		view_binding(ctx, p);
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
