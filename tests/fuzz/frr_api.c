// SPDX-License-Identifier: MIT
/*
 * What ospfd's API sends. A record is what one read yields, and its kind is the square root of the
 * ms that pass after it. This file stands in for the sockets, so nothing connects anywhere.
 */
#include "loader/igp/live/api.h"
#include "tests/fuzz/lib/igp.h"

#define HEADER_LEN 8
#define LSA_AT	   (HEADER_LEN + 12)

enum {
	REPLY = 10,
	READY,
	UPDATED,
	DELETED,
	ROUTER_ID = 20,
};

static struct tpi_config config;

void tpi_api_socket_init(struct tpi_api_socket *socket)
{
}

int tpi_api_socket_open(struct tpi_api_socket *socket, struct tpi_feed *feed, struct tpi_error *err)
{
	return 0;
}

/* What the client has to say must be whole messages. */
int tpi_api_socket_run(struct tpi_api_socket *socket, struct tpi_feed *feed, struct tpi_error *err)
{
	struct tpi_reader out = tpi_reader_of(socket->out.bytes.at, socket->out.bytes.len);

	while (out.left) {
		REQUIRE(tpi_read(&out, 2) >> 8 == 1);
		tpi_skip(&out, tpi_read(&out, 2) + 4);
	}
	REQUIRE(!out.failed);
	socket->out.bytes.len = 0;
	return 0;
}

void tpi_api_socket_close(struct tpi_api_socket *socket)
{
	vec_free(&socket->out.bytes);
}

static void take(void *context, uint16_t kind, uint8_t *bytes, size_t len)
{
	struct tpi_feed *feed = context;

	for (size_t at = 0; at + LSA_AT < len; at += HEADER_LEN + get_be(bytes + at + 2, 2))
		if (bytes[at + 1] == UPDATED)
			fuzz_mend_lsa(TPI_OSPFV2, bytes + at + LSA_AT, len - at - LSA_AT);
	REQUIRE(tpi_api_take(feed, bytes, len) <= (ssize_t)len);
	tpi_feed_run(feed, feed->now + (uint64_t)kind * kind);
	if (feed->status.reason)
		fuzz_check_text(feed->status.problem);
}

static struct tpi_feed_status converse(const uint8_t *data, size_t size)
{
	struct tpi_feed *feed = tpi_feed_new(&config.igps.at[0], &config, -1, 1);
	struct tpi_feed_status status;

	REQUIRE(feed);
	tpi_feed_run(feed, feed->now);
	fuzz_each_record(data, size, take, feed);
	status = feed->status;
	tpi_feed_free(feed);
	return status;
}

/* The body is one word, or if there is an LSA three and the LSA. */
static void write_message(struct tpi_writer *input, uint8_t type, uint32_t word,
			  const struct tpi_lsa *lsa)
{
	struct tpi_writer message = {};

	tpi_write(&message, 2, 1 << 8 | type);
	tpi_write(&message, 2, lsa ? LSA_AT - HEADER_LEN + lsa->header.len : 4);
	tpi_write(&message, 4, 0x10a); /* as in the reply to the first request */
	tpi_write(&message, 4, word);
	if (lsa) {
		tpi_write(&message, 8, 0);
		tpi_write_bytes(&message, lsa->bytes, lsa->header.len);
	}
	fuzz_write_record(input, 10, message.bytes.at, message.bytes.len);
	vec_free(&message.bytes);
}

void fuzz_setup(void)
{
	struct tpi_writer input = {};
	struct tpi_feed_status status;
	struct tpi_lsdb db = {};

	fuzz_config(&config,
		    FUZZ_CAPABILITIES "igp ospfv2 api\nsid fc00::1 action End service 1\n");
	fuzz_ring(&db, TPI_OSPFV2);
	write_message(&input, REPLY, 0, NULL);
	write_message(&input, READY, 0, NULL);
	vec_for_each(lsa, &db.all)
		if ((*lsa)->header.key.origin == FUZZ_ROUTER(1))
			write_message(&input, UPDATED, 0, *lsa);
	write_message(&input, ROUTER_ID, FUZZ_ROUTER(1), NULL);
	write_message(&input, DELETED, 0, db.all.at[0]);
	status = converse(input.bytes.at, input.bytes.len);
	REQUIRE(status.state == TPI_FEED_UP && status.retransmissions + status.rejected == 0);
	fuzz_seed(&input);
	tpi_lsdb_free(&db);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	converse(data, size);
	return 0;
}
