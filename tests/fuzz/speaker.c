// SPDX-License-Identifier: MIT
/*
 * IGP packets, into the three companions and a listener. A record is an Ethernet frame, and its
 * kind has the flags below and the time that passes after it.
 */
#include <sys/socket.h>
#include <unistd.h>

#include "loader/igp/live/isis.h"
#include "loader/igp/live/ospf.h"
#include "loader/igp/lsdb/packet.h"
#include "tests/fuzz/lib/igp.h"

#define UNMENDED  0x8000
#define OVERHEARD 0x4000 /* it also arrives on another device */
#define LEAVE	  0x2000 /* the statements go */
#define WAIT	  0x07ff /* the square root of the ms */

#define FEEDS	 4
#define START_MS 1000000

/* OSPFv2's companion is the slave of the exchange, and OSPFv3's the master. */
#define OSPFV2_ID 0x09000001
#define OSPFV3_ID 0x0b000001
#define STATEMENTS                                                                                 \
	"igp isis dev a net 49.0000.0000.0101.00 for 0000.0a00.0001\n"                             \
	"igp ospfv2 dev b router-id 9.0.0.1 area 0 for 10.0.0.1\n"                                 \
	"igp ospfv3 dev c router-id 11.0.0.1 area 0 for 10.0.0.1\n"                                \
	"igp listen dev d\nsid fc00:1::1 action End service 1\n"

static struct tpi_config config;
static int other_devices[2];

/* Stands in for the packet sockets on which IS-IS overhears hellos, so that none is ever opened. */
int socket(int domain, int type, int protocol)
{
	return dup(other_devices[0]);
}

static void mend_ospf(struct tpi_datagram datagram)
{
	enum tpi_protocol protocol = datagram.version == 4 ? TPI_OSPFV2 : TPI_OSPFV3;
	size_t at = protocol == TPI_OSPFV2 ? 28 : 20, len = 1;
	uint8_t *packet = (uint8_t *)datagram.payload;

	if (datagram.len < OSPF_CHECKSUM_AT + 2)
		return;
	if (get_be(packet + 2, 2) < datagram.len)
		datagram.len = get_be(packet + 2, 2);
	for (; packet[1] == UPDATE && len && at < datagram.len; at += len)
		len = fuzz_mend_lsa(protocol, packet + at, datagram.len - at);
	put_be(packet + OSPF_CHECKSUM_AT, 2, 0);
	put_be(packet + OSPF_CHECKSUM_AT, 2, tpi_datagram_checksum(&datagram));
}

static void mend(uint8_t *bytes, size_t len)
{
	struct tpi_frame frame = tpi_frame_parse(DLT_EN10MB, bytes, len);
	struct tpi_datagram datagram;

	if (tpi_datagram_parse(&datagram, &frame))
		mend_ospf(datagram);
	else
		fuzz_mend_lsa(TPI_ISIS, bytes + (frame.payload - bytes), frame.len);
}

static void take(void *context, uint16_t kind, uint8_t *bytes, size_t len)
{
	uint64_t wait_ms = (uint64_t)(kind & WAIT) * (kind & WAIT);
	struct tpi_feed **feeds = context;

	if (!(kind & UNMENDED))
		mend(bytes, len);
	if (kind & OVERHEARD && len > ETH_HLEN)
		REQUIRE(write(other_devices[1], bytes + ETH_HLEN, len - ETH_HLEN) > 0);
	for (struct tpi_feed **feed = feeds; feed < feeds + FEEDS; feed++) {
		if (kind & LEAVE)
			(*feed)->config = NULL;
		tpi_feed_receive(*feed, bytes, len);
		tpi_feed_run(*feed, (*feed)->now + wait_ms);
		if ((*feed)->status.reason)
			fuzz_check_text((*feed)->status.problem);
	}
}

/* Returns how many feeds have learned something. */
static int converse(const uint8_t *data, size_t size)
{
	struct tpi_feed *feeds[FEEDS];
	int learned = 0;

	for (int i = 0; i < FEEDS; i++) {
		feeds[i] = tpi_feed_new(&config.igps.at[i], &config, -1, START_MS);
		REQUIRE(feeds[i]);
		feeds[i]->port.mtu = ETH_DATA_LEN;
	}
	fuzz_each_record(data, size, take, feeds);
	for (int i = 0; i < FEEDS; i++) {
		learned += feeds[i]->db.all.len &&
			   (feeds[i]->kind->overhears || feeds[i]->status.state == TPI_FEED_UP);
		tpi_feed_free(feeds[i]);
	}
	return learned;
}

static void write_frame(struct tpi_writer *input, uint16_t kind, struct tpi_writer *frame)
{
	fuzz_write_record(input, kind, frame->bytes.at, frame->bytes.len);
	vec_free(&frame->bytes);
}

