// SPDX-License-Identifier: MIT
/* Capture files through libpcap, and the link layers that they hold. */
#include "loader/capture.h"

#include <errno.h>
#include <pcap/pcap.h>
#include <stdio.h>
#include <string.h>

#include "loader/bytes.h"
#include "loader/clock.h"
#include "loader/vec.h"

#define ETH_P_JUMBO_LLC 0x8870 /* LLC in a frame too long for a length field */
#define HDLC_OSI	0xfefe
#define LLC_LEN		3
#define TAG_LEN		4
#define SNAPSHOT_LEN	262144
#define BY_IP_VERSION	(-1)

struct link_layer {
	int type;
	int protocol_at;
	size_t header_len;
};

static const struct link_layer link_layers[] = {
	{ DLT_EN10MB, 12, 14 },		{ DLT_LINUX_SLL, 14, 16 },
	{ DLT_LINUX_SLL2, 0, 20 },	{ DLT_C_HDLC, 2, 4 },
	{ DLT_RAW, BY_IP_VERSION, 0 },	{ DLT_IPV4, BY_IP_VERSION, 0 },
	{ DLT_IPV6, BY_IP_VERSION, 0 }, { DLT_NULL, BY_IP_VERSION, 4 },
	{ DLT_LOOP, BY_IP_VERSION, 4 },
};

struct tpi_capture {
	pcap_t *pcap;
	uint64_t frames;
	char name[];
};

struct tpi_capture_writer {
	pcap_t *pcap;
	pcap_dumper_t *dumper;
	char name[];
};

static const struct link_layer *find_link_layer(int type)
{
	for (size_t i = 0; i < ARRAY_SIZE(link_layers); i++)
		if (link_layers[i].type == type)
			return &link_layers[i];
	return NULL;
}

static bool skip(struct tpi_frame *frame, size_t len)
{
	if (frame->len < len)
		return false;
	frame->payload += len;
	frame->len -= len;
	return true;
}

static uint16_t protocol_by_version(const struct tpi_frame *frame)
{
	int version = frame->len ? frame->payload[0] >> 4 : 0;

	if (version == 4)
		return ETH_P_IP;
	return version == 6 ? ETH_P_IPV6 : 0;
}

static uint16_t strip_llc(struct tpi_frame *frame)
{
	if (!skip(frame, LLC_LEN))
		return 0;
	frame->sap = frame->payload[-LLC_LEN];
	return ETH_P_802_2;
}

static uint16_t strip_tags(struct tpi_frame *frame, uint16_t protocol)
{
	while (protocol == ETH_P_8021Q || protocol == ETH_P_8021AD || protocol == ETH_P_QINQ1) {
		if (!skip(frame, TAG_LEN))
			return 0;
		frame->vlan = get_be(frame->payload - TAG_LEN, 2) & 0xfff;
		protocol = get_be(frame->payload - 2, 2);
	}
	return protocol;
}

static uint16_t strip_link(struct tpi_frame *frame, const struct link_layer *link)
{
	const uint8_t *header = frame->payload;
	uint16_t protocol;

	if (!skip(frame, link->header_len))
		return 0;
	if (link->protocol_at == BY_IP_VERSION)
		return protocol_by_version(frame);

	protocol = strip_tags(frame, get_be(header + link->protocol_at, 2));
	if (link->type == DLT_C_HDLC && protocol == HDLC_OSI) {
		/* Cisco puts a byte of padding where Ethernet has the LLC header. */
		frame->sap = TPI_SAP_OSI;
		return skip(frame, 1) ? ETH_P_802_2 : 0;
	}
	if (protocol == ETH_P_JUMBO_LLC)
		return strip_llc(frame);
	if (!protocol || protocol >= ETH_P_802_3_MIN)
		return protocol;
	/* On Ethernet the field is a length, which cuts off the padding. */
	if (link->type == DLT_EN10MB && protocol < frame->len)
		frame->len = protocol;
	return strip_llc(frame);
}

struct tpi_frame tpi_frame_parse(int link_type, const void *bytes, size_t len)
{
	const struct link_layer *link = find_link_layer(link_type);
	struct tpi_frame frame = { .payload = bytes, .len = len };

