// SPDX-License-Identifier: MIT
/* Gives all devices of a node the same programs on the same maps: attach, adopt and upgrade. */
#include <bpf/bpf.h>
#include <unistd.h>

#include "loader/node/change/change.h"
#include "loader/node/hooks/hooks.h"
#include "loader/node/maps/object.h"
#include "loader/policy/compile.h"

/* No packet waits between XDP and tc for this long, not even in the backlog of a busy CPU. */
#define DRAIN_US 250000

struct plan {
	struct tpi_node *node;
	const struct tpi_wanted *wanted;
	const struct tpi_handlers *handlers;
	bool upgrade; /* every device gets programs that are loaded now */
	int tc[TPI_DIRECTIONS];
	struct tpi_xdp native, generic;
	bool xdp_sought, changed, draining;
};

/* Loading the tc programs also creates whichever maps are missing. */
static int load_tc(struct tpi_node *node, struct tpi_error *err)
{
	struct bpf_object *object;

	if (node->tc[TPI_EGRESS] >= 0)
		return 0;
	object = tpi_object_load(TPI_TC_PROGRAMS, NULL, &node->maps, err);
	if (!object)
		return -1;
	node->tc[TPI_INGRESS] = tpi_object_program(object, TPI_INGRESS_PROGRAM);
	if (node->tc[TPI_INGRESS] >= 0)
		node->tc[TPI_EGRESS] = tpi_object_program(object, TPI_EGRESS_PROGRAM);
	bpf_object__close(object);
	return node->tc[TPI_EGRESS] < 0 ? tpi_bpf_fail(err, "keep the tc programs") : 0;
}

int tpi_node_create(struct tpi_node *node, struct tpi_error *err)
{
	if (load_tc(node, err) || tpi_node_bind(node, err)) {
		tpi_node_unbind(node);
		return -1;
	}
	return 0;
}

int tpi_want(struct tpi_node *node, struct tpi_wanted *wanted, const char *name,
	     struct tpi_error *err)
{
	const struct tpi_device *dev = tpi_host_require(&node->host, name, err);
	uint32_t *ifindex;

	if (!dev)
		return -1;
	if (!dev->ethernet && !(dev->flags & IFF_LOOPBACK))
		return tpi_fail(err, EOPNOTSUPP, "%s is not an Ethernet device", name);
	if (dev->xdp_root && !dev->xdp.program && !dev->dispatcher)
		return tpi_fail(
			err, EBUSY,
			"%s runs another XDP program (id %u): remove it, or load it through libxdp's dispatcher",
			name, dev->xdp_root);
	ifindex = vec_push(&wanted->ifindexes);
	if (!ifindex)
		return tpi_no_memory(err);
	*ifindex = dev->ifindex;
	return 0;
}

static bool is_wanted(const struct plan *plan, const struct tpi_device *dev)
{
	vec_for_each(ifindex, &plan->wanted->ifindexes)
		if (*ifindex == dev->ifindex)
			return true;
	return false;
}

static bool is_in_order(const struct plan *plan, const struct tpi_hook *hook)
{
	return !plan->upgrade && hook->state == plan->node->state_id;
}

/* The XDP and tc programs must be of one build, and only the ledger tells what a running one is. */
static bool must_upgrade(const struct tpi_node *node, const struct tpi_wanted *wanted)
{
	bool found[TPI_DIRECTIONS] = {};

	vec_for_each(dev, &node->host.devices)
		for (int way = 0; way < TPI_DIRECTIONS; way++)
			found[way] |= dev->tc[way].state == node->state_id;
	if (node->ledger->build && !wanted->ifindexes.len && found[TPI_INGRESS] &&
	    found[TPI_EGRESS])
		return false;
	return node->ledger->build != tpi_object_build();
}

static int attach_filter(struct plan *plan, struct tpi_device *dev, enum tpi_filter filter,
			 struct tpi_error *err)
{
	enum tpi_filter way = filter == TPI_SUCCESSOR ? TPI_INGRESS : filter;
	struct tpi_node *node = plan->node;

	vec_for_each(other, &node->host.devices)
		if (plan->tc[way] < 0 && is_in_order(plan, &other->tc[way]))
			plan->tc[way] = bpf_prog_get_fd_by_id(other->tc[way].program);
	if (plan->tc[way] < 0 && load_tc(node, err))
		return -1;
	plan->changed = true;
	return tpi_tc_attach(dev, filter, plan->tc[way] < 0 ? node->tc[way] : plan->tc[way], err);
}

