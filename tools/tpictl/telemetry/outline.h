/* SPDX-License-Identifier: MIT */
/* Shows a tree of JSON objects to people. */
#ifndef TPICTL_OUTLINE_H
#define TPICTL_OUTLINE_H

#include <jansson.h>

/* An object is a line of keys and values, and its lists of objects follow, indented. */
void print_outline(const json_t *object);
void print_outline_at(const json_t *object, int indent);

/* Nanoseconds since the epoch as the local time of day, to the microsecond. */
json_t *time_of_day(const json_t *ns);

#endif
