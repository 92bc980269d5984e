// SPDX-License-Identifier: MIT
/*
 * The XDP hook. libxdp shares a device between programs where the kernel and bpffs allow its
 * dispatcher. Elsewhere the program sits on the device directly.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/if_link.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>
#include <xdp/libxdp.h>

#include "loader/node/hooks/hooks.h"
#include "loader/node/maps/object.h"

/*
 * In a dispatcher we run last and end the chain. No other program then sees a frame that is on
 * its way to our tc program, and during an upgrade only one of two builds sees each packet.
 */
#define RUN_PRIORITY 1000000

static enum xdp_attach_mode mode_of(bool generic)
{
	return generic ? XDP_MODE_SKB : XDP_MODE_NATIVE;
}

static uint32_t flags_of(bool generic)
{
	return generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE;
}

/*
 * For a program that takes fragments, generic XDP copies the skb and loses its mac_len, and tc then
 * sees no Ethernet header. For a plain one it makes the skb linear, whatever the MTU.
 */
static const char *program_of(const struct tpi_xdp *xdp)
{
	return xdp->generic ? TPI_XDP_PROGRAM : TPI_XDP_FRAGS_PROGRAM;
}

/* Our member of a device's dispatcher, which `*dispatcher` holds. It takes bpffs to find it. */
static struct xdp_program *open_member(const struct tpi_device *dev,
				       struct xdp_multiprog **dispatcher)
{
	struct xdp_program *program = NULL;

	tpi_object_silence_libraries();
	*dispatcher = xdp_multiprog__get_from_ifindex((int)dev->ifindex);
	if (libxdp_get_error(*dispatcher)) {
		*dispatcher = NULL;
		return NULL;
	}
	while ((program = xdp_multiprog__next_prog(program, *dispatcher)))
		if (xdp_program__id(program) == dev->xdp.program)
			return program;
	xdp_multiprog__close(*dispatcher);
	*dispatcher = NULL;
	return NULL;
}

void tpi_xdp_reuse(struct tpi_xdp *xdp, const struct tpi_device *dev)
{
	if (dev->dispatcher && !xdp->member)
		xdp->member = open_member(dev, &xdp->dispatcher);
	else if (!dev->dispatcher && xdp->direct < 0)
		xdp->direct = bpf_prog_get_fd_by_id(dev->xdp.program);
}

static void drop_member(struct tpi_xdp *xdp)
{
	if (xdp->object)
		xdp_program__close(xdp->member);
	bpf_object__close(xdp->object);
	xdp_multiprog__close(xdp->dispatcher);
	xdp->member = NULL;
	xdp->object = NULL;
	xdp->dispatcher = NULL;
}

void tpi_xdp_close(struct tpi_xdp *xdp)
{
	drop_member(xdp);
	if (xdp->direct >= 0)
		close(xdp->direct);
	xdp->direct = -1;
}

static int prepare_member(struct tpi_xdp *xdp, struct tpi_error *err)
{
	DECLARE_LIBXDP_OPTS(xdp_program_opts, options, .prog_name = program_of(xdp));

	options.obj = xdp->object = tpi_object_open(program_of(xdp), xdp->handlers, xdp->maps, err);
	if (!xdp->object)
		return -1;
	xdp->member = xdp_program__create(&options);
	if (libxdp_get_error(xdp->member)) {
		xdp->member = NULL;
		drop_member(xdp);
		return tpi_fail(err, EIO, "libxdp cannot read the data plane");
	}
	xdp_program__set_run_prio(xdp->member, RUN_PRIORITY);
	xdp_program__set_chain_call_enabled(xdp->member, XDP_PASS, false);
	return 0;
}

/* libxdp loads the program as it attaches it, and only then shows which form it chose. */
static void sort_out_member(struct tpi_xdp *xdp)
{
	const struct bpf_program *program =
		bpf_object__find_program_by_name(xdp->object, program_of(xdp));
	int fd = xdp_program__fd(xdp->member);

	if (fd >= 0 && bpf_program__type(program) == BPF_PROG_TYPE_EXT)
		return;
	if (fd >= 0 && xdp->direct < 0)
		xdp->direct = fcntl(fd, F_DUPFD_CLOEXEC, 0);
	drop_member(xdp);
}

static int refused(const struct tpi_device *dev, bool generic, int code, struct tpi_error *err)
{
	if (code == EBUSY || code == EEXIST)
		return tpi_fail(err, EBUSY, "%s runs another XDP program: %s", dev->name,
				tpi_object_remark(code));
	return tpi_fail(err, code == EPERM ? EPERM : EOPNOTSUPP, "%s refuses %s XDP: %s", dev->name,
			generic ? "generic" : "native", tpi_object_remark(code));
}

static int attach_with_libxdp(struct tpi_xdp *xdp, const struct tpi_device *dev,
			      struct tpi_error *err)
{
	int code;

