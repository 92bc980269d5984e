// SPDX-License-Identifier: MIT
/* A capture file, whose frames are dissected and searched for advertisements. */
#include <sys/mman.h>
#include <unistd.h>

#include "loader/dissect/dissect.h"
#include "loader/igp/lsdb/packet.h"
#include "tests/fuzz/lib/fuzz.h"
#include "tests/fuzz/lib/samples.h"

#define SID	"fc000002 00000000 00000000 00000001"
#define IPV4	"4500001c 00000000 40110000 0a000001 0a000002 00090009 00080000"
#define TAGGED	"020000000002 020000000001 81000007 86dd"
#define COOKED	"0000 0001 0006 0200000000010000 86dd"
#define PCAP	"a1b2c3d4 00020004 00000000 00000000 0000ffff"
#define PCAPNG	"0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c 00000001 00000014"
#define ROUTING "2b" /* as the next header */

/* Each is the IPv6 header's Next Header, and all that follows that header. */
static const char *const packets[] = {
	/* Figure 4 of the TPI draft, and its four TLVs */
	ROUTING "04070401 01000000" SID SID
		"fc060101 000c0303 c8020001 c9020002 ca020003 cb020004" IPV4,
	/* Classes, AltMark and HMAC */
	ROUTING "3b0a0400 00000000" SID "7d060000 0000000a 7e060000 00000014 7c060000" MARK
		"05268000 00000007" SID SID,
	ROUTING "3b090400 00000000" SID "fd360000 000c0000" PREALLOC "04020000",
	ROUTING "3b0a0400 00000000" SID "fd3e0000 01090000" INCREMENTAL "04050000" DEX "00000000",
	/* A Hop-by-Hop header, and then Destination Options */
	"00 3c040100 311a0000" SNAPSHOT "1204" MARK "0000 3b030100 11160003" E2E "00000000",
};

static struct tpi_capture *open_bytes(const uint8_t *data, size_t size, struct tpi_error *err)
{
	int fd = memfd_create("capture", 0);
	struct tpi_capture *capture;
	char path[32];

	REQUIRE(fd >= 0 && write(fd, data, size) == (ssize_t)size);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	capture = tpi_capture_open(path, err);
	close(fd);
	return capture;
}

/* Returns how many frames it has read. libpcap's buffer has slack, so each is copied out. */
static uint64_t read_capture(const uint8_t *data, size_t size)
{
	struct tpi_codepoints codepoints = tpi_config_codepoints(NULL);
	struct tpi_frame frame = {};
	struct tpi_lsdb db = {};
	struct tpi_error err;
	struct tpi_capture *capture = open_bytes(data, size, &err);
	int status = -1;

	while (capture && (status = tpi_capture_next(capture, &frame, &err)) > 0) {
		uint8_t *payload = fuzz_copy(frame.payload, frame.len);

		frame.payload = payload;
		fuzz_check_json(tpi_dissect_frame(&frame, &codepoints));
		tpi_lsdb_feed(&db, &frame);
		free(payload);
	}
	if (status < 0)
		fuzz_check_text(err.text);
	tpi_capture_close(capture);
	tpi_lsdb_free(&db);
	return frame.number;
}

static void write_packet(struct tpi_writer *frame, const char *packet)
{
	struct tpi_writer rest = {};

	fuzz_write_hex(&rest, packet);
	tpi_write(frame, 6, UINT64_C(6) << 44 | (rest.bytes.len - 1));
	tpi_write(frame, 2, rest.bytes.at[0] << 8 | 64);
	fuzz_write_hex(frame, SID SID);
	tpi_write_bytes(frame, rest.bytes.at + 1, rest.bytes.len - 1);
	vec_free(&rest.bytes);
}

static void write_pcap(struct tpi_writer *file, int link_type, const struct tpi_writer *frame)
{
	fuzz_write_hex(file, PCAP);
	tpi_write(file, 4, link_type);
	tpi_write(file, 8, 0);
	tpi_write(file, 8, frame->bytes.len << 32 | frame->bytes.len);
	tpi_write_bytes(file, frame->bytes.at, frame->bytes.len);
}

/* The frame is in a Simple Packet Block, and its length must be a multiple of 4. */
static void write_pcapng(struct tpi_writer *file, int link_type, const struct tpi_writer *frame)
{
	fuzz_write_hex(file, PCAPNG);
	tpi_write(file, 2, link_type);
	fuzz_write_hex(file, "0000 0000ffff 00000014 00000003");
	tpi_write(file, 8, (16 + frame->bytes.len) << 32 | frame->bytes.len);
	tpi_write_bytes(file, frame->bytes.at, frame->bytes.len);
	tpi_write(file, 4, 16 + frame->bytes.len);
}

static void seed(const char *packet, bool pcapng)
{
	struct tpi_writer file = {}, frame = {};

	fuzz_write_hex(&frame, pcapng ? COOKED : TAGGED);
	write_packet(&frame, packet);
	if (pcapng)
		write_pcapng(&file, DLT_LINUX_SLL, &frame);
	else
		write_pcap(&file, DLT_EN10MB, &frame);
	REQUIRE(read_capture(file.bytes.at, file.bytes.len) == 1);
	fuzz_seed(&file);
	vec_free(&frame.bytes);
}

void fuzz_setup(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(packets); i++)
		seed(packets[i], false);
	seed(packets[0], true);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct tpi_frame frame;

	read_capture(data, size);
	/* The link layers again, on bytes that have no slack. */
	if (size >= 2) {
		frame = tpi_frame_parse((int)get_be(data, 2), data + 2, size - 2);
		REQUIRE(frame.payload >= data + 2 && frame.payload + frame.len <= data + size);
	}
	return 0;
}
