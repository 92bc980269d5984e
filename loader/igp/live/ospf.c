// SPDX-License-Identifier: MIT
/*
 * The companion's OSPF on a point-to-point link: packets and hellos. Version 2 (RFC 2328) and
 * version 3 (RFC 5340) differ mostly in where their fields lie.
 */
#include "loader/igp/live/ospf.h"

#include <arpa/inet.h>
#include <string.h>

static const struct version versions[] = {
	[TPI_OSPFV2] = { .number = 2,
			 .ip = 4,
			 .description_len = 8,
			 .options = OPTION_OPAQUE,
			 .interval = { 4, 2 },
			 .hello_options = { 6, 1 },
			 .dead = { 8, 4 },
			 .mtu = { 0, 2 },
			 .options_of_description = { 2, 1 },
			 .flags = { 3, 1 } },
	[TPI_OSPFV3] = { .number = 3,
			 .ip = 6,
			 .description_len = 12,
			 .options = OPTION_V6,
			 .hello_options = { 5, 3 },
			 .interval = { 8, 2 },
			 .dead = { 10, 2 },
			 .options_of_description = { 1, 3 },
			 .mtu = { 4, 2 },
			 .flags = { 7, 1 } },
};

struct packet {
	struct tpi_datagram datagram;
	uint8_t type;
	uint32_t sender;
	struct tpi_reader body;
};

void tpi_ospf_send_packet(struct ospf *ospf, uint8_t type, struct tpi_writer *body)
{
	const struct tpi_feed *feed = &ospf->companion.feed;
	struct tpi_ospf_sender sender = { .protocol = feed->kind->protocol,
					  .id = ospf->companion.id,
					  .area = feed->status.statement.area,
					  .instance = ospf->instance,
					  .address = feed->port.link_local };
	struct tpi_writer frame = {};

	memcpy(sender.mac, feed->port.mac, ETH_ALEN);
	if (is_v2(ospf))
		sender.address = (union tpi_addr){ .words = { htonl(ospf->addr4) } };
	tpi_datagram_write_ospf(&frame, &sender, type, body);
	tpi_companion_send(&ospf->companion, &frame);
	vec_free(&body->bytes);
}

void tpi_ospf_send_hello(struct tpi_companion *companion, enum tpi_hello kind)
{
	struct ospf *ospf = (struct ospf *)companion;
	const struct version *version = ospf->version;
	uint8_t hello[HELLO_LEN] = {};
	struct tpi_writer out = {};

	/* The first word is the network's mask in version 2, and our interface ID in version 3. */
	put_be(hello, 4,
	       is_v2(ospf) ? get_be(ospf->hello, 4) : (uint32_t)companion->feed.port.ifindex);
	put(hello, version->hello_options, our_options(ospf) & ~OPTION_OPAQUE);
	put(hello, version->interval, get(ospf->hello, version->interval));
	put(hello, version->dead, get(ospf->hello, version->dead));
	tpi_write_bytes(&out, hello, sizeof(hello));
	if (kind != TPI_HELLO_LEAVING)
		tpi_write(&out, 4, companion->feed.status.router);
	tpi_ospf_send_packet(ospf, HELLO, &out);
}

static bool lists_us(struct ospf *ospf, struct tpi_reader neighbours)
{
	while (neighbours.left >= 4)
		if (tpi_read(&neighbours, 4) == ospf->companion.id)
			return true;
	return false;
}

static bool accepts_hello(struct ospf *ospf, const struct packet *packet, const uint8_t *hello)
{
	struct tpi_companion *companion = &ospf->companion;
	const uint8_t *header = packet->datagram.payload;
	uint32_t area = get_be(header + 8, 4), ours = companion->feed.status.statement.area;
	uint32_t dead = get(hello, ospf->version->dead);

	if (area != ours)
		return tpi_companion_refuse(companion, "area",
					    "the router's end is in area %s, and ours in area %s",
					    tpi_router_id_text(TPI_OSPFV2, area).s,
					    tpi_router_id_text(TPI_OSPFV2, ours).s);
	if (is_v2(ospf) ? get_be(header + 14, 2)
			: get(hello, ospf->version->hello_options) & OPTION_TRAILER)
		return tpi_companion_refuse(
			companion, "authentication",
			"the router wants authentication, which a companion does not have");
	if (get_be(hello + 12, 4)) /* a designated router */
		return tpi_companion_refuse(companion, "network-type",
					    "the router's end needs `%s network point-to-point`",
					    is_v2(ospf) ? "ip ospf" : "ipv6 ospf6");
	return tpi_companion_heard(companion, packet->sender,
				   get(hello, ospf->version->interval) * 1000 ?: FAST_HELLO_MS,
				   (dead < UINT16_MAX ? dead : UINT16_MAX) * 1000);
}

