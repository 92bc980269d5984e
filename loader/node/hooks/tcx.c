// SPDX-License-Identifier: MIT
/* Our programs on tcx. They are attached without a link, and so need no pin to stay. */
#include <bpf/bpf.h>
#include <string.h>
#include <unistd.h>

#include "loader/node/hooks/tc.h"

/* From the linux/bpf.h of Linux 6.6. An ifindex stands where libbpf speaks of a descriptor. */
#define TCX_INGRESS 46
#define TCX_EGRESS  47
#define TCX_BEFORE  (1U << 3) /* with no program named, before all */

static enum bpf_attach_type side_of(enum tpi_filter way)
{
	/* NOLINTNEXTLINE(clang-analyzer-optin.core.EnumCastOutOfRange): newer than the headers */
	return (enum bpf_attach_type)(way == TPI_EGRESS ? TCX_EGRESS : TCX_INGRESS);
}

bool tpi_tcx_list(const struct tpi_device *dev, enum tpi_filter way, struct tpi_tcx *list)
{
	uint32_t flags;

	*list = (struct tpi_tcx){ .count = TPI_TCX_PROGRAMS };
	if (!bpf_prog_query((int)dev->ifindex, side_of(way), 0, &flags, list->ids, &list->count))
		return true;
	list->count = 0;
	return errno != EINVAL;
}

int tpi_tcx_attach(const struct tpi_device *dev, enum tpi_filter way, int program,
		   uint32_t replaced, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_prog_attach_opts, place, .flags = replaced ? BPF_F_REPLACE : TCX_BEFORE);
	int old = replaced ? bpf_prog_get_fd_by_id(replaced) : 0, code;

	if (old < 0)
		return tpi_bpf_fail(err, "open an attached program");
	place.replace_prog_fd = old;
	code = -bpf_prog_attach_opts(program, (int)dev->ifindex, side_of(way), &place);
	if (replaced)
		close(old);
	if (code && code != EEXIST)
		return tpi_fail(err, EIO, "cannot add a tcx program to %s: %s", dev->name,
				code == ERANGE ? "it has the most that the kernel allows"
					       : strerror(code));
	return 0;
}

int tpi_tcx_remove(const struct tpi_device *dev, enum tpi_filter way, uint32_t id,
		   struct tpi_error *err)
{
	int program = bpf_prog_get_fd_by_id(id);
	int code =
		program < 0 ? errno : -bpf_prog_detach2(program, (int)dev->ifindex, side_of(way));

	if (program >= 0)
		close(program);
	if (code && code != ENOENT && code != ENODEV)
		return tpi_fail(err, EIO, "cannot remove the tcx program from %s: %s", dev->name,
				strerror(code));
	return 0;
}
