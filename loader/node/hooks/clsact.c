// SPDX-License-Identifier: MIT
/* Our filters on a device's clsact qdisc, for kernels without tcx. */
#include <errno.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include "loader/kernel/netlink.h"
#include "loader/node/hooks/tc.h"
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

uint32_t tpi_clsact_occupant(const struct tpi_device *dev, enum tpi_filter filter)
{
	LIBBPF_OPTS(bpf_tc_opts, place, .handle = handle_of(filter), .priority = PRIORITY);
	struct bpf_tc_hook hook = side_of(dev, filter);

	return dev->qdisc == TPI_QDISC_CLSACT && !bpf_tc_query(&hook, &place) ? place.prog_id : 0;
}

int tpi_clsact_attach(const struct tpi_device *dev, enum tpi_filter filter, int program,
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
	if (!code)
		return 0;
	tpi_error_set(err, EIO, "cannot add a tc filter of priority %d to %s: %s", PRIORITY,
		      dev->name, tpi_object_remark(code));
	tpi_clsact_tidy(dev, &(struct tpi_error){});
	return -1;
}

int tpi_clsact_remove(const struct tpi_device *dev, enum tpi_filter filter, struct tpi_error *err)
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
	enum tpi_filter way;
	uint32_t first; /* the lowest priority, or 0 if there is no filter */
};

static int note_filter(struct nlmsghdr *message, void *context)
{
	uint32_t priority = TC_H_MAJ(((const struct tcmsg *)nlmsg_data(message))->tcm_info) >> 16;
	struct census *census = context;

	/* Other chains are reached only from a filter of chain 0. */
	if (tpi_attr_u32(nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_CHAIN)))
		priority = UINT16_MAX;
	if (!census->first || priority < census->first)
		census->first = priority;
	return 0;
}

static int look_for_filters(struct nl_sock *socket, void *context)
{
	const struct census *census = context;
	const struct tcmsg header = {
		.tcm_ifindex = (int)census->ifindex,
		.tcm_parent = TC_H_MAKE(TC_H_CLSACT, census->way == TPI_EGRESS ? TC_H_MIN_EGRESS
									       : TC_H_MIN_INGRESS),
	};
	const struct tpi_netlink_request filters = {
		.type = RTM_GETTFILTER,
		.header = &header,
		.header_len = sizeof(header),
	};

	return tpi_netlink_ask(socket, &filters, note_filter, context);
}

static int take_census(struct census *census, struct tpi_error *err)
{
	return tpi_netlink_scan(NETLINK_ROUTE, look_for_filters, census, "tc filters", err);
}

bool tpi_clsact_is_behind(const struct tpi_device *dev, enum tpi_filter way)
{
	struct census census = { .ifindex = dev->ifindex, .way = way };
	struct tpi_error ignored;

	return !take_census(&census, &ignored) && census.first && census.first < PRIORITY;
}

int tpi_clsact_tidy(const struct tpi_device *dev, struct tpi_error *err)
{
	struct bpf_tc_hook hook = hook_of(dev, BPF_TC_INGRESS | BPF_TC_EGRESS);
	struct census census = { .ifindex = dev->ifindex };

	for (census.way = 0; census.way < TPI_DIRECTIONS; census.way++)
		if (take_census(&census, err))
			return -1;
	if (!census.first)
		bpf_tc_hook_destroy(&hook);
	return 0;
}
