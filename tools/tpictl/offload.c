// SPDX-License-Identifier: MIT
/* `offload show`: the kernel's SRv6 routes, and which of them the data plane runs. */
#include "loader/node/stats/offload.h"

#include "tools/tpictl/running.h"
#include "tools/tpictl/show.h"

static const char *text_of(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

static void print_remarks(const json_t *row)
{
	json_t *path, *omission;
	size_t index, other;
	char name[80];

	snprintf(name, sizeof(name), "%s table %" JSON_INTEGER_FORMAT, text_of(row, "prefix"),
		 json_integer_value(json_object_get(row, "table")));
	if (*text_of(row, "reason"))
		printf("%s: %s\n", name, text_of(row, "reason"));
	json_array_foreach(json_object_get(row, "paths"), index, path)
		json_array_foreach(json_object_get(path, "omitted"), other, omission)
			printf("%s: leaves out \"%s\": %s\n", name, text_of(omission, "item"),
			       text_of(omission, "reason"));
}

/* The segments of each path, with a space between paths. */
static json_t *segments_of(const json_t *row)
{
	json_t *path, *segment, *text;
	size_t index, hop, len;
	char *words = NULL;
	FILE *out = open_memstream(&words, &len);

	if (!out)
		return NULL;
	json_array_foreach(json_object_get(row, "paths"), index, path)
		json_array_foreach(json_object_get(path, "segments"), hop, segment)
			fprintf(out, "%s%s",
				hop	? ","
				: index ? " "
					: "",
				json_string_value(segment));
	fclose(out);
	text = len ? json_string(words) : NULL;
	free(words);
	return text;
}

static void print_routes(const json_t *rows)
{
	size_t index;
	json_t *row;

	json_array_foreach(rows, index, row)
		json_object_set_new(row, "segs", segments_of(row) ?: json_null());
	print_table(rows, (const char *const[]){ "table", "prefix", "action", "state", "packets",
						 "bytes", "segs", NULL });
	json_array_foreach(rows, index, row)
		print_remarks(row);
}

int show_offloaded(struct tpi_node *node, struct tpi_error *err)
{
	return running_show(node, tpi_node_offloaded(node, err), print_routes);
}
