// SPDX-License-Identifier: MIT
/* tpictl capture: writes the packets that the data plane sends on or drops, as pcapng. */
#include <errno.h>
#include <inttypes.h>
#include <pcap/pcap.h>
#include <string.h>
#include <unistd.h>

#include "loader/bytes.h"
#include "loader/clock.h"
#include "loader/dissect/dissect.h"
#include "loader/inspect/pcapng.h"
#include "tools/tpictl/telemetry/listen.h"
#include "tools/tpictl/tpictl.h"

#define MAX_FILTER 8192
#define TAG_AT	   (2 * ETH_ALEN)
#define TAG_VID	   0xfff
#define TAG_LEN	   4

struct job {
	struct listener listener; /* first, for the options that it parses */
	char expression[MAX_FILTER];
	struct bpf_program filter;
	uint64_t written;
	uint8_t untagged[TPI_SNAP_LEN];
};

static void print_link(FILE *out, const char *word, uint32_t ifindex)
{
	const char *name = listen_device_name(ifindex);

	if (name)
		fprintf(out, " %s %s", word, name);
	else if (ifindex)
		fprintf(out, " %s if%u", word, ifindex);
}

static void describe(char *text, size_t size, const struct tpi_captured *packet)
{
	FILE *out = fmemopen(text, size, "w");

	if (!out)
		return;
	fputs(tpi_fate_name(packet->fate), out);
	if (packet->fate == TPI_FATE_DROPPED)
		fprintf(out, " %s", tpi_drop_name(packet->reason));
	print_link(out, "in", packet->in);
	print_link(out, "out", packet->out);
	if (!packet->in)
		fputs(packet->is_answer ? " answer" : " local", out);
	if (packet->segments > 1)
		fprintf(out, " segments %u", packet->segments);
	fclose(out);
}

/* A frame has its link's tag only if XDP sent it, and one filter must fit them all. */
static void remove_tag(struct job *job, struct tpi_pcapng_packet *packet, uint16_t vlan)
{
	const uint8_t *tag = packet->frame + TAG_AT;

	if (!vlan || packet->size < ETH_HLEN + TAG_LEN || get_be(tag, 2) != ETH_P_8021Q ||
	    (get_be(tag + 2, 2) & TAG_VID) != vlan)
		return;
	packet->size -= TAG_LEN;
	packet->len -= TAG_LEN;
	memcpy(job->untagged, packet->frame, TAG_AT);
	memcpy(job->untagged + TAG_AT, tag + TAG_LEN, packet->size - TAG_AT);
	packet->frame = job->untagged;
}

static bool write_packet(void *context, const struct tpi_captured *captured)
{
	char comment[256] = "";
	struct tpi_pcapng_packet packet = { captured->time, captured->frame, captured->size,
					    captured->len, comment };
	struct job *job = context;

	remove_tag(job, &packet, captured->vlan);
	if (!bpf_filter(job->filter.bf_insns, packet.frame, packet.len, packet.size))
		return false;
	describe(comment, sizeof(comment), captured);
	tpi_pcapng_write(stdout, &packet);
	job->written++;
	return true;
}

static void begin(void *context)
{
	tpi_pcapng_begin(stdout, "tpi", TPI_SNAP_LEN);
}

static void end(void *context, uint64_t missed)
{
	const struct job *job = context;

	tpi_pcapng_end(stdout, clock_ns(CLOCK_REALTIME), missed);
	fprintf(stderr, "tpictl: %" PRIu64 " packets captured, %" PRIu64 " missed\n", job->written,
		missed);
}

/* As with tcpdump, the filter may be one word or many. */
static int parse_filter(struct args *args)
{
	struct job *job = args->job;
	size_t used = strlen(job->expression), left = sizeof(job->expression) - used;

	if (args->word[0] == '-' && args->word[1])
		return listen_refuse(args);
	if ((size_t)snprintf(job->expression + used, left, "%s ", args->word) >= left)
		return tpi_fail(args->err, EINVAL, "the filter is longer than %d characters",
				MAX_FILTER - 2);
	return 0;
}

static int compile_filter(struct job *job, struct tpi_error *err)
{
	pcap_t *pcap = pcap_open_dead(DLT_EN10MB, TPI_SNAP_LEN);
	int status;

	if (!pcap)
		return tpi_no_memory(err);
	status = pcap_compile(pcap, &job->filter, job->expression, 1, PCAP_NETMASK_UNKNOWN);
	if (status)
		tpi_error_set(err, EINVAL, "bad filter: %s", pcap_geterr(pcap));
	pcap_close(pcap);
	return status ? -1 : 0;
}

static const struct option_row options[] = {
	{ "--count", .needs = "a number", .parse = listen_parse_count },
	{ "--duration", .needs = "a number", .parse = listen_parse_duration },
	{ .parse = parse_filter },
};

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct job job = {
		.listener = { .take_packet = write_packet,
			      .begin = begin,
			      .end = end,
			      .context = &job },
	};
	int status;

	if (!options_parse(options, argv[0], argv, &job, err))
		return -1;
	if (print_is_json())
		return tpi_fail(
			err, EINVAL,
			"capture writes pcapng: for JSON, pipe it to \"tpictl -j decode -\"");
	if (isatty(STDOUT_FILENO))
		return tpi_fail(
			err, EINVAL,
			"capture writes pcapng: send it to a file, or pipe it to \"tcpdump -r -\"");
	if (compile_filter(&job, err))
		return -1;
	status = listen_run(&job.listener, err);
	pcap_freecode(&job.filter);
	return status;
}

COMMAND(capture, .name = "capture", .usage = "[FILTER] " LISTEN_USAGE,
	.summary = "write the packets that are sent on or dropped, as pcapng", .run = run)
