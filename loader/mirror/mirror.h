/* SPDX-License-Identifier: MIT */
/*
 * Writes the mirror of bpf/mirror.h from rtnetlink's messages. It does no I/O but to read a
 * device's sysctls, so the messages may come from a dump, from the kernel's news or from a test.
 */
#ifndef TPI_MIRROR_MIRROR_H
#define TPI_MIRROR_MIRROR_H

#include "loader/mirror/offloader.h"

#include <linux/netlink.h>
#include <stdbool.h>

struct tpi_mirror;

/*
 * The heap has been started with a tpi_mirror_head. The mirror keeps `status` up to date. With no
 * `offloader`, SRv6 routes ask the kernel like other tunnels.
 */
struct tpi_mirror *tpi_mirror_new(struct tpi_heap *heap, struct tpi_mirror_status *status,
				  struct tpi_offloader *offloader, struct tpi_error *err);
void tpi_mirror_free(struct tpi_mirror *mirror);

enum tpi_message_origin {
	TPI_FROM_DUMP,
	TPI_FROM_SECOND_DUMP, /* it only adds what the first missed */
	TPI_FROM_NEWS,
};

/* The kernel has changed routes without a message, and the mirror must be built anew. */
#define TPI_MIRROR_STALE 1

/*
 * Returns 0, TPI_MIRROR_STALE or -1. News that is older than a dump does no harm, as long as all
 * the news since follows it.
 */
int tpi_mirror_apply(struct tpi_mirror *mirror, struct nlmsghdr *message,
		     enum tpi_message_origin origin, struct tpi_error *err);

/*
 * Does the work that a run of messages shares. The mirror is right only after this, which returns
 * like tpi_mirror_apply().
 */
int tpi_mirror_settle(struct tpi_mirror *mirror, struct tpi_error *err);

/*
 * Asks the offloader anew for the actions from `*next` on, which starts at 0, until the monotonic
 * clock passes `deadline_ms`. With none left, `*next` is SIZE_MAX. It returns like
 * tpi_mirror_apply().
 */
int tpi_mirror_rebuild_actions(struct tpi_mirror *mirror, size_t *next, uint64_t deadline_ms,
			       struct tpi_error *err);

/* Reads the sysctls of one more device, since they change with no message. */
void tpi_mirror_poll_sysctls(struct tpi_mirror *mirror);

/* Whether packets use the mirror. */
bool tpi_mirror_is_on(const struct tpi_state *state);

/*
 * A number that stays the same for as long as one of the mirror's counts of changes does, or 0
 * while the mirror is off. It spares others from listing a large table to find that nothing is new.
 */
uint64_t tpi_mirror_stamp(const struct tpi_state *state, uint32_t changes);

#endif
