// SPDX-License-Identifier: MIT
/* The companion's IS-IS: a point-to-point circuit (ISO 10589) with RFC 5303's handshake. */
#include "loader/igp/live/isis.h"

#include <string.h>

#include "loader/bytes.h"

#define RESTART_HOLD_S 60

void tpi_isis_begin_pdu(struct isis *isis, struct tpi_writer *out, uint8_t type, uint8_t header_len)
{
	const uint8_t common[] = { ISIS_DISCRIMINATOR, header_len, 1, 0, type, 1, 0, 0 };

	tpi_write_bytes(out, common, sizeof(common));
	if (type == PDU_HELLO)
		return;
	tpi_write(out, 2, 0);
	tpi_write(out, ID_LEN + 1, isis->companion.id << 8);
}

void tpi_isis_send_bytes(struct tpi_companion *companion, const uint8_t *pdu, size_t len)
{
	struct tpi_writer frame = {};

	tpi_write(&frame, ETH_ALEN, ALL_SYSTEMS);
	tpi_write_bytes(&frame, companion->feed.port.mac, ETH_ALEN);
	tpi_write(&frame, 2, LLC_LEN + len);
	tpi_write(&frame, LLC_LEN, LLC);
	tpi_write_bytes(&frame, pdu, len);
	tpi_companion_send(companion, &frame);
}

void tpi_isis_send_pdu(struct isis *isis, struct tpi_writer *pdu)
{
	if (!pdu->failed)
		tpi_write_at(pdu, tpi_isis_len_at(tpi_isis_type(pdu->bytes.at)), 2, pdu->bytes.len);
	tpi_isis_sign(&isis->companion, pdu);
	if (!pdu->failed)
		tpi_isis_send_bytes(&isis->companion, pdu->bytes.at, pdu->bytes.len);
	vec_free(&pdu->bytes);
}

static void write_handshake(struct isis *isis, struct tpi_writer *out, bool leaving)
{
	const struct tpi_feed_status *status = &isis->companion.feed.status;
	size_t tlv = tpi_tlv_open(out, TPI_STYLE_ISIS, TLV_HANDSHAKE);

	if (leaving || status->state == TPI_FEED_DOWN) {
		tpi_write(out, 1, HANDSHAKE_DOWN);
		tpi_write(out, 4, CIRCUIT_ID);
	} else {
		tpi_write(out, 1, status->state == TPI_FEED_INIT ? HANDSHAKE_INIT : HANDSHAKE_UP);
		tpi_write(out, 4, CIRCUIT_ID);
		tpi_write(out, ID_LEN, status->router);
		tpi_write(out, 4, isis->router.circuit_id);
	}
	tpi_tlv_close(out, TPI_STYLE_ISIS, tlv);
}

/* isisd takes no neighbour without an address of a family that the link has. */
static void write_addresses(struct isis *isis, struct tpi_writer *out)
{
	static const uint8_t ipv4_and_ipv6[] = { 0xcc, 0x8e };
	uint8_t addr4[4];

	tpi_write_tlv(out, TPI_STYLE_ISIS, TLV_PROTOCOLS, ipv4_and_ipv6, sizeof(ipv4_and_ipv6));
	tpi_write_tlv(out, TPI_STYLE_ISIS, TLV_IPV6_ADDRESS, &isis->companion.feed.port.link_local,
		      sizeof(union tpi_addr));
	put_be(addr4, 4, tpi_companion_address(isis->router.addr4, 0));
	if (isis->router.addr4)
		tpi_write_tlv(out, TPI_STYLE_ISIS, TLV_IPV4_ADDRESS, addr4, sizeof(addr4));
}

static uint16_t holding_time(const struct tpi_feed *feed, enum tpi_hello kind)
{
	uint16_t seconds = feed->status.dead_ms / 1000;

	if (kind == TPI_HELLO_LEAVING)
		return 0;
	return kind == TPI_HELLO_RESTARTING && seconds < RESTART_HOLD_S ? RESTART_HOLD_S : seconds;
}

