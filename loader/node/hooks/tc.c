// SPDX-License-Identifier: MIT
/*
 * The tc hook: tcx where the kernel has it, because that runs before every filter, and else clsact.
 * A device may have both, as long as it changes over from a release that knew only clsact.
 */
#include "loader/node/hooks/tc.h"

#include <bpf/bpf.h>

static enum tpi_filter way_of(enum tpi_filter filter)
{
	return filter == TPI_SUCCESSOR ? TPI_INGRESS : filter;
}

static uint32_t id_of(int program)
{
	struct bpf_prog_info info = {};
	uint32_t len = sizeof(info);

	return bpf_obj_get_info_by_fd(program, &info, &len) ? 0 : info.id;
}

static int remove_hook(const struct tpi_device *dev, enum tpi_filter filter, struct tpi_error *err)
{
	const struct tpi_hook *hook = &dev->tc[filter];

	if (hook->tcx)
		return tpi_tcx_remove(dev, way_of(filter), hook->program, err);
	return hook->program ? tpi_clsact_remove(dev, filter, err) : 0;
}

static int attach_tcx(struct tpi_device *dev, enum tpi_filter filter, int program,
		      struct tpi_error *err)
{
	const struct tpi_hook *hook = &dev->tc[filter];
	enum tpi_filter way = way_of(filter);
	uint32_t id = id_of(program);
	bool same = hook->tcx && hook->program == id;
	bool in_place = hook->tcx && !hook->behind;

	/* The kernel takes a program once, so it has to leave before it can go to the front. */
	if (same && hook->behind && remove_hook(dev, filter, err))
		return -1;
	if (tpi_tcx_attach(dev, way, program, in_place ? hook->program : 0, err))
		return -1;
	/* A successor that is there already has replaced nothing. */
	return same ? 0 : remove_hook(dev, filter, err);
}

int tpi_tc_attach(struct tpi_device *dev, enum tpi_filter filter, int program,
		  struct tpi_error *err)
{
	struct tpi_hook *successor = &dev->tc[TPI_SUCCESSOR];
	struct tpi_tcx list;
	bool tcx = tpi_tcx_list(dev, way_of(filter), &list);

	if (tcx ? attach_tcx(dev, filter, program, err)
		: tpi_clsact_attach(dev, filter, program, err))
		return -1;
	if (filter == TPI_SUCCESSOR)
		*successor = (struct tpi_hook){ .program = id_of(program),
						.priority = successor->priority,
						.tcx = tcx };
	if (filter != TPI_INGRESS)
		return 0;
	if (successor->tcx && successor->program == id_of(program))
		*successor = (struct tpi_hook){};
	return tpi_tc_remove_successor(dev, err);
}

int tpi_tc_remove_successor(struct tpi_device *dev, struct tpi_error *err)
{
	int status = remove_hook(dev, TPI_SUCCESSOR, err);

	dev->tc[TPI_SUCCESSOR] = (struct tpi_hook){};
	return status;
}

int tpi_tc_detach(const struct tpi_device *dev, struct tpi_error *err)
{
	for (int filter = 0; filter < TPI_FILTERS; filter++)
		if (remove_hook(dev, filter, err))
			return -1;
	return dev->qdisc == TPI_QDISC_CLSACT ? tpi_clsact_tidy(dev, err) : 0;
}
