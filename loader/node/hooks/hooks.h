/* SPDX-License-Identifier: MIT */
/* Puts the programs on devices, finds them there, and takes them off. */
#ifndef TPI_NODE_HOOKS_H
#define TPI_NODE_HOOKS_H

#include "loader/kernel/host.h"
#include "loader/node/maps/link.h"

/* Scans the host, and notes on each device which of our programs it runs. */
int tpi_discover(struct tpi_host *host, struct tpi_error *err);

/* Takes off a device whatever it has of ours. */
int tpi_unhook(const struct tpi_device *dev, struct tpi_error *err);

/* ---- tc ---- */

static inline bool tpi_has_filters(const struct tpi_device *dev)
{
	return dev->tc[TPI_INGRESS].program || dev->tc[TPI_EGRESS].program ||
	       dev->tc[TPI_SUCCESSOR].program;
}

/*
 * Takes the place of ours with no packet missed, and moves to the front if it can.
 * An ingress program also ends the time of a successor.
 */
int tpi_tc_attach(struct tpi_device *dev, enum tpi_filter filter, int program,
		  struct tpi_error *err);
int tpi_tc_remove_successor(struct tpi_device *dev, struct tpi_error *err);

/* Removes our programs, and the clsact qdisc unless others use it. */
int tpi_tc_detach(const struct tpi_device *dev, struct tpi_error *err);

/* ---- XDP ---- */

/*
 * The XDP program of one mode, loaded when a device first needs it. The kernel has it in two forms:
 * one that a device runs directly, and one that is a member of libxdp's dispatcher.
 */
struct tpi_xdp {
	struct tpi_maps *maps;
	const struct tpi_handlers *handlers;
	bool generic;
	int direct; /* a descriptor, or -1 */
	struct xdp_program *member;
	struct bpf_object *object;	  /* holds `member`, if it was loaded here */
	struct xdp_multiprog *dispatcher; /* holds `member`, if it was found running */
};

/* Takes the program that runs on `dev` in place of loading one. */
void tpi_xdp_reuse(struct tpi_xdp *xdp, const struct tpi_device *dev);

/* Loads the direct form now, unless it is there. */
int tpi_xdp_load(struct tpi_xdp *xdp, struct tpi_error *err);
void tpi_xdp_close(struct tpi_xdp *xdp);

/* For a device that has no program of ours. Fails with EOPNOTSUPP if the driver refuses. */
int tpi_xdp_attach(struct tpi_xdp *xdp, const struct tpi_device *dev, struct tpi_error *err);

/* Every packet sees either the earlier program of ours or this one. */
int tpi_xdp_replace(struct tpi_xdp *xdp, const struct tpi_device *dev, struct tpi_error *err);
int tpi_xdp_detach(const struct tpi_device *dev, struct tpi_error *err);

#endif
