/* SPDX-License-Identifier: MIT */
/* Turns a packet into the ICMP message that answers it (RFC 4443; RFC 1812, 4.3). */
#ifndef TPI_PACKET_ICMP_H
#define TPI_PACKET_ICMP_H

#include "bpf/packet/flow.h"

#define ICMP4_MAX_LEN 576

enum {
	ICMP4_ECHO_REPLY = 0,
	ICMP4_UNREACHABLE = 3,
	ICMP4_ECHO_REQUEST = 8,
	ICMP4_TIME_EXCEEDED = 11,
	ICMP4_TIMESTAMP = 13, /* from here on, the types are queries */
	ICMP4_HOST_UNREACHABLE = 1,
	ICMP4_FRAGMENTATION_NEEDED = 4,
};

/* RFC 7600's source for a node with no IPv4 address. */
#define IP4_DUMMY_ADDRESS bpf_htonl(0xc0000008)

static __always_inline void swap_macs(struct packet *p)
{
	__u16 *halves = (void *)&p->macs;

	for (int i = 0; i < 3; i++) {
		__u16 to = halves[i];

		halves[i] = halves[i + 3];
		halves[i + 3] = to;
	}
}

/* The ICMPv6 type of an IPv6 packet, or -1 if it shows none. */
static __always_inline int icmp6_type(CONTEXT *ctx, struct packet *p)
{
	const __u8 *type;

	if (find_upper_layer(ctx, p) || p->cursor.protocol != IPPROTO_ICMPV6 ||
	    p->cursor.offset >= p->end)
		return -1;
	type = frame_at(ctx, p->cursor.offset, 1);
	return type ? *type : -1;
}

/* RFC 4443, 2.4 (e) and RFC 1812, 4.3.2.7 */
STAGE(may_answer)
{
	const struct ip4 *ip = ip4_of(ctx);
	const __u8 *type4;
	int type6;

	if (!ip || p->version == TPI_L2 || p->flags & PACKET_OWN || ((__u8 *)&p->macs)[0] & 1)
		return false;
	if (p->version == 6) {
		type6 = icmp6_type(ctx, p);
		return !ip6_is_multicast(&p->destination) &&
		       (type6 < 0 || (type6 >= ICMP6_ECHO_REQUEST && type6 != ICMP6_REDIRECT));
	}
	if (ip->fragment & bpf_htons(IP4_FRAGMENT_OFFSET))
		return false;
	type4 = frame_at(ctx, L3 + ip4_header_len(ip), 1);
	return ip->protocol != IPPROTO_ICMP ||
	       (type4 && (*type4 == ICMP4_ECHO_REPLY || *type4 == ICMP4_ECHO_REQUEST ||
			  *type4 >= ICMP4_TIMESTAMP));
}

/* Makes room before the packet, and cuts it to what a message of `most` bytes can quote. */
static __always_inline bool quote(CONTEXT *ctx, struct packet *p, __u32 headers, __u32 most)
{
	if (!push_room(ctx, headers, false)) {
		p->end += headers;
	} else {
		/* A tunnel has used the headroom up, so the room comes off the quote's end. */
		__u64 len =
			bounded_len((packet_len(p) < most ? packet_len(p) : most) - headers, most);

		if (!len || load_bytes(ctx, L3, p->scratch, len) ||
		    store_bytes(ctx, L3 + headers, p->scratch, len))
			return false;
	}
	if (packet_len(p) <= most)
		return true;
	p->end = L3 + most;
	return !trim_frame(ctx, p->end);
}

struct icmp6_message {
	struct ip6 ip;
	struct icmp icmp;
};

static __always_inline void choose_source6(const struct packet *p, union tpi_addr *source)
{
	/* The node's own stack would take one of its own addresses for a forgery. */
	if (p->flags & PACKET_FROM_STACK)
		*source = p->destination;
	/* A tenant has no way to the provider's address. */
	else if (p->link.vrf && !addr_is_zero(&p->link.addr6))
		*source = p->link.addr6;
	else if (!addr_is_zero(&p->settings.source))
		*source = p->settings.source;
	else
		*source = addr_is_zero(&p->link.addr6) ? p->destination : p->link.addr6;
}