/* Only `attach` and `apply` move to the front, so that tpid never fights another daemon for it. */
static bool stays(const struct plan *plan, const struct tpi_device *dev, enum tpi_filter way)
{
	return is_in_order(plan, &dev->tc[way]) && !(dev->tc[way].behind && is_wanted(plan, dev)) &&
	       !(way == TPI_INGRESS && dev->tc[TPI_SUCCESSOR].program);
}

static int place_tc(struct plan *plan, struct tpi_device *dev, struct tpi_error *err)
{
	for (int way = 0; way < TPI_DIRECTIONS; way++)
		if (!stays(plan, dev, way) && attach_filter(plan, dev, way, err))
			return -1;
	return 0;
}

/* A program that runs on another device spares the verifier's work. */
static struct tpi_xdp *xdp_of(struct plan *plan, bool generic)
{
	vec_for_each(dev, &plan->node->host.devices)
		if (!plan->xdp_sought && is_in_order(plan, &dev->xdp))
			tpi_xdp_reuse(dev->generic ? &plan->generic : &plan->native, dev);
	plan->xdp_sought = plan->changed = true;
	return generic ? &plan->generic : &plan->native;
}

static int place_xdp(struct plan *plan, const struct tpi_device *dev, struct tpi_error *err)
{
	struct tpi_error why;

	if (dev->dispatcher)
		return tpi_xdp_attach(xdp_of(plan, dev->generic), dev, err);
	if (plan->wanted->generic)
		return tpi_xdp_attach(xdp_of(plan, true), dev, err);
	if (!tpi_xdp_attach(xdp_of(plan, false), dev, err))
		return 0;
	why = *err;
	if (why.code != EOPNOTSUPP || tpi_xdp_attach(xdp_of(plan, true), dev, err))
		return -1;
	tpi_node_warn(plan->node, "%s; it runs generic XDP, which is slower", why.text);
	return 0;
}

/* tc goes first: XDP hands packets to it. */
static int attach_wanted(struct plan *plan, struct tpi_error *err)
{
	vec_for_each(ifindex, &plan->wanted->ifindexes) {
		struct tpi_device *dev = tpi_host_device(&plan->node->host, *ifindex);

		if (dev->xdp.program || dev->joining)
			continue;
		dev->joining = true;
		if (place_tc(plan, dev, err) || place_xdp(plan, dev, err))
			return -1;
	}
	return 0;
}

/* The kernel cannot change a device's mode in one step. */
static int make_generic(struct plan *plan, const struct tpi_device *dev, struct tpi_error *err)
{
	struct tpi_xdp *xdp = xdp_of(plan, true);
	struct tpi_device bare = *dev;

	if (dev->co_tenants)
		return tpi_fail(err, EBUSY, "other programs keep %s in native XDP", dev->name);
	bare.xdp_root = 0;
	bare.dispatcher = false;
	return tpi_xdp_load(xdp, err) ?: tpi_xdp_detach(dev, err) ?: tpi_xdp_attach(xdp, &bare, err);
}

static int renew_xdp(struct plan *plan, const struct tpi_device *dev, struct tpi_error *err)
{
	if (plan->wanted->generic && !dev->generic && is_wanted(plan, dev))
		return make_generic(plan, dev, err);
	return is_in_order(plan, &dev->xdp) ? 0
					    : tpi_xdp_replace(xdp_of(plan, dev->generic), dev, err);
}

/*
 * Only a tc program on the same maps can finish what an XDP program has handed off. So the new one
 * runs beside the old for a while, and each passes on the packets that the other's layout claims.
 */
static int begin_draining(struct plan *plan, struct tpi_device *dev, struct tpi_error *err)
{
	struct tpi_error ignored;

	if (attach_filter(plan, dev, TPI_SUCCESSOR, err))
		return -1;
	if (!renew_xdp(plan, dev, err)) {
		plan->draining = dev->draining = true;
		return 0;
	}
	if (dev->xdp.state != plan->node->state_id)
		tpi_tc_remove_successor(dev, &ignored);
	return -1;
}

static int end_draining(struct plan *plan, struct tpi_error *err)
{
	if (plan->draining)
		usleep(DRAIN_US);
	vec_for_each(dev, &plan->node->host.devices)
		if (dev->draining && place_tc(plan, dev, err))
			return -1;
	return 0;
}

