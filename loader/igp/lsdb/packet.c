// SPDX-License-Identifier: MIT
/* Takes advertisements out of frames, and wraps them in frames. */
#include "loader/igp/lsdb/packet.h"

#include <netinet/in.h>

#include "loader/bytes.h"
#include "loader/clock.h"
#include "loader/igp/codec/datagram.h"

#define IPV4_FRAGMENT_OFFSET 0x1fff
#define LLC_UNNUMBERED	     0x03
#define ISIS_BUFFER_SIZE     1492

#define OSPF_UPDATE	      4
#define OSPF_UPDATE_COUNT_LEN 4

size_t tpi_lsa_default_max_len(enum tpi_protocol protocol)
{
	if (protocol == TPI_ISIS)
		return ISIS_BUFFER_SIZE;
	return ETH_DATA_LEN - ospf_header_len(protocol) - OSPF_UPDATE_COUNT_LEN -
	       (protocol == TPI_OSPFV2 ? IPV4_HEADER_LEN : IPV6_HEADER_LEN);
}

static bool next_lsa(struct tpi_reader *in, enum tpi_protocol protocol,
		     struct tpi_lsa_header *header, const uint8_t **bytes)
{
	if (!tpi_lsa_parse_header(header, protocol, 0, in->at, in->left) ||
	    header->len < OSPF_LSA_HEADER_LEN)
		return false;
	*bytes = tpi_read_part(in, header->len).at;
	return !in->failed;
}

/*
 * Each LSA stands on its own checksum: the packet's is often wrong in a capture taken at the
 * sender. A packet that is cut short, or is a first fragment, still yields the LSAs that are whole.
 */
static void feed_ospf(struct tpi_lsdb *db, enum tpi_protocol protocol, struct tpi_reader in)
{
	struct tpi_lsa_header header;
	const uint8_t *bytes;
	uint32_t area, count;
	size_t len;

	if (tpi_read(&in, 1) != (protocol == TPI_OSPFV2 ? 2 : 3) || tpi_read(&in, 1) != OSPF_UPDATE)
		return;
	len = tpi_read(&in, 2);
	if (len < 4 + in.left)
		in.left = len < 4 ? 0 : len - 4;
	tpi_skip(&in, 4);
	area = tpi_read(&in, 4);
	tpi_skip(&in, ospf_header_len(protocol) - OSPF_CHECKSUM_AT);
	count = tpi_read(&in, OSPF_UPDATE_COUNT_LEN);
	for (; count && next_lsa(&in, protocol, &header, &bytes); count--)
		tpi_lsdb_install(db, protocol, area, bytes, header.len, NULL);
	db->counts[TPI_LSA_BAD_LENGTH] += count || in.failed;
}

static void feed_ipv4(struct tpi_lsdb *db, struct tpi_reader in)
{
	const uint8_t *ip = in.at;

	if (in.left < IPV4_HEADER_LEN || ip[9] != OSPF_IP_PROTOCOL ||
	    get_be(ip + 6, 2) & IPV4_FRAGMENT_OFFSET)
		return;
	tpi_skip(&in, (ip[0] & 0x0f) * 4);
	feed_ospf(db, TPI_OSPFV2, in);
}

static void feed_ipv6(struct tpi_lsdb *db, struct tpi_reader in)
{
	const uint8_t *ip = tpi_read_part(&in, IPV6_HEADER_LEN).at;
	uint8_t next = in.failed ? IPPROTO_NONE : ip[6];

	while (in.left >= 8 && next != OSPF_IP_PROTOCOL) {
		const uint8_t *header = in.at;

		if (next == IPPROTO_HOPOPTS || next == IPPROTO_DSTOPTS)
			tpi_skip(&in, (header[1] + 1) * 8);
		else if (next == IPPROTO_AH)
			tpi_skip(&in, (header[1] + 2) * 4);
		else if (next == IPPROTO_FRAGMENT && !(get_be(header + 2, 2) >> 3))
			tpi_skip(&in, 8);
		else
			return;
		next = header[0];
	}
	if (next == OSPF_IP_PROTOCOL)
		feed_ospf(db, TPI_OSPFV3, in);
}