/* Returns 0 once the packet has become the error. */
STAGE2(make_icmp6_error, type, code)
{
	struct icmp6_message *message = (void *)p->event.data;
	const struct ip6 *ip = ip6_of(ctx);
	__u32 len;
	__u64 sum;

	if (!ip || !ip->source.halves[0] || ip6_is_multicast(&ip->source))
		return -1;
	message->ip.destination = ip->source;
	choose_source6(p, &message->ip.source);
	if (!quote(ctx, p, sizeof(*message), IP6_MIN_MTU))
		return -1;
	len = packet_len(p) - sizeof(message->ip);
	message->ip.flow = bpf_htonl(6 << 28);
	message->ip.payload_len = bpf_htons(len);
	message->ip.next_header = IPPROTO_ICMPV6;
	message->ip.hop_limit = OWN_HOP_LIMIT;
	message->icmp = (struct icmp){ .type = type, .code = code };
	if (type == ICMP6_TOO_BIG || type == ICMP6_PARAMETER_PROBLEM)
		message->icmp.value = bpf_htonl(p->icmp_value);
	sum = (__u32)sum_bytes(ctx, p, L3 + sizeof(*message), len - sizeof(message->icmp));
	sum += addr_sum(&message->ip.source) + addr_sum(&message->ip.destination) +
	       bpf_htonl(len + IPPROTO_ICMPV6) + *(__u32 *)&message->icmp + message->icmp.value;
	message->icmp.checksum = ~fold(sum);
	return (int)store_bytes(ctx, L3, message, sizeof(*message));
}

struct icmp4_message {
	struct ip4 ip;
	struct icmp icmp;
};

/* Likewise for IPv4, with the error that corresponds to an ICMPv6 type. */
STAGE2(make_icmp4_error, type6, code6)
{
	struct icmp4_message *message = (void *)p->event.data;
	const __u32 *words = (const void *)message;
	const struct ip4 *ip = ip4_of(ctx);
	__u64 sum;

	if (!ip)
		return -1;
	message->ip = (struct ip4){
		.version_len = 0x45,
		.tos = 0xc0,
		.fragment = bpf_htons(IP4_DONT_FRAGMENT),
		.ttl = OWN_HOP_LIMIT,
		.protocol = IPPROTO_ICMP,
		.source = p->flags & PACKET_FROM_STACK ? ip->destination :
							 p->link.addr4 ?: IP4_DUMMY_ADDRESS,
		.destination = ip->source,
	};
	message->icmp = (struct icmp){ .type = ICMP4_UNREACHABLE };
	if (type6 == ICMP6_UNREACHABLE && code6 == UNREACHABLE_ADDRESS)
		message->icmp.code = ICMP4_HOST_UNREACHABLE;
	if (type6 == ICMP6_TIME_EXCEEDED)
		message->icmp.type = ICMP4_TIME_EXCEEDED;
	if (type6 == ICMP6_TOO_BIG) {
		message->icmp.code = ICMP4_FRAGMENTATION_NEEDED;
		message->icmp.value = bpf_htonl(p->icmp_value);
	}
	if (!quote(ctx, p, sizeof(*message), ICMP4_MAX_LEN))
		return -1;
	message->ip.total_len = bpf_htons(packet_len(p));
	message->ip.checksum = ~fold((__u64)words[0] + words[1] + words[2] + words[3] + words[4]);
	sum = (__u32)sum_bytes(ctx, p, L3 + sizeof(*message), packet_len(p) - sizeof(*message));
	message->icmp.checksum = ~fold(sum + words[5] + words[6]);
	return (int)store_bytes(ctx, L3, message, sizeof(*message));
}

static __always_inline void mark_as_reply(struct icmp *echo)
{
	echo->type = ICMP6_ECHO_REPLY;
	echo->checksum = checksum_change(echo->checksum, bpf_htons(ICMP6_ECHO_REQUEST << 8),
					 bpf_htons(ICMP6_ECHO_REPLY << 8));
}

/* Turns the echo request under the cursor into its reply, with no extension headers. XDP only. */
STAGE(make_echo_reply)
{
	__u32 extensions = p->cursor.offset - L3 - sizeof(struct ip6);
	struct icmp6_message *message;
	struct ip6 *ip = ip6_of(ctx);
	union tpi_addr asker;
	__be32 flow;

	if (!ip || !ip->source.halves[0] || ip6_is_multicast(&ip->source))
		return drop(BAD_ADDRESS);
	asker = ip->source;
	flow = ip->flow;
	if (push_room(ctx, -extensions, false))
		return drop(NO_ROOM);
	p->end -= extensions;
	message = frame_at(ctx, L3, sizeof(*message));
	if (!message || packet_len(p) < sizeof(*message))
		return drop(TRUNCATED);
	message->ip = (struct ip6){
		.flow = flow,
		.payload_len = bpf_htons(packet_len(p) - sizeof(*ip)),
		.next_header = IPPROTO_ICMPV6,
		.hop_limit = OWN_HOP_LIMIT,
		.source = p->destination,
		.destination = asker,
	};
	mark_as_reply(&message->icmp);
	return CARRY_ON;
}

#endif
