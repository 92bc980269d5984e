// SPDX-License-Identifier: MIT
#include "tests/bench/lib/runner.h"

#include <bpf/bpf.h>
#include <net/if.h>

#include "loader/clock.h"
#include <harness.skel.h>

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

	for (__u32 i = 0; i < PROGRAMS; i++)
		if (bpf_map_update_elem(bpf_map__fd(harness()->maps.programs), &i, &fds[i], 0))
			die("cannot call program %u from the wrapper: %s", i, strerror(errno));
}

void runner_set_frame(const struct frame *frame, enum program program)
{
	harness()->bss->frame = *frame;
	harness()->bss->frame.program = program;
}

double runner_time(const char *dev, uint32_t passes)
{
	const struct frame *frame = &harness()->bss->frame;
	struct xdp_md ctx = { .data_end = frame->len, .ingress_ifindex = if_nametoindex(dev) };
	LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame->bytes, .data_size_in = frame->len,
		    .ctx_in = &ctx, .ctx_size_in = sizeof(ctx), .repeat = (int)passes);
	uint64_t start = clock_ns(CLOCK_THREAD_CPUTIME_ID);

	if (bpf_prog_test_run_opts(bpf_program__fd(harness()->progs.wrapper), &options))
		die("a test run failed: %s", strerror(errno));
	if (options.retval == XDP_ABORTED)
		die("program %u aborted", frame->program);
	return (double)(clock_ns(CLOCK_THREAD_CPUTIME_ID) - start) / passes;
}

void runner_attach_sink(const char *dev)
{
	if (bpf_xdp_attach((int)if_nametoindex(dev), bpf_program__fd(harness()->progs.sink), 0,
			   NULL))
		die("cannot attach the sink: %s", strerror(errno));
}

uint64_t runner_delivered(void)
{
	return harness()->bss->delivered;
}
