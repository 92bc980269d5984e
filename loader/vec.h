/* SPDX-License-Identifier: MIT */
/* A growing array of any type. A zeroed one is empty. */
#ifndef TPI_VEC_H
#define TPI_VEC_H

#include <stddef.h>
#include <stdlib.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

#define VEC(type)                                                                                  \
	struct {                                                                                   \
		type *at;                                                                          \
		size_t len, capacity;                                                              \
	}

/* Appends `count` zeroed elements and yields the first, or NULL when memory runs out. */
#define vec_extend(vec, count)                                                                     \
	((__typeof__((vec)->at))tpi_vec_extend(&(vec)->at, &(vec)->len, &(vec)->capacity,          \
					       sizeof(__typeof__(*(vec)->at)), count))
#define vec_push(vec) vec_extend(vec, 1)

#define vec_free(vec) (free((vec)->at), (vec)->at = NULL, (vec)->len = (vec)->capacity = 0)

/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is a declarator. */
#define vec_for_each(item, vec)                                                                    \
	for (__auto_type item = (vec)->at; item && item < (vec)->at + (vec)->len; item++)
/* NOLINTEND(bugprone-macro-parentheses) */

void *tpi_vec_extend(void *at, size_t *len, size_t *capacity, size_t size, size_t count);

#endif
