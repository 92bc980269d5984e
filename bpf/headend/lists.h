/* SPDX-License-Identifier: MIT */
/* Shares a policy's flows among its usable segment lists (RFC 9256, 2.11 and 5.1). */
#ifndef TPI_HEADEND_LISTS_H
#define TPI_HEADEND_LISTS_H

#include "bpf/headend/encap.h"
#include "bpf/lists.h"

#define DRAWS 32

/* The list of p->group that the flow gets at one of its turns. */
STAGE1(draw_list, turn)
{
	__u32 hash = mix(stir((__u64)turn << 32, outer_label(&p->flow)), 0) >> 32;
	struct heap bank;

	return open_heap(&bank, p->outer_bank) ? (int)choose_path(&bank, p->group, hash) : 0;
}

/*
 * A flow draws until it gets a usable list. So only the flows of an unusable list move, and they
 * spread over the others by weight.
 */
STAGE1(draw_usable_list, usable)
{
	for (int turn = 0; turn < DRAWS && usable & (usable - 1); turn++) {
		int index = draw_list(ctx, p, turn);

		if (usable >> index & 1)
			return index;
	}
	return __builtin_popcount((usable & -usable) - 1);
}

/*
 * Turns the tpi_lists in p->outer into one list's header. The packet comes back here if that list's
 * first segment has no route. Lists whose probes are lost are the last resort, since the fault may
 * lie on the probes' way back.
 */
STAGE(choose_list)
{
	const struct tpi_lists *lists = heap_object(p->outer_bank, p->outer);
	int verdict = read_flow(ctx, p);
	const struct tpi_list *list;
	__u32 usable, index;

	if (verdict || !lists)
		return verdict ?: drop(INTERNAL);
	usable = ((1U << lists->count) - 1) & ~p->lists_tried;
	if (!usable)
		return no_route();
	usable = usable & ~unseen(lists->down) ?: usable;
	p->group = usable & ~lists->backups ? lists->groups[0] : lists->groups[1];
	index = bounded_index(draw_usable_list(ctx, p, usable & ~lists->backups ?: usable),
			      TPI_MAX_LISTS);
	p->lists_tried |= 1 << index;
	list = &lists->of[index];
	p->outer = list->outer;
	sample_outer(p, list->counter, list->sample, list->outer_stride);
	return ENCAPSULATE;
}

#endif
