// SPDX-License-Identifier: MIT
/* Finds our programs by their names. It needs no pins, which `ip netns exec` would hide. */
#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "loader/node/hooks/tc.h"
#include "loader/node/maps/object.h"

#define DISCOVERY_ATTEMPTS 20

struct program {
	uint32_t id;
	uint32_t state; /* 0 unless it is ours */
	bool dispatcher;
};

struct member {
	uint32_t dispatcher, program;
};

/* Many devices run the same few programs, and each is examined once. */
struct discovery {
	VEC(struct program) programs;
	VEC(struct member) members;
	bool members_listed;
};

static bool is_ours(const char *name)
{
	return !strcmp(name, TPI_XDP_PROGRAM) || !strcmp(name, TPI_XDP_FRAGS_PROGRAM) ||
	       !strcmp(name, TPI_INGRESS_PROGRAM) || !strcmp(name, TPI_EGRESS_PROGRAM);
}

static int identify(struct program *program, struct tpi_error *err)
{
	struct bpf_prog_info info = {};
	uint32_t len = sizeof(info);
	struct tpi_maps maps = {};
	int fd = bpf_prog_get_fd_by_id(program->id), status = 0;

	if (fd < 0)
		return tpi_bpf_fail(err, "open an attached program");
	if (bpf_obj_get_info_by_fd(fd, &info, &len))
		status = tpi_bpf_fail(err, "examine an attached program");
	else if (is_ours(info.name))
		status = tpi_maps_of_program(&maps, program->id, err);
	if (tpi_maps_state(&maps))
		program->state = tpi_maps_state(&maps)->info.id;
	program->dispatcher = !strcmp(info.name, "xdp_dispatcher");
	tpi_maps_close(&maps);
	close(fd);
	return status;
}

static const struct program *examine(struct discovery *discovery, uint32_t id,
				     struct tpi_error *err)
{
	struct program *program;

	vec_for_each(known, &discovery->programs)
		if (known->id == id)
			return known;
	program = vec_push(&discovery->programs);
	if (!program) {
		tpi_no_memory(err);
		return NULL;
	}
	program->id = id;
	return identify(program, err) ? NULL : program;
}

static int note(struct discovery *discovery, uint32_t id, struct tpi_hook *hook,
		struct tpi_error *err)
{
	const struct program *program;

	if (!id)
		return 0;
	program = examine(discovery, id, err);
	if (program && program->state) {
		hook->program = id;
		hook->state = program->state;
	}
	return program ? 0 : -1;
}

/* A dispatcher's members hang on it by tracing links. */
static int list_members(struct discovery *discovery, struct tpi_error *err)
{
	discovery->members_listed = true;
	for (uint32_t id = 0; !bpf_link_get_next_id(id, &id);) {
		struct bpf_link_info info = {};
		uint32_t len = sizeof(info);
		int fd = bpf_link_get_fd_by_id(id);
		struct member *member;

		if (fd < 0)
			continue;
		bpf_obj_get_info_by_fd(fd, &info, &len);
		close(fd);
		if (info.type != BPF_LINK_TYPE_TRACING)
			continue;
		member = vec_push(&discovery->members);
		if (!member)
			return tpi_no_memory(err);
		*member = (struct member){ info.tracing.target_obj_id, info.prog_id };
	}
	return 0;
}

static int discover_xdp(struct discovery *discovery, struct tpi_device *dev, struct tpi_error *err)
{
	const struct program *root = examine(discovery, dev->xdp_root, err);

	if (!root)
		return -1;
	dev->dispatcher = root->dispatcher;
	if (!dev->dispatcher)
		return note(discovery, dev->xdp_root, &dev->xdp, err);
	if (!discovery->members_listed && list_members(discovery, err))
		return -1;
	vec_for_each(member, &discovery->members) {
		if (member->dispatcher != dev->xdp_root)
			continue;
		if (note(discovery, member->program, &dev->xdp, err))
			return -1;
		dev->co_tenants += dev->xdp.program != member->program;
	}
	return 0;
}

/* A successor runs before the program that it follows, so the last of ours is the older. */
static int discover_tcx(struct discovery *discovery, struct tpi_device *dev, enum tpi_filter way,
			struct tpi_error *err)
{
	struct tpi_hook *hook = &dev->tc[way];
	struct tpi_tcx list;
	bool first_is_ours = false;

	tpi_tcx_list(dev, way, &list);
	for (uint32_t i = list.count; i-- > 0;) {
		struct tpi_hook found = {};

		if (note(discovery, list.ids[i], &found, err))
			return -1;
		first_is_ours = found.program;
		found.tcx = true;
		if (found.program && !hook->program)
			*hook = found;
		else if (found.program && way == TPI_INGRESS)
			dev->tc[TPI_SUCCESSOR] = found;
	}
	if (hook->tcx)
		hook->behind = !first_is_ours;
	return 0;
}

static int discover_tc(struct discovery *discovery, struct tpi_device *dev, struct tpi_error *err)
{
	struct tpi_hook found[TPI_FILTERS];

	if (tpi_clsact_find(dev, found, err))
		return -1;
	for (int filter = 0; filter < TPI_FILTERS; filter++) {
		if (note(discovery, found[filter].program, &found[filter], err))
			return -1;
		if (found[filter].state)
			dev->tc[filter] = found[filter];
	}
	return discover_tcx(discovery, dev, TPI_INGRESS, err)
		       ?: discover_tcx(discovery, dev, TPI_EGRESS, err);
}

static int discover_once(struct tpi_host *host, struct tpi_error *err)
{
	struct discovery discovery = {};
	int status = tpi_host_scan(host, err);

	vec_for_each(dev, &host->devices) {
		if (!status && dev->xdp_root)
			status = discover_xdp(&discovery, dev, err);
		status = status ?: discover_tc(&discovery, dev, err);
	}
	vec_free(&discovery.programs);
	vec_free(&discovery.members);
	return status;
}

int tpi_discover(struct tpi_host *host, struct tpi_error *err)
{
	/* ENOENT: a program went away between two questions. */
	for (int i = 0; i < DISCOVERY_ATTEMPTS; i++) {
		if (!discover_once(host, err))
			return 0;
		if (err->code != ENOENT)
			return -1;
	}
	return tpi_fail(err, EAGAIN, "the devices' programs keep changing");
}
