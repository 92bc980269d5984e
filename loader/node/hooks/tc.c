// SPDX-License-Identifier: MIT
/* Our filters on a device's clsact qdisc. */
#include <errno.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include "loader/kernel/netlink.h"
#include "loader/node/hooks/hooks.h"
#include "loader/node/maps/object.h"

/* Filters of one priority must be of one kind, so this keeps off the round numbers. */
#define PRIORITY 43
#define HANDLE	 0x747069 /* "tpi" */

static struct bpf_tc_hook hook_of(const struct tpi_device *dev, enum bpf_tc_attach_point point)
{
	tpi_object_silence_libraries();
	return (struct bpf_tc_hook){
		.sz = sizeof(struct bpf_tc_hook),
		.ifindex = (int)dev->ifindex,
		.attach_point = point,
	};
}

static struct bpf_tc_hook side_of(const struct tpi_device *dev, enum tpi_filter filter)
{
	return hook_of(dev, filter == TPI_EGRESS ? BPF_TC_EGRESS : BPF_TC_INGRESS);
}

static uint32_t handle_of(enum tpi_filter filter)
{
	return filter == TPI_SUCCESSOR ? HANDLE + 1 : HANDLE;
}

uint32_t tpi_tc_occupant(const struct tpi_device *dev, enum tpi_filter filter)
{
	LIBBPF_OPTS(bpf_tc_opts, place, .handle = handle_of(filter), .priority = PRIORITY);
	struct bpf_tc_hook hook = side_of(dev, filter);

	return dev->qdisc == TPI_QDISC_CLSACT && !bpf_tc_query(&hook, &place) ? place.prog_id : 0;
}

int tpi_tc_attach(const struct tpi_device *dev, enum tpi_filter filter, int program,
		  struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_tc_opts, place, .handle = handle_of(filter), .priority = PRIORITY,
		    .prog_fd = program, .flags = dev->tc[filter].program ? BPF_TC_F_REPLACE : 0);
	struct bpf_tc_hook hook = side_of(dev, filter);
	int code;

	if (dev->qdisc == TPI_QDISC_OTHER)
		return tpi_fail(
			err, EBUSY,
			"%s has an ingress qdisc where clsact must go: move its filters to clsact",
			dev->name);
	code = -bpf_tc_hook_create(&hook);
	if (!code || code == EEXIST) {
		tpi_object_silence_libraries();
		code = -bpf_tc_attach(&hook, &place);
	}
	if (code)
		return tpi_fail(err, EIO, "cannot add a tc filter of priority %d to %s: %s",
				PRIORITY, dev->name, tpi_object_remark(code));
	return 0;
}

int tpi_tc_remove(const struct tpi_device *dev, enum tpi_filter filter, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_tc_opts, place, .handle = handle_of(filter), .priority = PRIORITY);
	struct bpf_tc_hook hook = side_of(dev, filter);
	int code = -bpf_tc_detach(&hook, &place);

	if (code && code != ENOENT && code != ENODEV)
		return tpi_fail(err, EIO, "cannot remove the tc filter from %s: %s", dev->name,
				tpi_object_remark(code));
	return 0;
}

struct census {
	uint32_t ifindex;
	bool any;
};

static int note_filter(struct nlmsghdr *message, void *context)
{
	((struct census *)context)->any = true;
	return 0;
}

static int look_for_filters(struct nl_sock *socket, void *context)
{
	static const uint32_t sides[] = { TC_H_MIN_INGRESS, TC_H_MIN_EGRESS };
	struct tcmsg header = { .tcm_ifindex = (int)((struct census *)context)->ifindex };
	const struct tpi_netlink_request filters = {
		.type = RTM_GETTFILTER,
		.header = &header,
		.header_len = sizeof(header),
	};
	int status = 0;

	for (size_t i = 0; !status && i < ARRAY_SIZE(sides); i++) {
		header.tcm_parent = TC_H_MAKE(TC_H_CLSACT, sides[i]);
		status = tpi_netlink_ask(socket, &filters, note_filter, context);
	}
	return status;
}

int tpi_tc_detach(const struct tpi_device *dev, struct tpi_error *err)
{
	struct census census = { .ifindex = dev->ifindex };
	struct bpf_tc_hook hook;

	for (int filter = 0; filter < TPI_FILTERS; filter++)
		if (dev->tc[filter].program && tpi_tc_remove(dev, filter, err))
			return -1;
	if (tpi_netlink_scan(NETLINK_ROUTE, look_for_filters, &census, "tc filters", err))
		return -1;
	hook = hook_of(dev, BPF_TC_INGRESS | BPF_TC_EGRESS);
	if (dev->qdisc == TPI_QDISC_CLSACT && !census.any)
		bpf_tc_hook_destroy(&hook);
	return 0;
}
