// SPDX-License-Identifier: MIT
/* Shows routers to people: as tables, or as a Graphviz graph with a path marked in it. */
#include <stdio.h>
#include <string.h>

#include "tools/tpictl/igp/caps.h"

#define MAX_LISTED 4 /* SIDs or services in one label */

static const char *text_of(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

static json_int_t number_of(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

/* One table of a list that each router has, with the router's name before each row. */
static void print_lists(const json_t *routers, const char *list, const char *const keys[])
{
	json_t *rows = json_array(), *router, *member;
	size_t i, j;

	json_array_foreach(routers, i, router)
		json_array_foreach(json_object_get(router, list), j, member) {
			json_t *row = json_copy(member);

			json_object_set(row, "router",
					json_object_get(router, *text_of(router, "hostname")
									? "hostname"
									: "router"));
			json_object_set(row, "service", json_object_get(member, "id"));
			json_array_append_new(rows, row);
		}
	if (json_array_size(rows)) {
		putchar('\n');
		print_table(rows, keys);
	}
	json_decref(rows);
}

static void put_words(FILE *out, const char *lead, const json_t *words)
{
	json_t *word;
	size_t i;

	json_array_foreach(words, i, word)
		fprintf(out, "%s%s", i ? "," : lead, json_string_value(word));
}

/* The values of a node or a link in the words of their statements, each after `lead`. */
static void put_hbh(FILE *out, const char *lead, const json_t *holder)
{
	const json_t *hbh = json_object_get(holder, "hbh");

	if (!json_is_object(hbh))
		return;
	fprintf(out, "%s%s", lead, text_of(hbh, "action"));
	put_words(out, " ", json_object_get(hbh, "services"));
	if (!strcmp(text_of(hbh, "action"), "process"))
		fprintf(out, " max-eh-len %lld", number_of(hbh, "max_eh_len"));
}

static void put_ifit(FILE *out, const char *lead, const json_t *holder)
{
	json_t *ifit;
	size_t i;

	json_array_foreach(json_object_get(holder, "ifit"), i, ifit) {
		const json_t *options = json_object_get(ifit, "options");

		fprintf(out, "%s%lld: %s", i ? "; " : lead, number_of(ifit, "namespace"),
			json_array_size(options) ? "" : "none");
		put_words(out, "", options);
	}
}

static void flatten(json_t *holder, const char *key,
		    void (*put)(FILE *out, const char *lead, const json_t *holder))
{
	char *text = NULL;
	size_t len;
	FILE *out = open_memstream(&text, &len);

	if (!out)
		return;
	put(out, "", holder);
	if (!fclose(out))
		json_object_set_new(holder, key, json_string(text));
	free(text);
}

static void put_area(FILE *out, const char *lead, const json_t *link)
{
	fprintf(out, "%s%s", lead, text_of(link, "area"));
	if (number_of(link, "level"))
		fprintf(out, "level %lld", number_of(link, "level"));
	if (number_of(link, "topology"))
		fprintf(out, " topology %lld", number_of(link, "topology"));
}

void caps_print_tables(const json_t *routers)
{
	json_t *router, *link;
	size_t i, j;

	json_array_foreach(routers, i, router) {
		flatten(router, "hbh", put_hbh);
		flatten(router, "ifit", put_ifit);
		if (json_is_true(json_object_get(router, "self")))
			json_object_set_new(router, "reachable", json_string("self"));
		json_array_foreach(json_object_get(router, "links"), j, link) {
			flatten(link, "area", put_area);
			flatten(link, "hbh", put_hbh);
			flatten(link, "ifit", put_ifit);
		}
	}
	print_table(routers, (const char *const[]){ "router", "protocol", "hostname", "reachable",
						    "hbh", "ifit", NULL });
	print_lists(routers, "services",
		    (const char *const[]){ "router", "service", "sid", "label", NULL });
	print_lists(routers, "sids",
		    (const char *const[]){ "router", "sid", "action", "flavors", "require", NULL });
	print_lists(routers, "links",
		    (const char *const[]){ "router", "neighbour", "type", "area", "metric",
					   "usable", "hbh", "ifit", NULL });
}

struct drawing {
	FILE *out;
	const json_t *path;
	json_t *marked; /* the links of the path, as keys */
	json_t *drawn;	/* likewise */
};

/* A hostname comes from the network, and must not end the string or act as an escape or entity. */
static void put_escaped(FILE *out, const char *text)
{
	for (; *text; text++)
		if (*text == '&')
			fputs("&amp;", out);
		else
			fprintf(out, "%s%c", *text == '"' || *text == '\\' ? "\\" : "", *text);
}

static struct tpi_text link_key(const char *protocol, const char *from, const char *to)
{
	struct tpi_text key;

	snprintf(key.s, sizeof(key.s), "\"%s %s\" -> \"%s %s\"", protocol, from, protocol, to);
	return key;
}

/* Writes the segments that a router has in the path, and tells whether it has any. */
static bool put_segments(const struct drawing *drawing, const json_t *router)
{
	bool on_path = false;
	json_t *segment;
	size_t i;

	if (strcmp(text_of(drawing->path, "protocol"), text_of(router, "protocol")) != 0)
		return false;
	json_array_foreach(json_object_get(drawing->path, "segments"), i, segment)
		if (!strcmp(text_of(segment, "router"), text_of(router, "router"))) {
			fprintf(drawing->out, "\\nsegment %zu: %s", i + 1, text_of(segment, "sid"));
			on_path = true;
		}
	return on_path || !strcmp(text_of(drawing->path, "from"), text_of(router, "router"));
}

static void draw_router(const struct drawing *drawing, const json_t *router)
{
	FILE *out = drawing->out;
	json_t *service;
	size_t i;

	fprintf(out, "\t\"%s %s\" [label=\"", text_of(router, "protocol"),
		text_of(router, "router"));
	put_escaped(out, text_of(router, "hostname"));
	fprintf(out, "%s%s", *text_of(router, "hostname") ? "\\n" : "", text_of(router, "router"));
	put_hbh(out, "\\nhbh ", router);
	put_ifit(out, "\\nifit ", router);
	json_array_foreach(json_object_get(router, "services"), i, service)
		if (i < MAX_LISTED)
			fprintf(out, "\\nservice %lld", number_of(service, "id"));
		else if (i == MAX_LISTED)
			fputs("\\n...", out);
	fputs(put_segments(drawing, router) ? "\", color=red, penwidth=2" : "\"", out);
	fputs(json_is_false(json_object_get(router, "reachable")) ? ", style=dashed];\n" : "];\n",
	      out);
}

static void draw_arrow(const struct drawing *drawing, const char *key, const json_t *link)
{
	FILE *out = drawing->out;
	bool plain = !json_is_object(json_object_get(link, "hbh")) &&
		     !json_array_size(json_object_get(link, "ifit"));

	/* A link is drawn once for all levels and topologies, unless it has values to show. */
	if (json_object_get(drawing->drawn, key) && plain)
		return;
	json_object_set_new(drawing->drawn, key, json_true());
	fprintf(out, "\t%s [label=\"", key);
	if (link)
		fprintf(out, "%lld", number_of(link, "metric"));
	put_hbh(out, "\\nreceives: hbh ", link);
	put_ifit(out, "\\nreceives: ifit ", link);
	fputs(json_object_get(drawing->marked, key) ? "\", color=red, penwidth=2" : "\"", out);
	fputs(json_is_false(json_object_get(link, "usable")) ? ", style=dashed];\n" : "];\n", out);
}

static void draw_link(const struct drawing *drawing, const json_t *router, const json_t *link)
{
	const char *protocol = text_of(router, "protocol"), *far = text_of(link, "neighbour");
	const char *near = text_of(router, "router");

	if (!*far)
		return;
	if (!strcmp(text_of(link, "type"), "lan")) {
		fprintf(drawing->out, "\t\"%s %s\" [shape=ellipse, label=\"%s\"];\n", protocol, far,
			far);
		draw_arrow(drawing, link_key(protocol, far, near).s, NULL);
	}
	draw_arrow(drawing, link_key(protocol, near, far).s, link);
}

static void draw(const struct drawing *drawing, const json_t *routers)
{
	json_t *router, *link;
	size_t i, j;

	json_array_foreach(json_object_get(drawing->path, "links"), i, link)
		json_object_set_new(drawing->marked,
				    link_key(text_of(drawing->path, "protocol"),
					     text_of(link, "from"), text_of(link, "to"))
					    .s,
				    json_true());
	fputs("digraph network {\n\tnode [shape=box];\n", drawing->out);
	json_array_foreach(routers, i, router)
		draw_router(drawing, router);
	json_array_foreach(routers, i, router)
		json_array_foreach(json_object_get(router, "links"), j, link)
			draw_link(drawing, router, link);
	fputs("}\n", drawing->out);
}

static void print_graph(const json_t *result)
{
	fputs(text_of(result, "dot"), stdout);
}

int caps_print_dot(const json_t *routers, const json_t *path, struct tpi_error *err)
{
	char *text = NULL;
	size_t len;
	struct drawing drawing = { .out = open_memstream(&text, &len), .path = path };

	if (!drawing.out)
		return tpi_no_memory(err);
	drawing.marked = json_object();
	drawing.drawn = json_object();
	draw(&drawing, routers);
	print_result(fclose(drawing.out) ? NULL : json_pack("{ss}", "dot", text), print_graph);
	json_decref(drawing.marked);
	json_decref(drawing.drawn);
	free(text);
	return 0;
}
