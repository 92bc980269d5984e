/* SPDX-License-Identifier: MIT */
/*
 * Hashes a flow for the choice among a route's paths, by the fields that the kernel is set to use.
 */
#ifndef TPI_FIB_MULTIPATH_H
#define TPI_FIB_MULTIPATH_H

#include "bpf/packet/flow.h"

#define L3_FIELDS   (TPI_HASH_SOURCE | TPI_HASH_DESTINATION | TPI_HASH_PROTOCOL | TPI_HASH_LABEL)
#define PORT_FIELDS (TPI_HASH_SOURCE_PORT | TPI_HASH_DESTINATION_PORT)
#define L4_FIELDS   ((L3_FIELDS & ~TPI_HASH_LABEL) | PORT_FIELDS)

/* The default policy: the addresses and the flow label. */
static __always_inline __u32 hash_l3(const struct packet *p, const struct flow *flow)
{
	return mix(stir(addr_hash(p->hash_seed, &flow->source) >> 11 ^ flow->label,
			addr_hash(0, &flow->destination) >> 7),
		   0) >>
	       32;
}

static __always_inline __u64 if_field(__u32 fields, enum tpi_hash_field field, __u64 value)
{
	return value & -(__u64)(fields / field % 2);
}

static __always_inline __u64 hash_fields(__u64 hash, const struct flow *flow, __u32 fields)
{
	const __u16 *ports = (const void *)&flow->ports;

	hash = stir(hash, if_field(fields, TPI_HASH_SOURCE, addr_hash(0, &flow->source) >> 7));
	hash = stir(hash,
		    if_field(fields, TPI_HASH_DESTINATION, addr_hash(0, &flow->destination) >> 7));
	hash = stir(hash, if_field(fields, TPI_HASH_LABEL, flow->label) |
				  if_field(fields, TPI_HASH_PROTOCOL, flow->protocol) << 32);
	return stir(hash, if_field(fields, TPI_HASH_SOURCE_PORT, ports[0]) |
				  if_field(fields, TPI_HASH_DESTINATION_PORT, ports[1]) << 16);
}

/* Fills p->inner with the packet that p->flow's tunnel carries. Returns 0 if there is one. */
STAGE(read_inner_flow)
{
	struct flow *flow = &p->inner;
	struct cursor saved = p->cursor;
	bool found = p->version == 6 && !find_upper_layer(ctx, p);
	__u32 offset = p->cursor.offset, protocol = p->cursor.protocol;
	const struct ip6 *ip6 = frame_at(ctx, offset, sizeof(*ip6));
	const struct ip4 *ip4 = frame_at(ctx, offset, sizeof(*ip4));

	p->cursor = saved;
	if (found && protocol == IPPROTO_IPV6 && ip6) {
		read_ip6_flow(ip6, flow);
		flow->ports = ports_at(ctx, p, offset + sizeof(*ip6), ip6->next_header);
		return 0;
	}
	if (!found || protocol != IPPROTO_IPIP || !ip4)
		return -1;
	*flow = (struct flow){ addr_from_ip4(ip4->source), addr_from_ip4(ip4->destination),
			       .protocol = ip4->protocol };
	if (!ip4_is_fragment(ip4))
		flow->ports = ports_at(ctx, p, offset + ip4_header_len(ip4), ip4->protocol);
	return 0;
}

/* The hash of p->flow under any policy. For ROUTE_TUNNEL, the headend has filled p->inner. */
STAGE2(hash_by_policy, mode, version)
{
	const struct tpi_multipath *setting = &p->multipath[TPI_FAMILY(version)];
	__u32 outer = L4_FIELDS, inner = 0;
	__u64 hash;

	if (setting->policy == TPI_HASH_CUSTOM) {
		outer = setting->fields;
		inner = setting->fields >> TPI_HASH_INNER_SHIFT;
	} else if (setting->policy == TPI_HASH_INNER_L3) {
		outer = 0;
		inner = L3_FIELDS & ~TPI_HASH_PROTOCOL;
	}
	if (inner && mode != ROUTE_TUNNEL && read_inner_flow(ctx, p))
		inner = 0;
	if (setting->policy == TPI_HASH_L3 || (setting->policy == TPI_HASH_INNER_L3 && !inner))
		return (int)hash_l3(p, &p->flow);
	hash = hash_fields(p->hash_seed, &p->flow, outer);
	return (int)(mix(hash_fields(hash, &p->inner, inner), 0) >> 32);
}

#endif
