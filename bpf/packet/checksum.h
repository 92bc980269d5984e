/* SPDX-License-Identifier: MIT */
/* The Internet checksum (RFC 1071), and the transport header that it protects. */
#ifndef TPI_PACKET_CHECKSUM_H
#define TPI_PACKET_CHECKSUM_H

#include "bpf/packet/parse.h"

#define SUM_CHUNK 512 /* the most that bpf_csum_diff() takes before Linux 6.13 */

#define TCP_OFFSET_AT	12
#define TCP_CHECKSUM_AT 16
#define UDP_CHECKSUM_AT 6
#define UDP_HEADER_LEN	8

static __always_inline __u16 fold(__u64 sum)
{
	sum = (sum & 0xffffffff) + (sum >> 32);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return sum + (sum >> 16);
}

/* RFC 1624 */
static __always_inline __u16 checksum_change(__u16 checksum, __u16 from, __u16 to)
{
	return ~fold((__u64)(__u16)~checksum + (__u16)~from + to);
}

static __always_inline __u64 addr_sum(const union tpi_addr *addr)
{
	return (__u64)addr->words[0] + addr->words[1] + addr->words[2] + addr->words[3];
}

STAGE2(sum_chunk, offset, size)
{
	__u64 len = bounded_len(size, SUM_CHUNK);

	if (!len || load_bytes(ctx, offset, p->scratch, len))
		return 0;
	*(__u32 *)(p->scratch + len) = 0;
	return fold((__u32)bpf_csum_diff(NULL, 0, (__be32 *)p->scratch, (len + 3) & ~3, 0));
}

/* The folded sum of part of the frame. */
STAGE2(sum_bytes, offset, len)
{
	__u32 sum = 0;

	for (int i = 0; i < 0x10000 / SUM_CHUNK && len; i++) {
		__u32 size = forget(p, len < SUM_CHUNK ? len : SUM_CHUNK);

		sum = forget(p, sum + sum_chunk(ctx, p, offset, size));
		offset = forget(p, offset + size);
		len = forget(p, len - size);
	}
	return fold(sum);
}

/* Looks for TCP or UDP through extension headers and tunnels, and sets p->transport. */
static __always_inline bool find_transport(CONTEXT *ctx, struct packet *p)
{
	__u32 protocol = p->version == 4 ? IPPROTO_IPIP : IPPROTO_IPV6, offset = L3;
	struct transport *found = &p->transport;

	for (int i = 0; i < 2 * MAX_EXTENSION_HEADERS; i++) {
		const void *header = frame_at(ctx, offset, 8);
		const struct extension *extension = header;
		const struct ip6 *ip6 = header;
		const struct ip4 *ip4;

		if (!header)
			return false;
		if (protocol == IPPROTO_IPV6) {
			found->version = 6;
			found->source = offset + offsetof(struct ip6, source);
			found->destination = offset + offsetof(struct ip6, destination);
			protocol = ip6->next_header;
			offset += sizeof(*ip6);
		} else if (protocol == IPPROTO_ROUTING || protocol == IPPROTO_HOPOPTS ||
			   protocol == IPPROTO_DSTOPTS) {
			/* The pseudo-header has the final destination (RFC 8200, 8.1). */
			if (protocol == IPPROTO_ROUTING &&
			    extension->routing_type == SRH_ROUTING_TYPE)
				found->destination = segment_offset(offset, 0);
			offset += (extension->len + 1) * 8;
			protocol = extension->next_header;
		} else if (protocol == IPPROTO_IPIP) {
			ip4 = frame_at(ctx, offset, sizeof(*ip4));
			if (!ip4 || ip4_is_fragment(ip4))
				return false;
			found->version = 4;
			found->source = offset + offsetof(struct ip4, source);
			found->destination = offset + offsetof(struct ip4, destination);
			protocol = ip4->protocol;
			offset += ip4_header_len(ip4);
		} else {
			found->offset = offset;
			found->protocol = protocol;
			return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP;
		}
		offset = forget(p, offset);
	}
	return false;
}

/* The length of each IP packet that a GSO batch will become. */
STAGE(segment_len)
{
	const __u8 *words;

	if (!find_transport(ctx, p))
		return batch_segment_size(ctx);
	words = frame_at(ctx, p->transport.offset + TCP_OFFSET_AT, 1);
	return p->transport.offset - L3 + batch_segment_size(ctx) +
	       (p->transport.protocol == IPPROTO_TCP && words ? (*words >> 4) * 4 : UDP_HEADER_LEN);
}

/* The length to hold against an MTU. */
static __always_inline __u32 wire_len(CONTEXT *ctx, struct packet *p)
{
	return batch_segment_size(ctx) ? (__u32)segment_len(ctx, p) : packet_len(p);
}

/*
 * A stack that sends over a veth leaves only the pseudo-header's sum in the checksum field, and a
 * note in the skb that a redirect loses. A right checksum that happens to equal that sum comes out
 * of this unchanged.
 */
STAGE(finish_checksum)
{
	const struct transport *transport = &p->transport;
	const union tpi_addr *source, *destination;
	__u32 len, field;
	const __u16 *now;
	__u16 checksum;
	__u64 sum;

	if (!find_transport(ctx, p))
		return CARRY_ON;
	len = p->end - transport->offset;
	field = transport->offset +
		(transport->protocol == IPPROTO_TCP ? TCP_CHECKSUM_AT : UDP_CHECKSUM_AT);
	/* Eight bytes of transport header follow IPv4's addresses, so this much is always there. */
	source = frame_at(ctx, transport->source, sizeof(*source));
	now = frame_at(ctx, field, sizeof(*now));
	if (!source || !now || field + sizeof(*now) > p->end)
		return CARRY_ON;
	sum = (__u64)bpf_htonl(len) + bpf_htonl(transport->protocol);
	if (transport->version == 4) {
		sum += (__u64)source->words[0] + source->words[1];
	} else {
		destination = frame_at(ctx, transport->destination, sizeof(*destination));
		if (!destination)
			return CARRY_ON;
		sum += addr_sum(source) + addr_sum(destination);
	}
	if (likely(fold(sum) != *now))
		return CARRY_ON;
	count(TPI_COUNT_CHECKSUMS);
	checksum = ~sum_bytes(ctx, p, transport->offset, len);
	return store(ctx, field, __u16, checksum ? checksum : 0xffff) ? drop(INTERNAL) : CARRY_ON;
}

#endif