static void send_hello(struct tpi_companion *companion, enum tpi_hello kind)
{
	const struct tpi_igp_statement *statement = &companion->feed.status.statement;
	struct isis *isis = (struct isis *)companion;
	struct tpi_writer out = {};
	size_t tlv;

	tpi_isis_begin_pdu(isis, &out, PDU_HELLO, 20);
	tpi_write(&out, 1, isis->levels);
	tpi_write(&out, ID_LEN, companion->id);
	tpi_write(&out, 2, holding_time(&companion->feed, kind));
	tpi_write(&out, 3, CIRCUIT_ID);
	tlv = tpi_tlv_open(&out, TPI_STYLE_ISIS, TLV_AREAS);
	tpi_write(&out, 1, statement->area_address_len);
	tpi_write_bytes(&out, statement->area_address, statement->area_address_len);
	tpi_tlv_close(&out, TPI_STYLE_ISIS, tlv);
	write_addresses(isis, &out);
	write_handshake(isis, &out, kind == TPI_HELLO_LEAVING);
	tpi_isis_send_pdu(isis, &out);
}

static void enter(struct isis *isis, enum tpi_feed_state state)
{
	struct tpi_companion *companion = &isis->companion;

	tpi_companion_enter(companion, state);
	companion->hello_due = companion->feed.now;
	if (state == TPI_FEED_LOADING) {
		isis->unlisted = isis->levels;
		isis->flooded = false;
		companion->exchange_due = companion->feed.now;
	}
}

static bool lists_area(struct tpi_reader areas, const struct tpi_igp_statement *statement)
{
	while (areas.left) {
		struct tpi_reader area = tpi_read_part(&areas, tpi_read(&areas, 1));

		if (!area.failed && area.left == statement->area_address_len &&
		    !memcmp(area.at, statement->area_address, area.left))
			return true;
	}
	return false;
}

static void read_handshake(struct hello *hello, struct tpi_reader in, uint64_t id)
{
	hello->has_handshake = true;
	hello->handshake = tpi_read(&in, 1);
	hello->circuit_id = tpi_read(&in, 4);
	/* It has yet to hear us if it names another system, such as the one we were before. */
	if (hello->handshake > HANDSHAKE_DOWN || (in.left >= ID_LEN && tpi_read(&in, ID_LEN) != id))
		hello->handshake = HANDSHAKE_DOWN;
}

static void read_hello_tlvs(struct isis *isis, struct hello *hello, struct tpi_reader *in)
{
	struct tpi_igp_tlv tlv;

	while (tpi_read_tlv(in, TPI_STYLE_ISIS, &tlv)) {
		if (tlv.type == TLV_AREAS)
			hello->shares_area |=
				lists_area(tlv.value, &isis->companion.feed.status.statement);
		else if (tlv.type == TLV_IPV4_ADDRESS)
			hello->addr4 = tpi_read(&tlv.value, 4);
		else if (tlv.type == TLV_HANDSHAKE)
			read_handshake(hello, tlv.value, isis->companion.id);
	}
}

static bool accepts(struct tpi_companion *companion, const struct hello *hello)
{
	/* Level 2 alone would form, and the area would never hear of this node. */
	if (!hello->shares_area && hello->levels & 1)
		return tpi_companion_refuse(companion, "area",
					    "the area in `net` is none of the router's areas");
	return true;
}

/* RFC 5303, 3.2; but an adjacency that the router still has with an earlier run goes on. */
static void shake_hands(struct isis *isis, bool resumes)
{
	enum tpi_feed_state state = isis->companion.feed.status.state;
	enum handshake theirs =
		isis->router.has_handshake ? isis->router.handshake : HANDSHAKE_INIT;

	if (theirs == HANDSHAKE_DOWN) {
		if (state != TPI_FEED_INIT)
			enter(isis, TPI_FEED_INIT);
	} else if (state == TPI_FEED_INIT ||
		   (state == TPI_FEED_DOWN && (theirs == HANDSHAKE_INIT || resumes))) {
		enter(isis, TPI_FEED_LOADING);
	}
}

/* Cuts `in`, which has been read as far as the PDU's length, down to that length. */
void tpi_isis_limit_to_pdu(struct tpi_reader *in, const struct tpi_frame *frame)
{
	size_t len = tpi_read(in, 2), read = frame->len - in->left;

	if (len < read || len > frame->len)
		in->failed = true;
	in->left = in->failed ? 0 : len - read;
}

