// SPDX-License-Identifier: MIT
#include "tests/bench/lib/node.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "loader/clock.h"
#include "loader/node/stats/stats.h"

#define MAX_MAPS    64
#define PATIENCE_MS 120000
#define POLL_US	    20000

static pid_t tpid;
static int tpid_log;

static json_t *stats(void)
{
	static struct tpi_node *node;
	struct tpi_error err;
	json_t *all;

	if (!node)
		node = tpi_node_open(&err);
	all = node ? tpi_node_stats(node, 0, &err) : NULL;
	if (!all)
		die("%s", err.text);
	return all;
}

static json_t *member(const json_t *all, const char *group, const char *name)
{
	return json_object_get(json_object_get(all, group), name);
}

uint64_t node_counted(const char *name)
{
	json_t *all = stats();
	uint64_t count = json_integer_value(member(all, "counters", name)) +
			 json_integer_value(member(all, "drops", name)) +
			 json_integer_value(member(all, "tlvs", name));

	json_decref(all);
	return count;
}

uint64_t node_mirrored_routes(void)
{
	json_t *all = stats();
	uint64_t count = json_integer_value(member(all, "mirror", "routes"));

	json_decref(all);
	return count;
}

static bool mirror_is_off(void)
{
	json_t *all = stats();
	bool off = !strcmp(json_string_value(member(all, "mirror", "state")) ?: "", "off");

	json_decref(all);
	return off;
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
double node_kernel_mb(const char *dev)
{
	__u32 maps[MAX_MAPS], len = sizeof(struct bpf_prog_info);
	struct bpf_prog_info info = { .nr_map_ids = MAX_MAPS, .map_ids = (uintptr_t)maps };
	int fd = attached_program(dev);
	double bytes;

	if (bpf_obj_get_info_by_fd(fd, &info, &len))
		die("cannot inspect the program");
	bytes = locked_bytes(fd);
	for (__u32 i = 0; i < info.nr_map_ids; i++)
		bytes += map_bytes(maps[i]);
	return bytes / 1e6;
}

static void exec_tpid(int config)
{
	cpu_set_t every_cpu;
	char path[64];

	memset(&every_cpu, 0xff, sizeof(every_cpu));
	sched_setaffinity(0, sizeof(every_cpu), &every_cpu);
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	dup2(tpid_log, STDERR_FILENO);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", config);
	execlp(getenv("TPI_MESSAGES") ? "fed-tpid" : "tpid", "tpid", "--config", path, "--listen",
	       "off", NULL);
	die("cannot run tpid: %s", strerror(errno));
}

void tpid_start(const char *config)
{
	uint64_t deadline = monotonic_ms() + PATIENCE_MS;
	int file = memfd_create("tpi.conf", 0);
	char log[4096] = "";

	tpid_log = memfd_create("tpid.log", 0);
	if (file < 0 || tpid_log < 0 || dprintf(file, "%s", config) < 0)
		die("cannot write tpid's configuration: %s", strerror(errno));
	tpid = fork();
	if (tpid < 0)
		die("cannot start tpid: %s", strerror(errno));
	if (!tpid)
		exec_tpid(file);
	close(file);
	while (!strstr(log, "tpid: ready") || mirror_is_off()) {
		bool ended = waitpid(tpid, NULL, WNOHANG);

		if (pread(tpid_log, log, sizeof(log) - 1, 0) < 0 || ended ||
		    monotonic_ms() > deadline)
			die("tpid does not mirror the kernel's routes:\n%s", log);
		usleep(POLL_US);
	}
}

void tpid_stop(void)
{
	int status;

	if (kill(tpid, SIGTERM) || waitpid(tpid, &status, 0) < 0 || status)
		die("tpid did not end in good order");
	close(tpid_log);
	for (int polls = 0; !mirror_is_off() && node_mirrored_routes(); polls++) {
		if (polls > 50)
			die("the mirror outlives tpid");
		usleep(POLL_US);
	}
}

/* What it has allocated, without the code of the shared libraries and the node's own maps. */
double tpid_mb(void)
{
	char line[512];
	double kib = 0;
	FILE *status;

	snprintf(line, sizeof(line), "/proc/%d/status", tpid);
	status = fopen(line, "r");
	if (!status)
		die("cannot read %s", line);
	while (fgets(line, sizeof(line), status))
		if (!strncmp(line, "RssAnon:", 8))
			kib = strtod(line + 8, NULL);
	fclose(status);
	return kib * 1024 / 1e6;
}

double tpid_cpu_ns(void)
{
	clockid_t clock;

	if (clock_getcpuclockid(tpid, &clock))
		die("cannot read tpid's CPU time");
	return (double)clock_ns(clock);
}
