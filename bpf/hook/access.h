/* SPDX-License-Identifier: MIT */
/* The one bounds check on a frame, in a shape that the optimiser cannot hide from the verifier. */
#ifndef TPI_HOOK_ACCESS_H
#define TPI_HOOK_ACCESS_H

#include <stdbool.h>
#include <stddef.h>

#define likely(condition)   __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

/* Makes the optimiser forget what it knows of a value, so that the next check on it stays. */
#define opaque(variable) asm volatile("" : "+r"(variable))

#define frame_pointer(ctx, member)                                                                 \
	({                                                                                         \
		char *pointer_;                                                                    \
		asm volatile("%0 = *(u32 *)(%1 + %2)"                                              \
			     : "=r"(pointer_)                                                      \
			     : "r"(ctx), "i"(offsetof(CONTEXT, member)));                          \
		pointer_;                                                                          \
	})

/* No header that the pipeline reads lies this deep, and the verifier needs a bound. */
#define MAX_OFFSET 0x7fff

/* `size` bytes of the frame's first buffer, or NULL. Any stage or helper call voids the result. */
static __always_inline void *frame_at(CONTEXT *ctx, __u64 offset, __u32 size)
{
	char *at = frame_pointer(ctx, data);

	if (!__builtin_constant_p(offset))
		asm volatile("%0 &= %1" : "+r"(offset) : "i"(MAX_OFFSET));
	at += offset;
	opaque(at);
	if (unlikely(at + size > frame_pointer(ctx, data_end)))
		return NULL;
	__builtin_assume(at != NULL);
	return at;
}

static __always_inline __u32 linear_len(CONTEXT *ctx)
{
	__u64 len = frame_pointer(ctx, data_end) - frame_pointer(ctx, data);

	/* Or the subtraction is narrowed to 32 bits, which pointers may not be. */
	opaque(len);
	return len;
}

#endif
