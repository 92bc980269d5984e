// SPDX-License-Identifier: MIT
/* What it costs to load and to configure a node, timed around the whole of each command. */
#include <bpf/bpf.h>
#include <unistd.h>

#include "loader/clock.h"
#include "tests/bench/lib/node.h"

#define ROUNDS		5
#define VERIFIER_BUDGET 1000000

static double median_ms(const char *before, const char *command)
{
	double ms[ROUNDS];

	for (int i = 0; i < ROUNDS; i++) {
		uint64_t start;

		run("%s", before);
		start = clock_ns(CLOCK_MONOTONIC);
		run("exec %s", command);
		ms[i] = (double)(clock_ns(CLOCK_MONOTONIC) - start) / NS_PER_MS;
	}
	return median(ms, ROUNDS);
}

static void print_idle(void)
{
	struct bpf_prog_info info = {};
	__u32 len = sizeof(info);

	print_figure("kernel memory, idle", node_kernel_mb("in"), "MB", 32);
	tpid_start("");
	print_figure("memory with tpid, idle", node_kernel_mb("in") + tpid_mb(), "MB", 32);
	tpid_stop();
	if (bpf_obj_get_info_by_fd(attached_program("in"), &info, &len))
		die("cannot inspect the program");
	print_figure("the XDP program in the verifier",
		     (double)info.verified_insns / VERIFIER_BUDGET, "of its budget", 0.5);
}

static double apply_ms(int sids)
{
	FILE *config = tmpfile();
	char command[64];
	double ms;

	if (!config)
		die("cannot write a config");
	for (int i = 0; i < sids; i++)
		fprintf(config, "sid fc00:2::%x:%x action End flavors tpi\n", i >> 16, i & 0xffff);
	fflush(config);
	snprintf(command, sizeof(command), "tpictl apply /proc/%d/fd/%d", getpid(), fileno(config));
	ms = median_ms("echo node id 1 | tpictl apply -", command);
	fclose(config);
	return ms;
}

int main(void)
{
	double small, large;

	enter_new_namespace();
	run("ip tuntap add dev in mode tap && ip link set in up && tpictl attach in");
	print_figure("attach", median_ms("tpictl detach in", "tpictl attach in"), "ms", 2000);
	print_idle();
	small = apply_ms(10000);
	large = apply_ms(100000);
	print_figure("apply, 10,000 SIDs", small, "ms", NO_TARGET);
	print_figure("apply, 100,000 SIDs", large, "ms", 1000);
	print_figure("apply, 100,000 SIDs, as a ratio", large / small, "of 10,000", 10);
	print_figure("kernel memory, 100,000 SIDs", node_kernel_mb("in"), "MB", NO_TARGET);
	print_figure("replace one of 100,000 SIDs",
		     median_ms("sleep 0.1", "tpictl sid replace fc00:2::7 action End"), "ms", 20);
	return 0;
}
