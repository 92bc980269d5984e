// SPDX-License-Identifier: MIT
#include "tests/bench/lib/runner.h"

#include <bpf/bpf.h>
#include <net/if.h>

#include "loader/clock.h"
#include <harness.skel.h>

static bool streaming;
static int node_program;

static struct harness_bpf *harness(void)
{
	static struct harness_bpf *loaded;

	if (!loaded)
		loaded = harness_bpf__open_and_load();
	if (!loaded)
		die("cannot load the harness: %s", strerror(errno));
	return loaded;
}

void runner_start(const char *dev)
{
	const int fds[PROGRAMS] = {
		[PROGRAM_NOTHING] = bpf_program__fd(harness()->progs.nothing),
		[PROGRAM_REFERENCE] = bpf_program__fd(harness()->progs.reference),
		[PROGRAM_SHA256] = bpf_program__fd(harness()->progs.sha256),
		[PROGRAM_CLOCK] = bpf_program__fd(harness()->progs.read_clock),
		[PROGRAM_NODE] = attached_program(dev),
	};

	node_program = fds[PROGRAM_NODE];
	for (__u32 i = 0; i < PROGRAMS; i++)
		if (bpf_map_update_elem(bpf_map__fd(harness()->maps.programs), &i, &fds[i], 0))
			die("cannot call program %u from the wrapper: %s", i, strerror(errno));
}

void runner_set_frame(const struct frame *frame, enum program program)
{
	harness()->bss->frame = *frame;
	harness()->bss->frame.program = program;
	streaming = false;
}

void runner_set_stream(const struct frame *frame, const struct stream *stream, enum program program)
{
	runner_set_frame(frame, program);
	memcpy(&harness()->bss->stream, stream,
	       offsetof(struct stream, values) + sizeof(__u32) * STREAM_LEN * stream->fields);
	streaming = true;
}

void runner_set_program(enum program program)
{
	harness()->bss->frame.program = program;
}

int runner_once(const char *dev, struct frame *frame)
{
	struct xdp_md ctx = { .data_end = frame->len, .ingress_ifindex = if_nametoindex(dev) };
	LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame->bytes, .data_size_in = frame->len,
		    .data_out = frame->bytes, .data_size_out = MAX_FRAME, .ctx_in = &ctx,
		    .ctx_size_in = sizeof(ctx));

	if (bpf_prog_test_run_opts(node_program, &options))
		die("a test run failed: %s", strerror(errno));
	frame->len = options.data_size_out;
	return (int)options.retval;
}

double runner_time(const char *dev, uint32_t passes)
{
	const struct frame *frame = &harness()->bss->frame;
	struct xdp_md ctx = { .data_end = frame->len, .ingress_ifindex = if_nametoindex(dev) };
	LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame->bytes, .data_size_in = frame->len,
		    .ctx_in = &ctx, .ctx_size_in = sizeof(ctx), .repeat = (int)passes);
	const struct bpf_program *wrapper =
		streaming ? harness()->progs.stream_wrapper : harness()->progs.wrapper;
	uint64_t start = clock_ns(CLOCK_THREAD_CPUTIME_ID);

	if (bpf_prog_test_run_opts(bpf_program__fd(wrapper), &options))
		die("a test run failed: %s", strerror(errno));
	if (options.retval == XDP_ABORTED)
		die("program %u aborted", frame->program);
	return (double)(clock_ns(CLOCK_THREAD_CPUTIME_ID) - start) / passes;
}

static void attach(const char *dev, const struct bpf_program *program)
{
	if (bpf_xdp_attach((int)if_nametoindex(dev), bpf_program__fd(program), 0, NULL))
		die("cannot attach %s: %s", bpf_program__name(program), strerror(errno));
}

void runner_attach_sink(const char *dev)
{
	attach(dev, harness()->progs.sink);
}

void runner_attach_bare_hop(const char *dev)
{
	attach(dev, harness()->progs.bare_hop);
}

void runner_attach_burst(const char *dev)
{
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = (int)if_nametoindex(dev),
		    .attach_point = BPF_TC_EGRESS);
	LIBBPF_OPTS(bpf_tc_opts, options, .prog_fd = bpf_program__fd(harness()->progs.burst));

	if (bpf_tc_hook_create(&hook) || bpf_tc_attach(&hook, &options))
		die("cannot attach the burst: %s", strerror(errno));
}

uint64_t runner_delivered(void)
{
	return harness()->bss->delivered;
}

uint16_t runner_last_trace_lengths(void)
{
	return harness()->bss->last_trace_lengths;
}
