// SPDX-License-Identifier: MIT
/* The feeds on plain buffers and a clock of our own, for what takes too long beside a real FRR. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "loader/bytes.h"
#include "loader/config/config.h"
#include "loader/igp/live/api.h"
#include "loader/igp/lsdb/packet.h"

#define ISIS	  "igp isis dev v net 49.0001.0000.0000.0101.00 for 0000.0000.0001\n"
#define OURS	  0x01010000 /* LSP IDs */
#define ROUTER	  0x00010000
#define THIRD	  0x00030000
#define PDU_AT	  17
#define TYPE_LSP  20
#define TYPE_CSNP 25
#define TYPE_PSNP 27

static struct tpi_config config;
static struct tpi_feed *feed;
static int wire;
static uint8_t sent[2000];

static void open_feed(const char *text)
{
	struct tpi_error err;
	int ends[2];

	assert_int_equal(tpi_config_read_text(&config, NULL, text, strlen(text), &err), 0);
	assert_int_equal(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, ends), 0);
	feed = tpi_feed_new(&config.igps.at[0], &config, -1, 1000000);
	feed->port = (struct tpi_port){ ends[0], .mtu = 1500 };
	wire = ends[1];
}

static int close_feed(void **state)
{
	tpi_feed_free(feed);
	tpi_config_free(&config);
	config = (struct tpi_config){};
	return close(wire);
}

static void wait_ms(uint64_t ms)
{
	tpi_feed_run(feed, feed->now + ms);
	tpi_feed_run(feed, feed->now);
}

/* Frames that the router sends begin with the PDU's common header (ISO 10589, 9). */
static void send_pdu(uint8_t type, uint8_t header_len, const uint8_t *rest, size_t len)
{
	uint8_t frame[200] = { [14] = 0xfe, 0xfe, 3, 0x83, header_len, 1, 0, type, 1 };

	put_be(frame + 12, 2, 3 + 8 + len);
	memcpy(frame + PDU_AT + 8, rest, len);
	if (type == TYPE_LSP)
		tpi_lsa_stamp(TPI_ISIS, frame + PDU_AT, 8 + len, get_be(rest + 12, 4),
			      get_be(rest + 2, 2));
	tpi_feed_receive(feed, frame, PDU_AT + 8 + len);
	wait_ms(0);
}

/* Level 2, held for 65,535 s, and "initializing" in the handshake. */
static void send_hello(void)
{
	static const uint8_t hello[] = { 2, 0, 0, 0, 0, 0, 1, 0xff, 0xff, 0, 23, 0, 240, 1, 1 };

	send_pdu(17, 20, hello, sizeof(hello));
}

static void send_lsp(uint64_t id, uint32_t sequence, uint16_t lifetime)
{
	uint8_t lsp[19] = { [18] = 3 };

	put_be(lsp + 2, 2, lifetime);
	put_be(lsp + 4, 8, id);
	put_be(lsp + 12, 4, sequence);
	send_pdu(TYPE_LSP, 27, lsp, sizeof(lsp));
}

/* Lists one LSP, or none if `id` is 0. */
static void send_csnp(uint64_t id)
{
	uint8_t csnp[25 + 18] = { [25] = 9, 16, 0xff, [40] = 7, 0xab, 0xcd };
	size_t len = id ? sizeof(csnp) : 25;

	put_be(csnp, 2, 8 + len);
	put_be(csnp + 17, 8, UINT64_MAX);
	put_be(csnp + 29, 8, id);
	send_pdu(TYPE_CSNP, 33, csnp, len);
}

/* The next PDU of that type that the feed has sent, or NULL. */
static const uint8_t *next_pdu(uint8_t type)
{
	while (recv(wire, sent, sizeof(sent), 0) > 0)
		if (sent[PDU_AT + 4] == type)
			return sent + PDU_AT;
	return NULL;
}

static void expect_lsp(uint64_t id, uint32_t sequence, uint16_t lifetime)
{
	const uint8_t *lsp = next_pdu(TYPE_LSP);

	assert_non_null(lsp);
	assert_int_equal(get_be(sent + PDU_AT + 10, 2), lifetime);
	assert_int_equal(get_be(sent + PDU_AT + 12, 8), id);
	assert_int_equal(get_be(sent + PDU_AT + 20, 4), sequence);
}

/* Of the LSP that was read last. */
static void acknowledge(void)
{
	uint8_t psnp[9 + 18] = { 0, 8 + sizeof(psnp), [9] = 9, 16 };

	memcpy(psnp + 11, sent + PDU_AT + 10, 16);
	send_pdu(TYPE_PSNP, 17, psnp, sizeof(psnp));
}

static int bring_up(void **state)
{
	open_feed(ISIS);
	send_hello();
	send_csnp(0);
	assert_int_equal(feed->status.state, TPI_FEED_UP);
	expect_lsp(OURS, 1, 1200);
	return 0;
}

