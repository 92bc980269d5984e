// SPDX-License-Identifier: MIT
/* OSPF leaves it to IP to fragment an LSA that exceeds the MTU, so this also reassembles. */
#include "loader/igp/codec/datagram.h"

#include <netinet/in.h>
#include <string.h>

#include "loader/bytes.h"
#include "loader/igp/codec/checksum.h"

#define FRAGMENT_LEN	8
#define NETWORK_CONTROL 0xc0

static bool parse_ipv4(struct tpi_datagram *datagram, const uint8_t *ip, size_t len)
{
	size_t header_len, total;

	if (len < IPV4_HEADER_LEN || ip[0] >> 4 != 4 || ip[9] != OSPF_IP_PROTOCOL)
		return false;
	header_len = (ip[0] & 0xf) * 4;
	total = get_be(ip + 2, 2);
	if (header_len < IPV4_HEADER_LEN || total < header_len || total > len)
		return false;
	*datagram = (struct tpi_datagram){
		.version = 4,
		.payload = ip + header_len,
		.len = total - header_len,
		.id = get_be(ip + 4, 2),
		.offset = (get_be(ip + 6, 2) & 0x1fff) * 8,
		.more = ip[6] & 0x20,
	};
	memcpy(&datagram->source, ip + 12, 4);
	memcpy(&datagram->destination, ip + 16, 4);
	return true;
}

static bool parse_ipv6(struct tpi_datagram *datagram, const uint8_t *ip, size_t len)
{
	const uint8_t *next;

	if (len < IPV6_HEADER_LEN || ip[0] >> 4 != 6 || get_be(ip + 4, 2) > len - IPV6_HEADER_LEN)
		return false;
	next = ip + IPV6_HEADER_LEN;
	*datagram =
		(struct tpi_datagram){ .version = 6, .payload = next, .len = get_be(ip + 4, 2) };
	memcpy(&datagram->source, ip + 8, 16);
	memcpy(&datagram->destination, ip + 24, 16);
	if (ip[6] != IPPROTO_FRAGMENT || datagram->len < FRAGMENT_LEN)
		return ip[6] == OSPF_IP_PROTOCOL;

	datagram->offset = get_be(next + 2, 2) & ~7;
	datagram->more = next[3] & 1;
	datagram->id = get_be(next + 4, 4);
	datagram->payload += FRAGMENT_LEN;
	datagram->len -= FRAGMENT_LEN;
	return next[0] == OSPF_IP_PROTOCOL;
}

bool tpi_datagram_parse(struct tpi_datagram *datagram, const struct tpi_frame *frame)
{
	if (frame->protocol == ETH_P_IP)
		return parse_ipv4(datagram, frame->payload, frame->len);
	return frame->protocol == ETH_P_IPV6 && parse_ipv6(datagram, frame->payload, frame->len);
}

uint16_t tpi_datagram_checksum(const struct tpi_datagram *datagram)
{
	const uint8_t rest[] = { datagram->len >> 8, datagram->len, 0, OSPF_IP_PROTOCOL };
	uint16_t sum = 0;

	if (datagram->version == 6) {
		sum = tpi_inet_sum(sum, &datagram->source, sizeof(datagram->source));
		sum = tpi_inet_sum(sum, &datagram->destination, sizeof(datagram->destination));
		sum = tpi_inet_sum(sum, rest, sizeof(rest));
	}
	return ~tpi_inet_sum(sum, datagram->payload, datagram->len);
}

static void write_ipv4(struct tpi_writer *out, const struct tpi_datagram *datagram)
{
	uint8_t ip[IPV4_HEADER_LEN] = { 0x45, NETWORK_CONTROL, [8] = 1, OSPF_IP_PROTOCOL };

	put_be(ip + 2, 2, IPV4_HEADER_LEN + datagram->len);
	memcpy(ip + 12, &datagram->source, 4);
	memcpy(ip + 16, &datagram->destination, 4);
	put_be(ip + 10, 2, tpi_inet_sum(0, ip, sizeof(ip)) ^ 0xffff);
	tpi_write(out, 2, ETH_P_IP);
	tpi_write_bytes(out, ip, sizeof(ip));
}