	if (link)
		frame.protocol = strip_link(&frame, link);
	return frame;
}

struct tpi_capture *tpi_capture_open(const char *path, struct tpi_error *err)
{
	FILE *file = strcmp(path, "-") != 0 ? fopen(path, "rbe") : stdin;
	struct tpi_capture *capture = file ? calloc(1, sizeof(*capture) + strlen(path) + 1) : NULL;
	char why[PCAP_ERRBUF_SIZE];
	int type;

	if (!capture) {
		tpi_error_set(err, errno, "%s: %s", path, strerror(errno));
		goto fail;
	}
	memcpy(capture->name, path, strlen(path) + 1);
	capture->pcap =
		pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, why);
	if (!capture->pcap) {
		tpi_error_set(err, EBADMSG, "%s: not a pcap or pcapng file: %s", path, why);
		goto fail;
	}
	/* NOLINTNEXTLINE(clang-analyzer-unix.Stream): libpcap now owns the file */
	type = pcap_datalink(capture->pcap);
	if (find_link_layer(type))
		return capture;
	tpi_error_set(err, ENOTSUP, "%s: cannot read frames of link type %d (%s)", path, type,
		      pcap_datalink_val_to_description_or_dlt(type));
	tpi_capture_close(capture);
	return NULL;
fail:
	if (file)
		fclose(file);
	free(capture);
	return NULL;
}

int tpi_capture_next(struct tpi_capture *capture, struct tpi_frame *frame, struct tpi_error *err)
{
	struct pcap_pkthdr *header;
	const u_char *bytes;
	int result = pcap_next_ex(capture->pcap, &header, &bytes);

	if (result == PCAP_ERROR_BREAK)
		return 0;
	if (result != 1)
		return tpi_fail(err, EBADMSG, "%s: frame %llu: %s", capture->name,
				(unsigned long long)capture->frames + 1,
				pcap_geterr(capture->pcap));
	*frame = tpi_frame_parse(pcap_datalink(capture->pcap), bytes, header->caplen);
	frame->number = ++capture->frames;
	frame->time = (uint64_t)header->ts.tv_sec * NS_PER_S + header->ts.tv_usec;
	frame->cut = header->caplen < header->len;
	return 1;
}

void tpi_capture_close(struct tpi_capture *capture)
{
	if (!capture)
		return;
	pcap_close(capture->pcap);
	free(capture);
}

struct tpi_capture_writer *tpi_capture_create(const char *path, struct tpi_error *err)
{
	struct tpi_capture_writer *writer = calloc(1, sizeof(*writer) + strlen(path) + 1);

	if (writer)
		writer->pcap = pcap_open_dead(DLT_EN10MB, SNAPSHOT_LEN);
	if (!writer || !writer->pcap) {
		tpi_no_memory(err);
		free(writer);
		return NULL;
	}
	memcpy(writer->name, path, strlen(path) + 1);
	writer->dumper = pcap_dump_open(writer->pcap, path);
	if (writer->dumper)
		return writer;
	tpi_error_set(err, EIO, "%s", pcap_geterr(writer->pcap));
	pcap_close(writer->pcap);
	free(writer);
	return NULL;
}

void tpi_capture_write(struct tpi_capture_writer *writer, uint64_t time, const void *frame,
		       size_t len)
{
	struct pcap_pkthdr header = {
		.ts = { .tv_sec = time / NS_PER_S, .tv_usec = time % NS_PER_S / NS_PER_US },
		.caplen = len,
		.len = len,
	};

	pcap_dump((u_char *)writer->dumper, &header, frame);
}

int tpi_capture_finish(struct tpi_capture_writer *writer, struct tpi_error *err)
{
	int result = 0;

	if (pcap_dump_flush(writer->dumper) || ferror(pcap_dump_file(writer->dumper)))
		result = tpi_fail(err, errno, "%s: %s", writer->name, strerror(errno));
	pcap_dump_close(writer->dumper);
	pcap_close(writer->pcap);
	free(writer);
	return result;
}