static void write_isis(struct tpi_writer *input, uint8_t type, const uint8_t *rest, size_t len)
{
	struct tpi_writer frame = {};

	tpi_write(&frame, ETH_ALEN, ALL_SYSTEMS);
	tpi_write(&frame, ETH_ALEN, 0);
	tpi_write(&frame, 5, (LLC_LEN + COMMON_LEN + len) << 24 | LLC);
	tpi_write(&frame, 4,
		  (uint32_t)ISIS_DISCRIMINATOR << 24 | (type == PDU_HELLO ? 20 : 33) << 16);
	tpi_write(&frame, 4, type << 24);
	tpi_write_bytes(&frame, rest, len);
	write_frame(input, OVERHEARD, &frame);
}

/* A hello of level 2 that is "initializing", and a listing of the router's own LSP. */
static void greet_isis(struct tpi_writer *input)
{
	static const uint8_t hello[] = { 2,  0, 0,   10, 0, 0, 1, 0, 30,  0,
					 27, 0, 240, 1,	 1, 1, 2, 1, 0x49 };
	uint8_t listing[43] = { 0, COMMON_LEN + sizeof(listing), [25] = TLV_ENTRIES, ENTRY_LEN, 4 };

	put_be(listing + 17, 8, UINT64_MAX);
	put_be(listing + 29, ID_LEN, FUZZ_ROUTER(1));
	write_isis(input, PDU_HELLO, hello, sizeof(hello));
	write_isis(input, PDU_CSNP + 1, listing, sizeof(listing));
}

static void write_ospf(struct tpi_writer *input, bool v2, uint8_t type, const uint32_t *words,
		       size_t count)
{
	struct tpi_ospf_sender router = { v2 ? TPI_OSPFV2 : TPI_OSPFV3, .id = FUZZ_ROUTER(1) };
	struct tpi_writer body = {}, frame = {};

	for (size_t i = 0; i < count; i++)
		tpi_write(&body, 4, words[i]);
	tpi_datagram_write_ospf(&frame, &router, type, &body);
	write_frame(input, 0, &frame);
	vec_free(&body.bytes);
}

#define OSPF(input, v2, type, ...)                                                                 \
	write_ospf(input, v2, type, (const uint32_t[]){ __VA_ARGS__ },                             \
		   sizeof((const uint32_t[]){ __VA_ARGS__ }) / sizeof(uint32_t))

#define ROUTER_LSA(type, id) (type), (id), FUZZ_ROUTER(1), OSPF_INITIAL_SEQUENCE, 0

static void greet_ospfv2(struct tpi_writer *input)
{
	OSPF(input, true, HELLO, 0xffffff00, 0x000a0201, 40, 0, 0, OSPFV2_ID);
	OSPF(input, true, DESCRIPTION, 0x05dc4200 | FLAGS, 7);
	OSPF(input, true, DESCRIPTION, 0x05dc4200 | FLAG_MASTER, 8, ROUTER_LSA(1, FUZZ_ROUTER(1)));
	OSPF(input, true, ACK, ROUTER_LSA(1, OSPFV2_ID));
}

static void greet_ospfv3(struct tpi_writer *input)
{
	OSPF(input, false, HELLO, 1, 0x01000013, 0x000a0028, 0, 0, OSPFV3_ID);
	OSPF(input, false, DESCRIPTION, 0x13, 0x05dc0000, START_MS, ROUTER_LSA(0x2001, 0));
	OSPF(input, false, DESCRIPTION, 0x13, 0x05dc0000, START_MS + 1);
}

/* The router hands back what an earlier run of the companion left. */
static void write_leftover(struct tpi_writer *input, const struct tpi_lsa *model)
{
	static const uint32_t companions[] = { 0x101, OSPFV2_ID, OSPFV3_ID };
	struct tpi_lsa *lsa =
		(struct tpi_lsa *)fuzz_copy(model, sizeof(*model) + model->header.len);
	enum tpi_protocol protocol = lsa->header.key.protocol;
	struct tpi_writer frame = {};

	put_be(lsa->bytes + (protocol == TPI_ISIS ? 14 : 8), 4, companions[protocol]);
	tpi_lsa_write_frame(&frame, lsa, 0);
	write_frame(input, 40, &frame);
	free(lsa);
}

void fuzz_setup(void)
{
	static void (*const greet[])(struct tpi_writer *) = { greet_isis, greet_ospfv2,
							      greet_ospfv3 };

	REQUIRE(!socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, other_devices));
	fuzz_config(&config, FUZZ_CAPABILITIES STATEMENTS);
	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++) {
		struct tpi_writer input = {}, frame = {};
		struct tpi_lsdb db = {};

		greet[protocol](&input);
		fuzz_ring(&db, protocol);
		vec_for_each(lsa, &db.all) {
			if ((*lsa)->header.key.origin >> (protocol == TPI_ISIS ? 8 : 0) >
			    FUZZ_ROUTER(2))
				continue;
			tpi_lsa_write_frame(&frame, *lsa, 0);
			write_frame(&input, 30, &frame);
		}
		write_leftover(&input, db.all.at[0]);
		REQUIRE(converse(input.bytes.at, input.bytes.len) == 2);
		fuzz_seed(&input);
		tpi_lsdb_free(&db);
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	converse(data, size);
	return 0;
}