static void write_ipv6(struct tpi_writer *out, const struct tpi_datagram *datagram)
{
	tpi_write(out, 2, ETH_P_IPV6);
	tpi_write(out, 4, 6 << 28 | NETWORK_CONTROL << 20);
	tpi_write(out, 2, datagram->len);
	tpi_write(out, 2, OSPF_IP_PROTOCOL << 8 | 1);
	tpi_write_bytes(out, &datagram->source, sizeof(datagram->source));
	tpi_write_bytes(out, &datagram->destination, sizeof(datagram->destination));
}

static void write_frame(struct tpi_writer *out, const struct tpi_datagram *datagram,
			const uint8_t mac[ETH_ALEN])
{
	tpi_write(out, ETH_ALEN, datagram->version == 4 ? 0x01005e000005 : 0x333300000005);
	tpi_write_bytes(out, mac, ETH_ALEN);
	(datagram->version == 4 ? write_ipv4 : write_ipv6)(out, datagram);
	tpi_write_bytes(out, datagram->payload, datagram->len);
}

void tpi_datagram_write_ospf(struct tpi_writer *out, const struct tpi_ospf_sender *sender,
			     uint8_t type, const struct tpi_writer *body)
{
	static const union tpi_addr routers4 = { .bytes = { 224, 0, 0, 5 } };
	static const union tpi_addr routers6 = { .bytes = { 0xff, 2, [15] = 5 } };
	bool v2 = sender->protocol == TPI_OSPFV2;
	struct tpi_writer packet = { .failed = body->failed };
	struct tpi_datagram datagram = { .version = v2 ? 4 : 6,
					 .source = sender->address,
					 .destination = v2 ? routers4 : routers6,
					 .len = ospf_header_len(sender->protocol) +
						body->bytes.len };

	tpi_write(&packet, 2, (v2 ? 2 : 3) << 8 | type);
	tpi_write(&packet, 2, datagram.len);
	tpi_write(&packet, 4, sender->id);
	tpi_write(&packet, 4, sender->area);
	tpi_write(&packet, 4, sender->instance << 8);
	if (v2)
		tpi_write(&packet, 8, 0);
	tpi_write_bytes(&packet, body->bytes.at, body->bytes.len);
	out->failed |= packet.failed;
	if (!packet.failed) {
		datagram.payload = packet.bytes.at;
		tpi_write_at(&packet, OSPF_CHECKSUM_AT, 2, tpi_datagram_checksum(&datagram));
		write_frame(out, &datagram, sender->mac);
	}
	vec_free(&packet.bytes);
}

static bool continues(const struct tpi_reassembly *whole, const struct tpi_datagram *part)
{
	return part->id == whole->id && part->offset == whole->payload.bytes.len &&
	       tpi_addr_equal(&part->source, &whole->source) &&
	       part->offset + part->len <= UINT16_MAX - IPV4_HEADER_LEN;
}

bool tpi_reassemble(struct tpi_reassembly *whole, struct tpi_frame *frame)
{
	static const uint8_t no_mac[ETH_ALEN];
	struct tpi_datagram part;

	if (!tpi_datagram_parse(&part, frame) || !(part.offset || part.more))
		return true;
	if (!part.offset) {
		tpi_reassembly_free(whole);
		*whole = (struct tpi_reassembly){ part.source, .id = part.id };
	}
	if (!continues(whole, &part))
		return false;
	tpi_write_bytes(&whole->payload, part.payload, part.len);
	if (part.more || whole->payload.failed)
		return false;

	part.payload = whole->payload.bytes.at;
	part.len = whole->payload.bytes.len;
	whole->payload.bytes.len = whole->frame.bytes.len = 0;
	write_frame(&whole->frame, &part, no_mac);
	*frame = tpi_frame_parse(DLT_EN10MB, whole->frame.bytes.at, whole->frame.bytes.len);
	return !whole->frame.failed;
}

void tpi_reassembly_free(struct tpi_reassembly *reassembly)
{
	vec_free(&reassembly->payload.bytes);
	vec_free(&reassembly->frame.bytes);
}