static void retransmits_until_acknowledged(void **state)
{
	for (int i = 0; i < 5; i++) {
		wait_ms(10000);
		expect_lsp(OURS, 1, 1200);
	}
	assert_string_equal(feed->status.reason, "unacknowledged");
	acknowledge();
	wait_ms(10000);
	assert_null(next_pdu(TYPE_LSP));
	assert_null(feed->status.reason);
	assert_int_equal(feed->status.retransmissions, 5);
}

static void refreshes_before_the_lifetime_ends(void **state)
{
	uint64_t changes = feed->own.changes;

	acknowledge();
	wait_ms(899000);
	assert_null(next_pdu(TYPE_LSP));
	wait_ms(1000);
	expect_lsp(OURS, 2, 1200);
	assert_int_equal(feed->own.changes, changes);
}

static void overtakes_and_purges_what_an_earlier_run_left(void **state)
{
	send_lsp(OURS, 41, 500);
	send_lsp(OURS + 1, 7, 500);
	wait_ms(1200);
	expect_lsp(OURS + 1, 7, 0);
	expect_lsp(OURS, 42, 1200);
}

static void starts_again_after_the_last_sequence_number(void **state)
{
	send_lsp(OURS, UINT32_MAX, 500);
	wait_ms(1200);
	expect_lsp(OURS, UINT32_MAX, 0);
	acknowledge();
	wait_ms(60000);
	assert_null(next_pdu(TYPE_LSP));
	wait_ms(10000);
	expect_lsp(OURS, 1, 1200);
}

static void names_a_rival_for_its_id(void **state)
{
	for (uint32_t sequence = 10; sequence < 50; sequence += 10) {
		assert_null(feed->status.reason);
		send_lsp(OURS, sequence, 500);
		wait_ms(1200);
		expect_lsp(OURS, sequence + 1, 1200);
	}
	assert_string_equal(feed->status.reason, "duplicate");
}

static void purges_on_leaving_and_then_says_goodbye(void **state)
{
	feed->config = NULL;
	wait_ms(0);
	expect_lsp(OURS, 1, 0);
	assert_true(feed->withdrawing);
	acknowledge();
	assert_false(feed->withdrawing);
	assert_int_equal(feed->status.state, TPI_FEED_DOWN);
	assert_non_null(next_pdu(17));
}

static void follows_the_routers_listing(void **state)
{
	static const uint8_t request[] = { 9, 16, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0 };

	send_csnp(THIRD);
	for (int i = 0; i < 2; i++) {
		assert_non_null(next_pdu(TYPE_PSNP));
		assert_memory_equal(sent + PDU_AT + 17, request, sizeof(request));
		wait_ms(1000);
	}
	send_lsp(THIRD, 7, 500);
	assert_int_equal(feed->db.all.len, 1);
	send_csnp(0);
	assert_int_equal(feed->db.all.len, 0);
}

static void keeps_what_it_knows_for_its_lifetime_when_the_router_falls_silent(void **state)
{
	wait_ms(65535000 - 1000);
	send_lsp(THIRD, 7, 500);
	wait_ms(1000);
	assert_int_equal(feed->status.state, TPI_FEED_DOWN);
	assert_string_equal(feed->status.reason, "silence");
	wait_ms(498000);
	assert_int_equal(feed->db.all.len, 1);
	wait_ms(1000);
	assert_int_equal(feed->db.all.len, 0);
}

/* An LSP of ROUTER or THIRD. Python's hmac module made the digests, with the key "sesame". */
static void send_signed_lsp(uint64_t id, uint16_t lifetime, const char *digest, bool body)
{
	uint8_t lsp[19 + 19 + 3] = { [15] = 7, [18] = 3, 10, 17, 54, [38] = 129, 1, 0x8e };

	put_be(lsp + 2, 2, lifetime);
	put_be(lsp + 4, 8, id);
	memcpy(lsp + 22, digest, 16);
	send_pdu(TYPE_LSP, 27, lsp, sizeof(lsp) - (body ? 0 : 3));
}

static void discards_what_is_not_signed_with_the_routers_password(void **state)
{
	static const char routers[] =
		"\x23\x0d\x71\x9d\x74\x73\x37\x4e\x33\x7e\xf5\x54\xb6\xff\xba\x18";
	static const char thirds[] =
		"\xaa\xe3\x24\x52\xf0\x5b\xf2\x96\x1a\x32\x30\x25\xf5\x08\x30\x24";
	static const char with_body[] =
		"\x65\x40\x53\x18\xc5\xac\x92\xcf\x27\x6a\xfe\xa8\xca\x51\x1d\xe6";
	int secret = memfd_create("secret", 0);
	char text[200];

	assert_int_equal(write(secret, "other\nsesame\n", 13), 13);
	snprintf(text, sizeof(text), "%.*s secret-file /proc/self/fd/%d\n", (int)strlen(ISIS) - 1,
		 ISIS, secret);
	open_feed(text);
	send_hello();
	send_signed_lsp(ROUTER, 500, routers, false);
	send_signed_lsp(THIRD, 500, routers, false);
	send_lsp(THIRD, 7, 500);
	assert_int_equal(feed->db.all.len, 1);
	send_signed_lsp(THIRD, 500, thirds, false);
	assert_int_equal(feed->db.changes, 2);

	send_lsp(THIRD, 7, 0);
	assert_int_equal(feed->db.changes, 2);
	assert_int_equal(feed->status.rejected, 3);
	assert_string_equal(feed->status.reason, "authentication");
	send_signed_lsp(THIRD, 0, with_body, true);
	assert_int_equal(feed->db.changes, 2);
	send_signed_lsp(THIRD, 0, thirds, false);
	assert_int_equal(feed->db.changes, 3);
	close(secret);
}

