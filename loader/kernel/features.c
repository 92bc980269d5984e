// SPDX-License-Identifier: MIT
/* What this kernel and its drivers can do. */
#include <bpf/btf.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <string.h>
#include <sys/utsname.h>

#include "loader/kernel/host.h"
#include "loader/kernel/netlink.h"

/* From linux/netdev.h, which came with Linux 6.3. */
#define NETDEV_CMD_DEV_GET	   1
#define NETDEV_A_DEV_IFINDEX	   1
#define NETDEV_A_DEV_XDP_FEATURES  3
#define NETDEV_XDP_ACT_NDO_XMIT	   0x04
#define NETDEV_XDP_ACT_NDO_XMIT_SG 0x40

static int note_features(struct nlmsghdr *message, void *context)
{
	struct nlattr *ifindex = nlmsg_find_attr(message, GENL_HDRLEN, NETDEV_A_DEV_IFINDEX);
	struct nlattr *features = nlmsg_find_attr(message, GENL_HDRLEN, NETDEV_A_DEV_XDP_FEATURES);
	struct tpi_device *dev = tpi_host_device(context, tpi_attr_u32(ifindex));
	uint64_t needed = NETDEV_XDP_ACT_NDO_XMIT;

	if (!dev || !features)
		return 0;
	if (dev->mtu > TPI_ONE_BUFFER_MTU)
		needed |= NETDEV_XDP_ACT_NDO_XMIT_SG;
	dev->takes_redirects = dev->ethernet && (nla_get_u64(features) & needed) == needed;
	return 0;
}

/* For kernels that do not say. A driver sets up its XDP queues along with a native program. */
static bool surely_takes_redirects(const struct tpi_device *dev)
{
	struct tpi_device peer;

	if (dev->kind == TPI_DEVICE_VETH)
		return tpi_host_peer(dev, &peer) && peer.xdp_root && !peer.generic;
	return dev->ethernet && dev->xdp.program && !dev->generic && dev->mtu <= TPI_ONE_BUFFER_MTU;
}

static int scan_features(struct nl_sock *socket, void *context)
{
	static const struct genlmsghdr header = { .cmd = NETDEV_CMD_DEV_GET, .version = 1 };
	const struct tpi_netlink_request features = {
		.type = genl_ctrl_resolve(socket, "netdev"),
		.header = &header,
		.header_len = sizeof(header),
	};
	struct tpi_host *host = context;

	if (features.type > 0)
		return tpi_netlink_ask(socket, &features, note_features, host);
	vec_for_each(dev, &host->devices)
		dev->takes_redirects = surely_takes_redirects(dev);
	return 0;
}

int tpi_host_scan_features(struct tpi_host *host, struct tpi_error *err)
{
	if (tpi_netlink_scan(NETLINK_GENERIC, scan_features, host, "XDP features", err))
		return -1;
	tpi_host_scan_drivers(host);
	return 0;
}

/* BPF_FIB_LOOKUP_TBID came with `tbid`, in an anonymous union of struct bpf_fib_lookup. */
static bool btf_has_table_lookup(const struct btf *btf)
{
	int id = btf__find_by_name_kind(btf, "bpf_fib_lookup", BTF_KIND_STRUCT);
	const struct btf_type *outer = id > 0 ? btf__type_by_id(btf, id) : NULL;

	for (int i = 0; outer && i < btf_vlen(outer); i++) {
		const struct btf_type *inner = btf__type_by_id(btf, btf_members(outer)[i].type);

		for (int j = 0; btf_is_union(inner) && j < btf_vlen(inner); j++)
			if (!strcmp(btf__name_by_offset(btf, btf_members(inner)[j].name_off),
				    "tbid"))
				return true;
	}
	return false;
}

bool tpi_kernel_has_table_lookup(void)
{
	struct btf *btf = btf__load_vmlinux_btf();
	struct utsname system;
	bool found = btf ? btf_has_table_lookup(btf)
			 : !uname(&system) && strverscmp(system.release, "6.5") >= 0;

	btf__free(btf);
	return found;
}