	if (!xdp->member && prepare_member(xdp, err))
		return -1;
	tpi_object_silence_libraries();
	code = -xdp_program__attach(xdp->member, (int)dev->ifindex, mode_of(xdp->generic), 0);
	if (xdp->object)
		sort_out_member(xdp);
	return code ? refused(dev, xdp->generic, code, err) : 0;
}

/* Puts `program`, or -1 for none, where discovery saw `xdp_root`. Returns an errno value. */
static int exchange(const struct tpi_device *dev, bool generic, int program)
{
	LIBBPF_OPTS(bpf_xdp_attach_opts, options);
	uint32_t flags = flags_of(generic) | (dev->xdp_root ? 0 : XDP_FLAGS_UPDATE_IF_NOEXIST);
	int code;

	if (dev->xdp_root)
		options.old_prog_fd = bpf_prog_get_fd_by_id(dev->xdp_root);
	if (options.old_prog_fd < 0)
		return errno;
	tpi_object_silence_libraries();
	code = -bpf_xdp_attach((int)dev->ifindex, program, flags, &options);
	if (dev->xdp_root)
		close(options.old_prog_fd);
	return code;
}

int tpi_xdp_load(struct tpi_xdp *xdp, struct tpi_error *err)
{
	struct bpf_object *object;

	if (xdp->direct >= 0)
		return 0;
	object = tpi_object_load(program_of(xdp), xdp->handlers, xdp->maps, err);
	if (!object)
		return -1;
	xdp->direct = tpi_object_program(object, program_of(xdp));
	bpf_object__close(object);
	return xdp->direct < 0 ? tpi_bpf_fail(err, "keep the XDP program") : 0;
}

static int attach_directly(struct tpi_xdp *xdp, const struct tpi_device *dev, struct tpi_error *err)
{
	int code;

	if (tpi_xdp_load(xdp, err))
		return -1;
	code = exchange(dev, xdp->generic, xdp->direct);
	return code ? refused(dev, xdp->generic, code, err) : 0;
}

static bool has_bpffs(void)
{
	struct statfs info;

	return !statfs(secure_getenv(XDP_BPFFS_ENVVAR) ?: "/sys/fs/bpf", &info) &&
	       info.f_type == BPF_FS_MAGIC;
}

/* Explains why libxdp has just failed to change a dispatcher. */
static int cannot_share(const struct tpi_device *dev, struct tpi_error *err)
{
	const char *remark = tpi_object_remark(EBUSY);

	if (!has_bpffs())
		return tpi_fail(
			err, EBUSY,
			"libxdp cannot change the dispatcher that other XDP programs use on %s: it needs /sys/fs/bpf, which \"ip netns exec\" hides and \"tpictl -n\" does not",
			dev->name);
	if (strstr(remark, "changes packet data"))
		return tpi_fail(
			err, EBUSY,
			"this kernel lets no program that resizes packets join this libxdp's dispatcher on %s: remove the other XDP programs",
			dev->name);
	return tpi_fail(err, EBUSY, "libxdp cannot change the dispatcher on %s: %s", dev->name,
			remark);
}

int tpi_xdp_attach(struct tpi_xdp *xdp, const struct tpi_device *dev, struct tpi_error *err)
{
	if (dev->dispatcher)
		return attach_with_libxdp(xdp, dev, err) ? cannot_share(dev, err) : 0;
	if (xdp->direct < 0) {
		if (!attach_with_libxdp(xdp, dev, err))
			return 0;
		/* The program did load, so the refusal is the driver's. */
		if (xdp->direct >= 0 || xdp->object)
			return -1;
	}
	return attach_directly(xdp, dev, err);
}

static bool leave_dispatcher(const struct tpi_device *dev)
{
	struct xdp_multiprog *dispatcher;
	struct xdp_program *member = open_member(dev, &dispatcher);
	bool left =
		member && !xdp_program__detach(member, (int)dev->ifindex, mode_of(dev->generic), 0);

	xdp_multiprog__close(dispatcher);
	return left;
}

int tpi_xdp_replace(struct tpi_xdp *xdp, const struct tpi_device *dev, struct tpi_error *err)
{
	if (dev->dispatcher && !attach_with_libxdp(xdp, dev, err))
		return leave_dispatcher(dev) ? 0 : cannot_share(dev, err);
	if (dev->co_tenants)
		return cannot_share(dev, err);
	return attach_directly(xdp, dev, err);
}

int tpi_xdp_detach(const struct tpi_device *dev, struct tpi_error *err)
{
	int code;

	if (dev->dispatcher && leave_dispatcher(dev))
		return 0;
	if (dev->co_tenants)
		return cannot_share(dev, err);
	code = exchange(dev, dev->generic, -1);
	if (code)
		return tpi_fail(err, EIO, "cannot remove the XDP program from %s: %s", dev->name,
				tpi_object_remark(code));
	return 0;
}

/* XDP goes first: it hands packets to tc. */
int tpi_unhook(const struct tpi_device *dev, struct tpi_error *err)
{
	return (dev->xdp.program ? tpi_xdp_detach(dev, err) : 0) ?: tpi_tc_detach(dev, err);
}