static void feed_isis(struct tpi_lsdb *db, struct tpi_reader in)
{
	uint8_t type = in.left > 4 && in.at[0] == ISIS_DISCRIMINATOR ? in.at[4] & 0x1f : 0;

	if (type == ISIS_L1_LSP || type == ISIS_L2_LSP)
		tpi_lsdb_install(db, TPI_ISIS, 0, in.at, in.left, NULL);
}

void tpi_lsdb_feed(struct tpi_lsdb *db, const struct tpi_frame *frame)
{
	struct tpi_reader in = tpi_reader_of(frame->payload, frame->len);

	if (frame->protocol == ETH_P_IP)
		feed_ipv4(db, in);
	else if (frame->protocol == ETH_P_IPV6)
		feed_ipv6(db, in);
	else if (frame->protocol == ETH_P_802_2 && frame->sap == TPI_SAP_OSI)
		feed_isis(db, in);
}

int tpi_lsdb_read_capture(struct tpi_lsdb *db, const char *path, struct tpi_error *err)
{
	struct tpi_capture *capture = tpi_capture_open(path, err);
	struct tpi_frame frame;
	int status;

	if (!capture)
		return -1;
	while ((status = tpi_capture_next(capture, &frame, err)) > 0) {
		tpi_lsdb_feed(db, &frame);
		if (tpi_lsdb_check_room(db, err)) {
			tpi_error_prefix(err, "%s", path);
			status = -1;
			break;
		}
	}
	tpi_capture_close(capture);
	return status;
}

/* A locally administered address, made from the originator's ID. */
static uint64_t mac_of(uint32_t sender)
{
	return 0x020000000000 | sender;
}

static void write_isis_frame(struct tpi_writer *out, const struct tpi_lsa *lsa)
{
	const struct tpi_lsa_key *key = &lsa->header.key;

	tpi_write(out, ETH_ALEN, key->area == 1 ? 0x0180c2000014 : 0x0180c2000015);
	tpi_write(out, ETH_ALEN, mac_of(key->origin >> 8));
	tpi_write(out, 2, 3 + lsa->header.len);
	tpi_write(out, 3, TPI_SAP_OSI << 16 | TPI_SAP_OSI << 8 | LLC_UNNUMBERED);
	tpi_write_bytes(out, lsa->bytes, lsa->header.len);
}

static void write_ospf_frame(struct tpi_writer *out, const struct tpi_lsa *lsa, uint32_t area)
{
	const struct tpi_lsa_key *key = &lsa->header.key;
	struct tpi_ospf_sender sender = { key->protocol, .id = key->origin, .area = area };
	struct tpi_writer body = {};

	put_be(sender.mac, ETH_ALEN, mac_of(sender.id));
	if (key->protocol == TPI_OSPFV2) {
		put_be(sender.address.bytes, 4, sender.id);
	} else {
		put_be(sender.address.bytes, 2, 0xfe80);
		put_be(sender.address.bytes + 12, 4, sender.id);
	}
	tpi_write(&body, OSPF_UPDATE_COUNT_LEN, 1);
	tpi_write_bytes(&body, lsa->bytes, lsa->header.len);
	tpi_datagram_write_ospf(out, &sender, OSPF_UPDATE, &body);
	vec_free(&body.bytes);
}

void tpi_lsa_write_frame(struct tpi_writer *out, const struct tpi_lsa *lsa, uint32_t area)
{
	if (lsa->header.key.protocol == TPI_ISIS)
		write_isis_frame(out, lsa);
	else
		write_ospf_frame(out, lsa, area);
}

int tpi_lsdb_write_capture(const struct tpi_lsdb *db, uint32_t area, const char *path,
			   struct tpi_error *err)
{
	struct tpi_capture_writer *file = tpi_capture_create(path, err);
	struct tpi_writer frame = {};

	if (!file)
		return -1;
	vec_for_each(lsa, &db->all) {
		frame.bytes.len = 0;
		tpi_lsa_write_frame(&frame, *lsa, area);
		if (!frame.failed)
			tpi_capture_write(file, clock_ns(CLOCK_REALTIME), frame.bytes.at,
					  frame.bytes.len);
	}
	vec_free(&frame.bytes);
	if (tpi_capture_finish(file, err))
		return -1;
	return frame.failed ? tpi_no_memory(err) : 0;
}