static bool receive_hello(struct isis *isis, struct tpi_reader *in, const struct tpi_frame *frame)
{
	struct tpi_companion *companion = &isis->companion;
	struct hello hello = { .levels = tpi_read(in, 1) & 3 };
	uint64_t sender = tpi_read(in, ID_LEN);
	uint32_t hold_ms = tpi_read(in, 2) * 1000;
	bool is_first = !isis->levels;
	struct tpi_reader tlvs;

	tpi_isis_limit_to_pdu(in, frame);
	tpi_skip(in, 1);
	tlvs = *in;
	read_hello_tlvs(isis, &hello, in);
	if (in->failed || !hello.levels || !tpi_isis_authentic(isis, frame->payload, tlvs, true))
		return false;
	if (accepts(companion, &hello) && tpi_isis_agree_on_levels(isis, &hello) &&
	    tpi_companion_heard(companion, sender, hold_ms / 4, hold_ms)) {
		isis->router = hello;
		shake_hands(isis, is_first);
	}
	return true;
}

static bool receive_pdu(struct isis *isis, const struct tpi_frame *frame)
{
	struct tpi_reader in = tpi_reader_of(frame->payload, frame->len);
	const uint8_t *common = tpi_read_part(&in, COMMON_LEN).at;
	struct tpi_companion *companion = &isis->companion;
	uint8_t type;

	if (in.failed || common[0] != ISIS_DISCRIMINATOR || (common[3] && common[3] != ID_LEN))
		return false;
	type = tpi_isis_type(common);
	if (type == PDU_HELLO)
		return receive_hello(isis, &in, frame);
	if (type == PDU_L1_LAN_HELLO || type == PDU_L2_LAN_HELLO)
		return !tpi_companion_refuse(
			companion, "network-type",
			"the router's end needs `isis network point-to-point`");
	/* isisd goes on listing a level that the adjacency once had. */
	if (!(tpi_isis_level(common) & isis->levels))
		return true;
	/* The router floods as soon as it is up, ahead of the hello that says so. */
	if (companion->feed.status.state == TPI_FEED_INIT)
		enter(isis, TPI_FEED_LOADING);
	if (companion->feed.status.state == TPI_FEED_DOWN)
		return true;
	if (type == ISIS_L1_LSP || type == ISIS_L2_LSP)
		return tpi_isis_receive_lsp(isis, frame);
	return type >= PDU_CSNP && type <= PDU_PSNP + 1 &&
	       tpi_isis_receive_snp(isis, &in, frame, type);
}

static void receive(struct tpi_feed *feed, const struct tpi_frame *frame)
{
	if (frame->protocol == ETH_P_802_2 && frame->sap == TPI_SAP_OSI)
		feed->status.rejected += !receive_pdu((struct isis *)feed, frame);
}

static void start(struct tpi_feed *feed)
{
	static const struct tpi_companion_ops ops = {
		.first_sequence = 1,
		.last_sequence = UINT32_MAX,
		.fresh_age = ISIS_LIFETIME,
		.withdrawn_age = 0,
		.refresh_ms = 900 * 1000,
		.ack_ms = 2500,
		.send_hello = send_hello,
		.sign = tpi_isis_sign,
		.send_update = tpi_isis_send_update,
		.send_requests = tpi_isis_send_requests,
		.exchange = tpi_isis_exchange,
		.originate = tpi_isis_originate,
	};
	struct tpi_companion *companion = (struct tpi_companion *)feed;

	companion->ops = &ops;
	companion->id = get_be(feed->status.statement.system_id, ID_LEN);
	feed->status.router = get_be(feed->status.statement.for_system_id, ID_LEN);
	tpi_isis_open_ears((struct isis *)feed);
	tpi_isis_read_passwords((struct isis *)feed);
}

static void run(struct tpi_feed *feed)
{
	struct isis *isis = (struct isis *)feed;

	tpi_isis_read_passwords(isis);
	tpi_isis_overhear(isis);
	tpi_companion_run(feed);
	tpi_isis_check_levels(isis);
}

static void release(struct tpi_feed *feed)
{
	struct isis *isis = (struct isis *)feed;

	explicit_bzero(&isis->auth, sizeof(isis->auth));
	tpi_isis_close_ears(isis);
	tpi_companion_release(feed);
}

const struct tpi_feed_kind tpi_isis_feed = {
	.size = sizeof(struct isis),
	.protocol = TPI_ISIS,
	.start = start,
	.run = run,
	.release = release,
	.hand_over = tpi_companion_hand_over,
	.add_links = tpi_isis_add_links,
	.port_changed = tpi_companion_port_changed,
	.receive = receive,
};
