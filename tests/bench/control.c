// SPDX-License-Identifier: MIT
/* What it costs to load and to configure a node, timed around the whole of each command. */
#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "loader/clock.h"
#include "tests/bench/lib/rig.h"

#define ROUNDS		5
#define MAX_MAPS	64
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

/* Closes the descriptor. */
static double locked_bytes(int fd)
{
	char line[128];
	double bytes = 0;
	FILE *info;

	snprintf(line, sizeof(line), "/proc/self/fdinfo/%d", fd);
	info = fopen(line, "r");
	if (!info)
		die("cannot read %s", line);
	while (fgets(line, sizeof(line), info))
		if (!strncmp(line, "memlock:", 8))
			bytes = strtod(line + 8, NULL);
	fclose(info);
	close(fd);
	return bytes;
}

static double map_bytes(__u32 id)
{
	int fd = bpf_map_get_fd_by_id(id);
	struct bpf_map_info info = {};
	__u32 len = sizeof(info), inner;
	double bytes = 0;

	if (fd < 0 || bpf_obj_get_info_by_fd(fd, &info, &len))
		die("cannot open map %u", id);
	for (__u32 slot = 0; info.type == BPF_MAP_TYPE_ARRAY_OF_MAPS && slot < info.max_entries;
	     slot++)
		if (!bpf_map_lookup_elem(fd, &slot, &inner))
			bytes += locked_bytes(bpf_map_get_fd_by_id(inner));
	return bytes + locked_bytes(fd);
}

/* The XDP program holds every map of the node. */
static void print_program(const char *state, double target_mb)
{
	__u32 maps[MAX_MAPS], len = sizeof(struct bpf_prog_info);
	struct bpf_prog_info info = { .nr_map_ids = MAX_MAPS, .map_ids = (uintptr_t)maps };
	int fd = attached_program("in");
	double bytes;

	if (bpf_obj_get_info_by_fd(fd, &info, &len))
		die("cannot inspect the program");
	bytes = locked_bytes(fd);
	for (__u32 i = 0; i < info.nr_map_ids; i++)
		bytes += map_bytes(maps[i]);
	print_figure(state, bytes / 1e6, "MB", target_mb);
	if (target_mb != NO_TARGET)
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
	ms = median_ms("tpictl apply /dev/null", command);
	fclose(config);
	return ms;
}

int main(void)
{
	double small, large;

	enter_new_namespace();
	run("ip tuntap add dev in mode tap && ip link set in up && tpictl attach in");
	print_figure("attach", median_ms("tpictl detach in", "tpictl attach in"), "ms", 2000);
	print_program("kernel memory, idle", 32);
	small = apply_ms(10000);
	large = apply_ms(100000);
	print_figure("apply, 10,000 SIDs", small, "ms", NO_TARGET);
	print_figure("apply, 100,000 SIDs", large, "ms", 1000);
	print_figure("apply, 100,000 SIDs, as a ratio", large / small, "of 10,000", 10);
	print_program("kernel memory, 100,000 SIDs", NO_TARGET);
	print_figure("replace one of 100,000 SIDs",
		     median_ms("sleep 0.1", "tpictl sid replace fc00:2::7 action End"), "ms", 20);
	return 0;
}