static bool receive_hello(struct ospf *ospf, struct packet *packet)
{
	const uint8_t *hello = tpi_read_part(&packet->body, HELLO_LEN).at;
	struct tpi_companion *companion = &ospf->companion;
	bool was_down = companion->feed.status.state == TPI_FEED_DOWN;
	bool is_first = !companion->feed.status.hello_ms;

	if (packet->body.failed || !accepts_hello(ospf, packet, hello))
		return !packet->body.failed;
	companion->feed.outdated |= !!memcmp(ospf->hello, hello, HELLO_LEN);
	memcpy(ospf->hello, hello, HELLO_LEN);
	if (is_v2(ospf))
		ospf->addr4 = tpi_companion_address(get_be(&packet->datagram.source, 4),
						    get_be(hello, 4));
	else
		ospf->instance = packet->datagram.payload[14];

	if (is_first && lists_us(ospf, packet->body) && tpi_ospf_is_listed(ospf)) {
		tpi_ospf_resume(ospf);
	} else if (was_down || (ospf->two_way && !lists_us(ospf, packet->body))) {
		tpi_companion_enter(companion, TPI_FEED_INIT);
		companion->hello_due = companion->feed.now;
		ospf->two_way = false;
		ospf->mtu = 0;
	}
	if (!ospf->two_way && lists_us(ospf, packet->body))
		tpi_ospf_start_exchange(ospf);
	if (ospf->resumed && companion->feed.status.state == TPI_FEED_UP) {
		ospf->resumed = false;
		if (!tpi_ospf_is_listed(ospf))
			tpi_ospf_start_exchange(ospf);
	}
	return true;
}

static bool parse_packet(const struct ospf *ospf, struct packet *packet)
{
	struct tpi_datagram *datagram = &packet->datagram;
	const uint8_t *header = datagram->payload;
	size_t header_len = ospf_header_len(ospf->companion.feed.kind->protocol), len;

	if (datagram->len < header_len || header[0] != ospf->version->number)
		return false;
	len = get_be(header + 2, 2);
	if (len < header_len || len > datagram->len)
		return false;
	packet->type = header[1];
	packet->sender = get_be(header + 4, 4);
	packet->body = tpi_reader_of(header + header_len, len - header_len);
	/* Authentication changes the checksum's rules, but such a hello must still be explained. */
	if (packet->type == HELLO && (is_v2(ospf) ? get_be(header + 14, 2) : len < datagram->len))
		return true;
	datagram->len = len;
	return !tpi_datagram_checksum(datagram);
}

static bool receive_packet(struct ospf *ospf, struct packet *packet)
{
	const struct tpi_feed_status *status = &ospf->companion.feed.status;

	if (packet->type == HELLO)
		return receive_hello(ospf, packet);
	if (status->state == TPI_FEED_DOWN || packet->sender != status->router)
		return true;
	if (packet->type == DESCRIPTION)
		return tpi_ospf_receive_description(ospf, &packet->body);
	if (status->state == TPI_FEED_INIT)
		return true;
	if (packet->type == UPDATE)
		return tpi_ospf_receive_update(ospf, &packet->body);
	if (packet->type == ACK)
		tpi_ospf_read_headers(ospf, &packet->body, tpi_companion_acked);
	return packet->type == ACK;
}

static void receive(struct tpi_feed *feed, const struct tpi_frame *frame)
{
	struct ospf *ospf = (struct ospf *)feed;
	struct packet packet;

	if (tpi_datagram_parse(&packet.datagram, frame) &&
	    packet.datagram.version == ospf->version->ip)
		feed->status.rejected +=
			!parse_packet(ospf, &packet) || !receive_packet(ospf, &packet);
}

static void start(struct tpi_feed *feed)
{
	static const struct tpi_companion_ops ops = {
		.first_sequence = OSPF_INITIAL_SEQUENCE,
		.last_sequence = INT32_MAX,
		.fresh_age = 1,
		.withdrawn_age = OSPF_MAX_AGE,
		.refresh_ms = 1800 * 1000,
		.ack_ms = 3500,
		.send_hello = tpi_ospf_send_hello,
		.send_update = tpi_ospf_send_update,
		.send_requests = tpi_ospf_send_requests,
		.exchange = tpi_ospf_exchange,
		.originate = tpi_ospf_originate,
	};
	struct ospf *ospf = (struct ospf *)feed;

	ospf->version = &versions[feed->kind->protocol];
	ospf->companion.ops = &ops;
	ospf->companion.id = feed->status.statement.router_id;
	feed->status.router = feed->status.statement.for_router_id;
}

#define OSPF_FEED(version)                                                                         \
	{                                                                                          \
		.size = sizeof(struct ospf),                                                       \
		.protocol = (version),                                                             \
		.start = start,                                                                    \
		.run = tpi_companion_run,                                                          \
		.release = tpi_companion_release,                                                  \
		.hand_over = tpi_companion_hand_over,                                              \
		.port_changed = tpi_companion_port_changed,                                        \
		.receive = receive,                                                                \
	}

const struct tpi_feed_kind tpi_ospfv2_feed = OSPF_FEED(TPI_OSPFV2);
const struct tpi_feed_kind tpi_ospfv3_feed = OSPF_FEED(TPI_OSPFV3);
