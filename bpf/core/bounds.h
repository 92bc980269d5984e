/* SPDX-License-Identifier: MIT */
/*
 * Shows the verifier the bounds that it needs, and hides those that would make it go round in
 * circles. For that reason too, a long loop has no branch that rejoins it, and calls a stage if it
 * needs one: the verifier remembers too few turns to see that two paths have met.
 */
#ifndef TPI_CORE_BOUNDS_H
#define TPI_CORE_BOUNDS_H

#include "bpf/core/packet.h"

/* A member of the state, read or written so that the verifier learns nothing of its value. */
#define unseen(member) (*(volatile __typeof__(member) *)&(member))

/* Passes a number through memory, or the verifier would follow its bounds round a loop. */
static __always_inline __u32 forget(struct packet *p, __u32 value)
{
	unseen(p->forgotten) = value;
	return unseen(p->forgotten);
}

/* A loop's bound. Unless it is hidden, the optimiser merges it with the verifier's fixed one. */
static __always_inline __u32 up_to(__u32 count)
{
	if (!__builtin_constant_p(count))
		opaque(count);
	return count;
}

/* A length from 1 to `most` that a helper accepts, or 0. */
static __always_inline __u64 bounded_len(__u64 len, __u64 most)
{
	if (__builtin_constant_p(len))
		return len <= most ? len : 0;
	/*
	 * In one piece: if the compiler spilled it before the test, the verifier would lose the
	 * bounds.
	 */
	asm volatile("%0 += -1\n"
		     "if %0 < %1 goto +1\n"
		     "%0 = -1\n"
		     "%0 += 1"
		     : "+&r"(len)
		     : "r"(most));
	return len;
}

/* An index below `size`, which is a power of two. */
static __always_inline __u64 bounded_index(__u64 index, __u64 size)
{
	if (__builtin_constant_p(index))
		return index % size;
	opaque(index);
	index &= size - 1;
	opaque(index);
	return index;
}

#endif
