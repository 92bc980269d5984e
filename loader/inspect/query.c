// SPDX-License-Identifier: MIT
/* Builds the frame from its end, so that each header knows its payload. */
#include "loader/inspect/query.h"

#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/ip_icmp.h>
#include <string.h>

#include "bpf/wire.h"
#include "loader/bytes.h"
#include "loader/igp/codec/checksum.h"

#define HOP_LIMIT 64
#define ECHO_LEN  64

struct packet {
	uint8_t *start, *end;
	uint8_t protocol; /* of the header at its start */
};

static uint8_t *push(struct packet *packet, const void *header, size_t len)
{
	packet->start -= len;
	return header ? memcpy(packet->start, header, len) : packet->start;
}

static size_t length(const struct packet *packet)
{
	return packet->end - packet->start;
}

static void push_ip6(struct packet *packet, const union tpi_addr *from, const union tpi_addr *to)
{
	struct ip6_hdr ip = { .ip6_flow = htonl(6 << 28),
			      .ip6_plen = htons(length(packet)),
			      .ip6_nxt = packet->protocol,
			      .ip6_hlim = HOP_LIMIT };

	memcpy(&ip.ip6_src, from, sizeof(*from));
	memcpy(&ip.ip6_dst, to, sizeof(*to));
	push(packet, &ip, sizeof(ip));
	packet->protocol = IPPROTO_IPV6;
}

static void push_ip4(struct packet *packet, const union tpi_addr *from, const union tpi_addr *to)
{
	struct iphdr ip = { .version = 4,
			    .ihl = sizeof(ip) / 4,
			    .tot_len = htons(sizeof(ip) + length(packet)),
			    .ttl = HOP_LIMIT,
			    .protocol = packet->protocol,
			    .saddr = from->words[0],
			    .daddr = to->words[0] };

	ip.check = htons(~tpi_inet_sum(0, &ip, sizeof(ip)));
	push(packet, &ip, sizeof(ip));
	packet->protocol = IPPROTO_IPIP;
}

static void push_echo(struct packet *packet, const struct tpi_prefix *from,
		      const union tpi_addr *to)
{
	uint8_t *echo = push(packet, NULL, ECHO_LEN);
	uint16_t sum = 0;

	echo[0] = from->version == 4 ? ICMP_ECHO : ICMP6_ECHO_REQUEST;
	packet->protocol = from->version == 4 ? IPPROTO_ICMP : IPPROTO_ICMPV6;
	if (from->version == 6)
		sum = tpi_inet_sum(
			tpi_inet_sum(ECHO_LEN + IPPROTO_ICMPV6, &from->addr, sizeof(from->addr)),
			to, sizeof(*to));
	put_be(echo + offsetof(struct icmphdr, checksum), 2, ~tpi_inet_sum(sum, echo, ECHO_LEN));
}

static void push_srh(struct packet *packet, const struct tpi_query *query)
{
	size_t count = query->segment_count;
	uint8_t *srh;

	push(packet, &query->destination.addr, sizeof(union tpi_addr));
	for (size_t i = 0; i < count; i++)
		push(packet, &query->segments[i], sizeof(union tpi_addr));
	srh = push(packet, NULL, sizeof(struct srh));
	srh[0] = packet->protocol;
	srh[1] = 2 * (count + 1);
	srh[offsetof(struct srh, routing_type)] = SRH_ROUTING_TYPE;
	srh[offsetof(struct srh, segments_left)] = srh[offsetof(struct srh, last_entry)] = count;
	packet->protocol = IPPROTO_ROUTING;
}

static struct tpi_prefix anybody(uint8_t version)
{
	struct tpi_prefix source = {};

	tpi_prefix_parse(&source, version == 4 ? "203.0.113.254" : "2001:db8:ffff::1");
	return source;
}

struct tpi_prefix tpi_query_source(const struct tpi_query *query)
{
	return query->source.version ? query->source : anybody(query->destination.version);
}

size_t tpi_query_frame(const struct tpi_query *query, const uint8_t mac[ETH_ALEN], uint16_t vlan,
		       uint8_t frame[TPI_QUERY_FRAME_LEN])
{
	static const uint8_t neighbour[ETH_ALEN] = { 2, 0, 0, 0, 0, 1 };
	struct packet packet = { frame + TPI_QUERY_FRAME_LEN, frame + TPI_QUERY_FRAME_LEN, 0 };
	struct tpi_prefix source = tpi_query_source(query), sender = anybody(query->inner.version);
	const union tpi_addr *first = &query->destination.addr;
	size_t count = query->segment_count;

	memset(frame, 0, TPI_QUERY_FRAME_LEN);
	if (query->inner.version) {
		push_echo(&packet, &sender, &query->inner.addr);
		(sender.version == 4 ? push_ip4 : push_ip6)(&packet, &sender.addr,
							    &query->inner.addr);
	} else {
		push_echo(&packet, &source, count ? &query->segments[count - 1] : first);
	}
	if (count)
		push_srh(&packet, query);
	(source.version == 4 ? push_ip4 : push_ip6)(&packet, &source.addr, first);
	put_be(push(&packet, NULL, 2), 2, source.version == 4 ? ETH_P_IP : ETH_P_IPV6);
	if (vlan)
		put_be(push(&packet, NULL, 4), 4, (uint32_t)ETH_P_8021Q << 16 | vlan);
	push(&packet, neighbour, ETH_ALEN);
	push(&packet, mac, ETH_ALEN);
	memmove(frame, packet.start, length(&packet));
	return length(&packet);
}