static int bring_in_line(struct plan *plan, struct tpi_device *dev, struct tpi_error *err)
{
	if (dev->joining)
		return 0;
	/* What the node sends in a VRF meets its policies on the VRF's own device. */
	if (!dev->xdp.program && dev->kind == TPI_DEVICE_VRF && dev->qdisc != TPI_QDISC_OTHER)
		return place_tc(plan, dev, err);
	if (!dev->xdp.program) {
		plan->changed |= tpi_has_filters(dev);
		return tpi_has_filters(dev) ? tpi_tc_detach(dev, err) : 0;
	}
	if (dev->tc[TPI_INGRESS].program && dev->tc[TPI_INGRESS].state != plan->node->state_id)
		return begin_draining(plan, dev, err);
	/* Replacing XDP may wait for the verifier, and running filters must not change first. */
	if (tpi_has_filters(dev))
		return renew_xdp(plan, dev, err) ?: place_tc(plan, dev, err);
	return place_tc(plan, dev, err) ?: renew_xdp(plan, dev, err);
}

static void undo_joins(struct tpi_node *node)
{
	struct tpi_host now = {};
	struct tpi_error ignored;

	if (!tpi_discover(&now, &ignored)) {
		vec_for_each(dev, &now.devices) {
			const struct tpi_device *before =
				tpi_host_device(&node->host, dev->ifindex);

			if (before && before->joining)
				tpi_unhook(dev, &ignored);
		}
	}
	tpi_host_free(&now);
}

/* The handlers' maps are those of the running program, which another process may have replaced. */
static int find_handler_maps(const struct plan *plan, struct tpi_error *err)
{
	struct tpi_node *node = plan->node;

	vec_for_each(dev, &node->host.devices) {
		if (dev->xdp.state != node->state_id)
			continue;
		tpi_handlers_forget_maps(&node->maps);
		return plan->handlers->count
			       ? tpi_maps_of_program(&node->maps, dev->xdp.program, err)
			       : 0;
	}
	return 0;
}

/* The verifier has its say before any device changes. A new device must still try libxdp first. */
static int try_handlers(struct plan *plan, struct tpi_error *err)
{
	if (tpi_xdp_load(&plan->native, err))
		return -1;
	if (plan->wanted->ifindexes.len)
		tpi_xdp_close(&plan->native);
	return 0;
}

static int carry_out(struct plan *plan, struct tpi_error *err)
{
	struct tpi_node *node = plan->node;

	if (find_handler_maps(plan, err))
		return -1;
	/* Only maps that were made for this build have its tc programs loaded already. */
	if (plan->upgrade && node->tc[TPI_EGRESS] < 0) {
		tpi_object_forget_scratch(&node->maps);
		if (load_tc(node, err))
			return -1;
	}
	if (plan->upgrade && plan->handlers->count && try_handlers(plan, err))
		return -1;
	if (attach_wanted(plan, err))
		return -1;
	if (plan->upgrade)
		node->ledger->build = 0;
	vec_for_each(dev, &node->host.devices)
		if (bring_in_line(plan, dev, err))
			return -1;
	if (end_draining(plan, err))
		return -1;
	node->ledger->handlers = tpi_handlers_digest(plan->handlers);
	if (plan->upgrade)
		node->ledger->build = tpi_object_build();
	return 0;
}

static int converge(struct tpi_node *node, const struct tpi_wanted *wanted,
		    const struct tpi_handlers *handlers, struct tpi_error *err)
{
	struct plan plan = {
		.node = node,
		.wanted = wanted,
		.handlers = handlers,
		.upgrade = must_upgrade(node, wanted) ||
			   node->ledger->handlers != tpi_handlers_digest(handlers),
		.tc = { -1, -1 },
		.native = { .maps = &node->maps, .handlers = handlers, .direct = -1 },
		.generic = { .maps = &node->maps,
			     .handlers = handlers,
			     .direct = -1,
			     .generic = true },
	};
	int status = carry_out(&plan, err);

	if (status)
		undo_joins(node);
	tpi_xdp_close(&plan.native);
	tpi_xdp_close(&plan.generic);
	for (int way = 0; way < TPI_DIRECTIONS; way++)
		if (plan.tc[way] >= 0)
			close(plan.tc[way]);
	tpi_node_drop_programs(node);
	return status ?: (plan.changed ? tpi_discover(&node->host, err) : 0);
}

int tpi_converge(struct tpi_node *node, const struct tpi_wanted *wanted, struct tpi_error *err)
{
	struct tpi_journal live;
	int status = tpi_journal_open(&live, node, err);
	struct tpi_handlers handlers = tpi_journal_handlers(&live);

	status = status ?: converge(node, wanted, &handlers, err);
	tpi_journal_close(&live);
	return status;
}

int tpi_converge_handlers(struct tpi_node *node, const struct tpi_journal *next,
			  struct tpi_error *err)
{
	struct tpi_handlers handlers = tpi_journal_handlers(next);

	if (node->ledger->handlers == tpi_handlers_digest(&handlers))
		return 0;
	return converge(node, &(struct tpi_wanted){}, &handlers, err);
}
