// SPDX-License-Identifier: MIT
/* Our filters on a device's clsact qdisc, for kernels without tcx. */
#include <errno.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include "loader/kernel/netlink.h"
#include "loader/node/hooks/tc.h"
#include "loader/node/maps/object.h"

/* Filters of one priority must be of one kind, so this keeps off the round numbers if it can. */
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

struct census {
	uint32_t ifindex;
	enum tpi_filter way;
	bool any;
	uint16_t first;	   /* the priority of the first filter of another's, or 0 */
	bool first_is_bpf; /* for every protocol, so that ours can share that priority */
	struct tpi_hook ours[TPI_FILTERS];
};

/* Filters come in the order in which they run, each priority after a message with no handle. */
static int note_filter(struct nlmsghdr *message, void *context)
{
	const struct tcmsg *header = nlmsg_data(message);
	const struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);
	const struct nlattr *options = nlmsg_find_attr(message, sizeof(*header), TCA_OPTIONS);
	bool is_bpf = kind && !nla_strcmp(kind, "bpf");
	uint16_t priority = TC_H_MAJ(header->tcm_info) >> 16;
	struct census *census = context;
	enum tpi_filter filter = census->way;

	census->any = true;
	/* Other chains are reached only from a filter of chain 0. */
	if (tpi_attr_u32(nlmsg_find_attr(message, sizeof(*header), TCA_CHAIN)) ||
	    (is_bpf && !header->tcm_handle))
		return 0;
	if (filter == TPI_INGRESS && header->tcm_handle == handle_of(TPI_SUCCESSOR))
		filter = TPI_SUCCESSOR;
	if (is_bpf && header->tcm_handle == handle_of(filter)) {
		census->ours[filter] = (struct tpi_hook){
			.program = tpi_attr_u32(tpi_attr_in(options, TCA_BPF_ID)),
			.priority = priority,
			.behind = census->first,
			.blocked = census->first == 1 && !census->first_is_bpf,
		};
	} else if (!census->first) {
		census->first = priority;
		census->first_is_bpf = is_bpf && TC_H_MIN(header->tcm_info) == htons(ETH_P_ALL);
	}
	return 0;
}

static int look_for_filters(struct nl_sock *socket, void *context)
{
	struct census *census = context;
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

	*census = (struct census){ .ifindex = census->ifindex,
				   .way = census->way,
				   .any = census->any };
	return tpi_netlink_ask(socket, &filters, note_filter, context);
}

static int take_census(struct census *census, struct tpi_error *err)
{
	return tpi_netlink_scan(NETLINK_ROUTE, look_for_filters, census, "tc filters", err);
}

int tpi_clsact_find(const struct tpi_device *dev, struct tpi_hook found[TPI_FILTERS],
		    struct tpi_error *err)
{
	for (int way = 0; way < TPI_DIRECTIONS; way++) {
		struct census census = { .ifindex = dev->ifindex, .way = way };

		if (dev->qdisc == TPI_QDISC_CLSACT && take_census(&census, err))
			return -1;
		found[way] = census.ours[way];
		if (way == TPI_INGRESS)
			found[TPI_SUCCESSOR] = census.ours[TPI_SUCCESSOR];
	}
	return 0;
}

/* The priority at which a new filter runs first. Among BPF filters of one, the newest does. */
static uint16_t front_of(const struct census *census)
{
	if (!census->first || census->first > PRIORITY)
		return PRIORITY;
	if (census->first > 1)
		return census->first - 1;
	return census->first_is_bpf ? 1 : PRIORITY;
}

static int place_filter(const struct tpi_device *dev, enum tpi_filter filter, int program,
			uint16_t priority, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_tc_opts, place, .handle = handle_of(filter), .priority = priority,
		    .prog_fd = program, .flags = dev->tc[filter].program ? BPF_TC_F_REPLACE : 0);
	struct bpf_tc_hook hook = side_of(dev, filter);
	int code = -bpf_tc_hook_create(&hook);

	if (!code || code == EEXIST) {
		tpi_object_silence_libraries();
		code = -bpf_tc_attach(&hook, &place);
	}
	if (!code)
		return 0;
	tpi_error_set(err, EIO, "cannot add a tc filter of priority %d to %s: %s", priority,
		      dev->name, tpi_object_remark(code));
	tpi_clsact_tidy(dev, &(struct tpi_error){});
	return -1;
}

int tpi_clsact_attach(struct tpi_device *dev, enum tpi_filter filter, int program,
		      struct tpi_error *err)
{
	struct tpi_hook *hook = &dev->tc[filter];
	struct census census = { .ifindex = dev->ifindex,
				 .way = filter == TPI_EGRESS ? TPI_EGRESS : TPI_INGRESS };
	bool moves = hook->behind && !hook->blocked;
	uint16_t priority;

	if (dev->qdisc == TPI_QDISC_OTHER)
		return tpi_fail(
			err, EBUSY,
			"%s has an ingress qdisc where clsact must go: move its filters to clsact",
			dev->name);
	if (dev->qdisc == TPI_QDISC_CLSACT && take_census(&census, err))
		return -1;
	priority = hook->program && !moves ? hook->priority : front_of(&census);
	/* A filter keeps its place when it is replaced, so within one priority it must leave. */
	if (moves && priority == hook->priority && tpi_clsact_remove(dev, filter, err))
		return -1;
	if (place_filter(dev, filter, program, priority, err) ||
	    (moves && priority != hook->priority && tpi_clsact_remove(dev, filter, err)))
		return -1;
	hook->priority = priority;
	return 0;
}

int tpi_clsact_remove(const struct tpi_device *dev, enum tpi_filter filter, struct tpi_error *err)
{
	LIBBPF_OPTS(bpf_tc_opts, place, .handle = handle_of(filter),
		    .priority = dev->tc[filter].priority);
	struct bpf_tc_hook hook = side_of(dev, filter);
	int code = -bpf_tc_detach(&hook, &place);

	if (code && code != ENOENT && code != ENODEV)
		return tpi_fail(err, EIO, "cannot remove the tc filter from %s: %s", dev->name,
				tpi_object_remark(code));
	return 0;
}

int tpi_clsact_tidy(const struct tpi_device *dev, struct tpi_error *err)
{
	struct bpf_tc_hook hook = hook_of(dev, BPF_TC_INGRESS | BPF_TC_EGRESS);
	struct census census = { .ifindex = dev->ifindex };

	for (census.way = 0; census.way < TPI_DIRECTIONS; census.way++)
		if (take_census(&census, err))
			return -1;
	if (!census.any)
		bpf_tc_hook_destroy(&hook);
	return 0;
}