/* A Router-LSA of 10.0.0.3 */
static void make_lsa(uint8_t *lsa, size_t len, uint32_t sequence)
{
	memset(lsa, 0, len);
	lsa[3] = 1;
	put_be(lsa + 4, 8, 0x0a0000030a000003);
	tpi_lsa_stamp(TPI_OSPFV2, lsa, len, sequence, 1);
}

static void send_fragment(const uint8_t *whole, size_t offset, size_t len, bool more)
{
	uint8_t frame[1514];

	memcpy(frame, whole, 34);
	put_be(frame + 16, 2, 20 + len);
	put_be(frame + 20, 2, more << 13 | offset / 8);
	memcpy(frame + 34, whole + 34 + offset, len);
	tpi_feed_receive(feed, frame, 34 + len);
}

static void reassembles_an_lsa_that_exceeds_the_mtu(void **state)
{
	struct tpi_writer frame = {};
	struct tpi_lsdb source = {};
	struct tpi_lsa *held;
	uint8_t lsa[3000];

	open_feed("igp listen dev v\n");
	make_lsa(lsa, sizeof(lsa), OSPF_INITIAL_SEQUENCE);
	tpi_lsdb_install(&source, TPI_OSPFV2, 0, lsa, sizeof(lsa), &held);
	tpi_lsa_write_frame(&frame, held, 0);
	for (int with_middle = 0; with_middle < 2; with_middle++) {
		send_fragment(frame.bytes.at, 0, 1480, true);
		if (with_middle)
			send_fragment(frame.bytes.at, 1480, 1480, true);
		send_fragment(frame.bytes.at, 2960, frame.bytes.len - 34 - 2960, false);
		assert_int_equal(feed->db.all.len, with_middle);
	}
	assert_memory_equal(feed->db.all.at[0]->bytes, lsa, sizeof(lsa));
	tpi_lsdb_free(&source);
	vec_free(&frame.bytes);
}

static void notify(uint8_t type, uint32_t sequence)
{
	uint8_t message[8 + 12 + 24] = { 1, type, 0, 12 + 24 };

	make_lsa(message + 20, 24, sequence);
	for (size_t len = 0; len < sizeof(message); len++)
		assert_int_equal(tpi_api_take(feed, message, len), 0);
	assert_int_equal(tpi_api_take(feed, message, sizeof(message)), sizeof(message));
}

static void hides_the_deletion_that_ospfd_sends_before_an_update(void **state)
{
	enum {
		UPDATED = 12,
		DELETED
	};

	open_feed("igp ospfv2 api\n");
	feed->config = NULL; /* so that it does not connect */
	close(feed->port.fd);
	feed->port.fd = -1;
	notify(UPDATED, 1);
	notify(DELETED, 1);
	wait_ms(100);
	notify(UPDATED, 2);
	wait_ms(1000);
	assert_int_equal(feed->db.changes, 1);
	notify(DELETED, 2);
	wait_ms(1000);
	assert_int_equal(feed->db.all.len, 0);
	assert_int_equal(tpi_api_take(feed, (const uint8_t *)"HTTP/1.1", 8), -1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(retransmits_until_acknowledged, bring_up,
						close_feed),
		cmocka_unit_test_setup_teardown(refreshes_before_the_lifetime_ends, bring_up,
						close_feed),
		cmocka_unit_test_setup_teardown(overtakes_and_purges_what_an_earlier_run_left,
						bring_up, close_feed),
		cmocka_unit_test_setup_teardown(starts_again_after_the_last_sequence_number,
						bring_up, close_feed),
		cmocka_unit_test_setup_teardown(names_a_rival_for_its_id, bring_up, close_feed),
		cmocka_unit_test_setup_teardown(purges_on_leaving_and_then_says_goodbye, bring_up,
						close_feed),
		cmocka_unit_test_setup_teardown(follows_the_routers_listing, bring_up, close_feed),
		cmocka_unit_test_setup_teardown(
			keeps_what_it_knows_for_its_lifetime_when_the_router_falls_silent, bring_up,
			close_feed),
		cmocka_unit_test_teardown(discards_what_is_not_signed_with_the_routers_password,
					  close_feed),
		cmocka_unit_test_teardown(reassembles_an_lsa_that_exceeds_the_mtu, close_feed),
		cmocka_unit_test_teardown(hides_the_deletion_that_ospfd_sends_before_an_update,
					  close_feed),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
