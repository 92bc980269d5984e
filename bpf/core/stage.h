/* SPDX-License-Identifier: MIT */
/* Stages: the functions that the compiler does not inline. */
#ifndef TPI_CORE_STAGE_H
#define TPI_CORE_STAGE_H

#include "bpf/core/bounds.h"
#include "bpf/core/verdict.h"

/*
 * STAGE defines a function of (ctx, p) and up to two numbers that is not inlined. It is global,
 * because the verifier checks a global function once and not at each call. Such a function must
 * test its pointers and have a name of its own under each hook, which is what the wrappers do.
 */
/* NOLINTBEGIN(bugprone-macro-parentheses): these are lists of parameters and arguments */
#define DEFINE_STAGE(name, parameters, arguments, keep_arguments)                                  \
	static __always_inline int name##_body parameters;                                         \
	__noinline int HOOK_NAME(name) parameters                                                  \
	{                                                                                          \
		/* The verifier wants every argument passed, even one that goes unused. */         \
		asm volatile("" : : "r"(ctx)keep_arguments);                                       \
		return p ? name##_body arguments : drop(INTERNAL);                                 \
	}                                                                                          \
	static __always_inline __attribute__((unused)) int name parameters                         \
	{                                                                                          \
		return HOOK_NAME(name) arguments;                                                  \
	}                                                                                          \
	static __always_inline int name##_body parameters
/* NOLINTEND(bugprone-macro-parentheses) */

/* For code that the entry point holds for speed, and that a step repeats with a smaller frame. */
enum shape {
	INLINE,
	BY_CALLS,
};

#define KEEP(argument) , "r"(argument)

#define STAGE(name) DEFINE_STAGE(name, (CONTEXT * ctx, struct packet * p), (ctx, p), )
#define STAGE1(name, a)                                                                            \
	DEFINE_STAGE(name, (CONTEXT * ctx, struct packet * p, __u32 a), (ctx, p, a), KEEP(a))
#define STAGE2(name, a, b)                                                                         \
	DEFINE_STAGE(name, (CONTEXT * ctx, struct packet * p, __u32 a, __u32 b), (ctx, p, a, b),   \
		     KEEP(a) KEEP(b))

#endif
