// SPDX-License-Identifier: MIT
/* tpictl path: computes a policy from constraints, and can install it. */
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "loader/config/config.h"
#include "loader/igp/path/path.h"
#include "loader/igp/topology/report.h"
#include "loader/policy/route.h"
#include "tools/tpictl/igp/caps.h"
#include "tools/tpictl/running.h"

struct job {
	struct caps_view view;
	const char *from;
	char **policy; /* the words that are not this command's own, gathered in argv */
	int policy_len;
	bool install, dot, has_prefix;
	struct tpi_statement wanted, found; /* policies */
	struct tpi_path path;
};

/* After these a word is a name, even if it looks like one of this command's own. */
static bool precedes_name(const char *word)
{
	return !strcasecmp(word, "to") || !strcasecmp(word, "at") || !strcasecmp(word, "dev");
}

static int parse_policy_word(struct args *args)
{
	struct job *job = args->job;

	job->policy[job->policy_len++] = args->word;
	while (*args->next && precedes_name(job->policy[job->policy_len - 1]))
		job->policy[job->policy_len++] = *args->next++;
	return 0;
}

static int parse_capture(struct args *args)
{
	return caps_add_capture(&((struct job *)args->job)->view, args->value, args->err);
}

static const struct option_row options[] = {
	{ "install", OPTION_FLAG(struct job, install) },
	{ "dot", OPTION_FLAG(struct job, dot) },
	{ "from", OPTION_VALUE(struct job, from) },
	{ "config", OPTION_VALUE(struct job, view.config_file) },
	{ "capture", .needs = "a value", .parse = parse_capture },
	{ .parse = parse_policy_word },
};

static int parse(struct job *job, char **argv, struct tpi_error *err)
{
	struct tpi_tunnel *tunnel = &job->wanted.policy.tunnel;
	bool has_to = false;
	int argc;

	job->policy = argv;
	if (!options_parse(options, "path", argv, job, err))
		return -1;
	argc = job->policy_len;
	for (int i = 0; i < argc; i++)
		has_to |= !strcasecmp(argv[i], "to");
	if (!has_to)
		return tpi_fail(err, EINVAL, "\"path\" needs \"to ROUTER\"");
	job->has_prefix = strpbrk(argv[0], ":.");
	if (job->install && !job->has_prefix)
		return tpi_fail(err, EINVAL,
				"\"install\" needs the policy's prefix, as the first word");
	if (job->has_prefix
		    ? tpi_statement_parse(&job->wanted, TPI_STATEMENT_POLICY, argc, argv, err)
		    : tpi_tunnel_parse(tunnel, argc, argv, err)) {
		job->wanted = (struct tpi_statement){ .kind = TPI_STATEMENT_POLICY };
		return -1;
	}
	if (*tunnel->to.text && tpi_tunnel_has_state(tunnel))
		return tpi_fail(
			err, EINVAL,
			"\"probe\" and \"at auto\" go with \"policy add\", not with \"path\"");
	return *tunnel->to.text ? 0 : tpi_fail(err, EINVAL, "\"path\" needs \"to ROUTER\"");
}

static int install(struct job *job, struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_prepare(err);

	return node ? running_close(node, tpi_node_edit(node, TPI_REPLACE, &job->found, err)) : -1;
}

/* The statement alone goes to standard output, so that it can be appended to a file. */
static void print_statement(const json_t *result)
{
	puts(json_string_value(json_object_get(result, "statement")));
}

static json_t *describe(const struct job *job)
{
	const struct tpi_policy_statement *policy = &job->found.policy;
	json_t *result = tpi_path_json(job->view.network, &job->wanted.policy.tunnel, &job->path);
	char *text = job->has_prefix ? tpi_statement_text(TPI_STATEMENT_POLICY, policy)
				     : tpi_tunnel_text(&policy->tunnel);

	if (json_object_set_new(result, "statement", json_string(text)) ||
	    json_object_set_new(result, "installed", json_boolean(job->install))) {
		json_decref(result);
		result = NULL;
	}
	free(text);
	return result;
}

static int report(const struct job *job, json_t *result, struct tpi_error *err)
{
	json_t *routers;
	int status;

	if (job->path.hurried)
		print_warning(
			"the search was cut short: a path of this cost may have fewer segments");
	if (job->path.caveat)
		print_warning("%s", job->path.caveat);
	if (!job->dot) {
		print_result(json_incref(result), print_statement);
		return 0;
	}
	routers = tpi_network_json(job->view.network);
	status = caps_print_dot(routers, result, err);
	json_decref(routers);
	return status;
}

static int compute(struct job *job, struct tpi_error *err)
{
	struct tpi_policy_statement *found = &job->found.policy;
	struct caps_view *view = &job->view;
	json_t *result;
	int status;

	if (job->install && view->captures.len && !view->config_file &&
	    caps_read_node(&view->config, NULL, err))
		return -1;
	if (caps_open(view, err))
		return -1;
	if (!view->network->topology.vertices.len)
		return tpi_fail(
			err, ENOENT, "%s",
			view->captures.len
				? "the capture advertises no router"
				: "this node has learned no router: run tpid with an igp statement, or \"caps learn\"");
	if (job->from && tpi_network_set_self(view->network, job->from, err))
		return -1;
	if (tpi_path_find(view->network, &job->wanted.policy.tunnel, &job->path, &found->tunnel,
			  err))
		return -1;
	found->prefix = job->wanted.policy.prefix;
	memcpy(found->dev, job->wanted.policy.dev, sizeof(found->dev));
	memcpy(found->vrf, job->wanted.policy.vrf, sizeof(found->vrf));

	/* Installing takes the statement's memory, so the result is made first. */
	result = describe(job);
	if (!result)
		return tpi_no_memory(err);
	status = (job->install ? install(job, err) : 0) ?: report(job, result, err);
	json_decref(result);
	return status;
}

static int run_path(int argc, char **argv, struct tpi_error *err)
{
	struct job job = { .wanted.kind = TPI_STATEMENT_POLICY,
			   .found.kind = TPI_STATEMENT_POLICY };
	int status = parse(&job, argv, err) ?: compute(&job, err);

	vec_free(&job.path.edges);
	tpi_statement_free(&job.wanted);
	tpi_statement_free(&job.found);
	caps_close(&job.view);
	return status;
}

COMMAND(path, .name = "path", .summary = "compute a policy from what the node has learned",
	.usage = "[PREFIX [dev DEV]] to ROUTER [service ID]... [mode encap|encap.red] [mtu N]\n"
		 "    [tlv TLV at ROUTER,...|all]... [hop-by-hop TELEMETRY]...\n"
		 "    [from ROUTER] [capture FILE]... [config FILE] [install] [dot]",
	.run = run_path)
