// SPDX-License-Identifier: MIT
/* tpictl caps: what this node and the others advertise. */
#include "tools/tpictl/igp/caps.h"

#include <errno.h>
#include <strings.h>

#include "loader/igp/topology/report.h"
#include "tools/tpictl/running.h"

struct job {
	struct caps_view view;
	const char *self, *router;
	bool dot, summary;
};

static int parse_capture(struct args *args)
{
	return caps_add_capture(&((struct job *)args->job)->view, args->word, args->err);
}

static const struct option_row show_options[] = {
	{ "as", OPTION_VALUE(struct job, self) },
	{ "router", OPTION_VALUE(struct job, router) },
	{ "dot", OPTION_FLAG(struct job, dot) },
	{ "summary", OPTION_FLAG(struct job, summary) },
	{ .parse = options_refuse },
};
static const struct option_row decode_options[] = {
	{ "as", OPTION_VALUE(struct job, self) },
	{ "router", OPTION_VALUE(struct job, router) },
	{ "dot", OPTION_FLAG(struct job, dot) },
	{ "summary", OPTION_FLAG(struct job, summary) },
	{ "config", OPTION_VALUE(struct job, view.config_file) },
	{ .parse = parse_capture },
};
static const struct option_row learn_options[] = {
	{ "as", OPTION_VALUE(struct job, self) },
	{ .parse = parse_capture },
};
static const struct option_row flush_options[] = { { .parse = options_refuse } };

static int open_view(struct job *job, struct tpi_error *err)
{
	if (caps_open(&job->view, err))
		return -1;
	return job->self ? tpi_network_set_self(job->view.network, job->self, err) : 0;
}

static void print_summary(const json_t *summary)
{
	static const char *const keys[] = {
		"routers",    "unreachable", "advertisements", "bad_checksums", "bad_lengths",
		"bad_values", NULL
	};
	json_t *rows = json_pack("[O]", summary);

	print_table(rows, keys);
	json_decref(rows);
}

static void show_summary(const struct caps_view *view)
{
	json_int_t routers = 0, unreachable = 0, live = 0;

	vec_for_each(vertex, &view->network->topology.vertices) {
		routers += !vertex->id.lan;
		unreachable += !vertex->id.lan && vertex->reach == TPI_UNREACHABLE;
	}
	vec_for_each(lsa, &view->db.all)
		live += !tpi_lsa_is_withdrawn(&(*lsa)->header);
	print_result(json_pack("{sI sI sI sI sI sI}", "routers", routers, "unreachable",
			       unreachable, "advertisements", live, "bad_checksums",
			       (json_int_t)view->db.counts[TPI_LSA_BAD_CHECKSUM], "bad_lengths",
			       (json_int_t)view->db.counts[TPI_LSA_BAD_LENGTH], "bad_values",
			       (json_int_t)view->network->topology.bad_values),
		     print_summary);
}

/* The router of that name in each protocol that has one. */
static json_t *named_routers(const struct tpi_network *network, const char *name,
			     struct tpi_error *err)
{
	json_t *routers = json_array();

	for (int protocol = 0; protocol < TPI_PROTOCOLS; protocol++) {
		const struct tpi_vertex *router = tpi_network_router(network, protocol, name, err);

		if (router)
			json_array_append_new(routers, tpi_router_json(network, router));
		else if (err->code != ENOENT)
			break;
	}
	if (json_array_size(routers))
		return routers;
	json_decref(routers);
	return NULL;
}

static int show(struct job *job, struct tpi_error *err)
{
	json_t *routers;
	int status;

	if (open_view(job, err))
		return -1;
	if (job->summary) {
		show_summary(&job->view);
		return 0;
	}
	routers = job->router ? named_routers(job->view.network, job->router, err)
			      : tpi_network_json(job->view.network);
	if (job->router && !routers)
		return -1;
	if (!job->dot) {
		print_result(routers, caps_print_tables);
		return 0;
	}
	status = caps_print_dot(routers, NULL, err);
	json_decref(routers);
	return status;
}

static int store(const void *saved, size_t len, struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_prepare(err);

	return node ? running_close(node, tpi_node_learn(node, TPI_SOURCE_CAPTURE, saved, len, err))
		    : -1;
}

static int learn(struct job *job, struct tpi_error *err)
{
	struct caps_view *view = &job->view;
	struct tpi_writer saved = {};
	int status;

	if (caps_read_node(&view->config, NULL, err) || open_view(job, err))
		return -1;
	if (!view->db.all.len)
		return tpi_fail(err, ENODATA, "%s holds no sound LSP or LSA, so nothing is changed",
				view->captures.len > 1 ? "each capture" : view->captures.at[0]);
	for (int protocol = 0; job->self && protocol < TPI_PROTOCOLS; protocol++)
		if (view->network->self[protocol])
			view->db.self[protocol] = view->network->self[protocol]->id.number;
	status = tpi_lsdb_save(&view->db, &saved, err)
			 ?: store(saved.bytes.at, saved.bytes.len, err);
	vec_free(&saved.bytes);
	if (!status)
		show_summary(view);
	return status;
}

static int flush(struct job *job, struct tpi_error *err)
{
	return store("", 0, err);
}

static const struct action {
	const char *name;
	const struct option_row *options;
	int (*run)(struct job *job, struct tpi_error *err);
	bool needs_capture;
} actions[] = {
	{ "show", show_options, show, false },
	{ "decode", decode_options, show, true },
	{ "learn", learn_options, learn, true },
	{ "flush", flush_options, flush, false },
};

static int parse(struct job *job, const struct action *action, char **argv, struct tpi_error *err)
{
	char command[16];

	snprintf(command, sizeof(command), "caps %s", *argv ?: action->name);
	if (!options_parse(action->options, command, argv, job, err))
		return -1;
	if (action->needs_capture && !job->view.captures.len)
		return tpi_fail(err, EINVAL, "\"%s\" needs a capture file", command);
	return 0;
}

static int run_caps(int argc, char **argv, struct tpi_error *err)
{
	const char *name = argc > 1 ? argv[1] : "show";
	struct job job = {};
	int status;

	if (!strcasecmp(name, "encode"))
		return caps_encode(argc - 1, argv + 1, err);
	for (const struct action *action = actions; action < actions + ARRAY_SIZE(actions);
	     action++) {
		if (strcasecmp(name, action->name) != 0)
			continue;
		status = parse(&job, action, argv + 1, err) ?: action->run(&job, err);
		caps_close(&job.view);
		return status;
	}
	return tpi_fail(err, EINVAL,
			"expected encode, decode, learn, flush or show after \"caps\", not \"%s\"",
			name);
}

COMMAND(caps, .name = "caps", .summary = "capabilities in the IGP: this node's, and what it learns",
	.usage = "encode isis|ospfv2|ospfv3 [config FILE] [pcap FILE [router ID] [hostname NAME]\n"
		 "    [area AREA] [level 1|2] [link DEV neighbour ID [metric N]]...]\n"
		 "decode FILE... [config FILE] [as ROUTER] [router ROUTER] [dot|summary]\n"
		 "learn FILE... [as ROUTER]\n"
		 "flush\n"
		 "show [as ROUTER] [router ROUTER] [dot|summary]",
	.run = run_caps)
