// SPDX-License-Identifier: MIT
#include "tests/bench/lib/rig.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <net/if.h>
#include <sched.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define COMMAND_LEN 8192

/* At 100 Gbit/s, with 20 bytes of preamble and gap beside each 256. */
#define FRAMES_PER_NS (100.0 / 8 / (256 + 20))

void die(const char *format, ...)
{
	va_list args;

	fprintf(stderr, "%s: ", program_invocation_short_name);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	exit(1);
}

/* A benchmark lies in BUILD/tests/bench. */
const char *build_folder(void)
{
	static char folder[PATH_MAX];

	if (*folder)
		return folder;
	if (readlink("/proc/self/exe", folder, sizeof(folder) - 1) < 0)
		die("cannot tell where this program is");
	return dirname(dirname(dirname(folder)));
}

__attribute__((constructor)) static void find_tpictl(void)
{
	char *path;

	if (asprintf(&path, "%s:%s:/usr/sbin", build_folder(), getenv("PATH") ?: "/usr/bin") < 0)
		die("out of memory");
	setenv("PATH", path, 1);
	free(path);
}

void run(const char *format, ...)
{
	char command[COMMAND_LEN];
	va_list args;

	va_start(args, format);
	vsnprintf(command, sizeof(command), format, args);
	va_end(args);
	if (system(command))
		die("failed: %s", command);
}

void set_sysctl(const char *path, const char *value)
{
	char name[PATH_MAX];
	FILE *file;

	snprintf(name, sizeof(name), "/proc/sys/net/%s", path);
	file = fopen(name, "w");
	if (!file || fputs(value, file) < 0 || fclose(file))
		die("cannot set %s: %s", name, strerror(errno));
}

int enter_new_namespace(void)
{
	if (unshare(CLONE_NEWNET))
		die("cannot make a network namespace, which needs root: %s", strerror(errno));
	set_sysctl("ipv6/conf/all/forwarding", "1");
	set_sysctl("ipv6/conf/default/accept_dad", "0");
	run("ip link set lo up");
	return open("/proc/thread-self/ns/net", O_RDONLY);
}

void enter_namespace(int fd)
{
	if (setns(fd, CLONE_NEWNET))
		die("cannot change namespace: %s", strerror(errno));
}

void pin_to_cpu(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	if (sched_setaffinity(0, sizeof(set), &set))
		die("cannot run on CPU %d: %s", cpu, strerror(errno));
}

FILE *begin_config(void)
{
	FILE *config = popen("tpictl apply -", "w");

	if (!config)
		die("cannot run tpictl: %s", strerror(errno));
	return config;
}

void end_config(FILE *config)
{
	if (pclose(config))
		die("tpictl apply failed");
}

int attached_program(const char *dev)
{
	__u32 id = 0;
	int fd =
		bpf_xdp_query_id((int)if_nametoindex(dev), 0, &id) ? -1 : bpf_prog_get_fd_by_id(id);

	if (fd < 0)
		die("%s has no XDP program", dev);
	return fd;
}

static int compare_doubles(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

double median(double *values, size_t count)
{
	qsort(values, count, sizeof(*values), compare_doubles);
	return values[count / 2];
}

static void end_figure(double target)
{
	if (target != NO_TARGET)
		printf(", \"%s\": %g", target > 0 ? "at_most" : "at_least",
		       target > 0 ? target : -target);
	puts("}");
	fflush(stdout);
}

void print_figure(const char *name, double value, const char *unit, double target)
{
	printf("{\"case\": \"%s\", \"value\": %.6g, \"unit\": \"%s\"", name, value, unit);
	end_figure(target);
}

static void begin_cost(const char *name, double ns, double ratio, const char *against)
{
	printf("{\"case\": \"%s\", \"ns\": %.1f, \"value\": %.3f, \"unit\": \"of %s\"", name, ns,
	       ratio, against);
}

void print_cost(const char *name, double ns, double ratio, const char *against, double target)
{
	begin_cost(name, ns, ratio, against);
	end_figure(target);
}

void print_load(const char *name, double ns, double ratio, const char *against, double target)
{
	begin_cost(name, ns, ratio, against);
	printf(", \"cores\": %.2f", ns * FRAMES_PER_NS);
	end_figure(target);
}
