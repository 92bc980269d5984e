// SPDX-License-Identifier: MIT
/*
 * Linked into a tpid whose mirror also gets the netlink messages in the file TPI_MESSAGES. That
 * gives it SRv6 routes and VRFs on a kernel that has neither. What is appended later is news.
 */
#include <fcntl.h>
#include <linux/fib_rules.h>
#include <unistd.h>

#include "loader/mirror/mirror.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
__typeof__(tpi_mirror_new) __real_tpi_mirror_new, __wrap_tpi_mirror_new;
__typeof__(tpi_mirror_settle) __real_tpi_mirror_settle, __wrap_tpi_mirror_settle;

static int file = -1;
static off_t position;

/* It must come before the kernel's rule for the main table. */
static void add_vrf_rule(struct tpi_mirror *mirror, uint8_t family, struct tpi_error *err)
{
	struct {
		struct nlmsghdr message;
		struct fib_rule_hdr rule;
		struct nlattr l3mdev;
	} all = {
		{ .nlmsg_len = sizeof(all), .nlmsg_type = RTM_NEWRULE },
		{ .family = family, .action = FR_ACT_TO_TBL },
		{ sizeof(all.l3mdev), FRA_L3MDEV },
	};

	tpi_mirror_apply(mirror, &all.message, TPI_FROM_DUMP, err);
}

struct tpi_mirror *__wrap_tpi_mirror_new(struct tpi_heap *heap, struct tpi_mirror_status *status,
					 struct tpi_offloader *offloader, struct tpi_error *err)
{
	struct tpi_mirror *mirror;

	if (file < 0)
		file = open(getenv("TPI_MESSAGES") ?: "/dev/null", O_RDONLY | O_CLOEXEC);
	position = 0;
	mirror = __real_tpi_mirror_new(heap, status, offloader, err);
	if (mirror) {
		add_vrf_rule(mirror, AF_INET, err);
		add_vrf_rule(mirror, AF_INET6, err);
	}
	return mirror;
}

int __wrap_tpi_mirror_settle(struct tpi_mirror *mirror, struct tpi_error *err)
{
	static uint32_t buffer[16384];
	off_t before;
	int status = 0;

	do {
		int left = (int)pread(file, buffer, sizeof(buffer), before = position);

		for (struct nlmsghdr *message = (void *)buffer; !status && nlmsg_ok(message, left);
		     message = nlmsg_next(message, &left)) {
			position += NLMSG_ALIGN(message->nlmsg_len);
			status = tpi_mirror_apply(mirror, message, TPI_FROM_NEWS, err);
		}
	} while (!status && position != before);
	return status ?: __real_tpi_mirror_settle(mirror, err);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
