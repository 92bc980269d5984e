// SPDX-License-Identifier: MIT
/* tpictl probe: loss and delay along a policy's segment lists, or along any other. */
#include "loader/config/grammar.h"
#include "loader/node/store/learned.h"
#include "loader/probe/series.h"
#include "loader/review/review.h"
#include "tools/tpictl/running.h"

struct job {
	struct tpi_series series;
	char **words; /* those that are not this command's own, gathered in argv */
	int word_count;
	bool has_prefix;
	struct tpi_statement wanted; /* a policy's key, or else a tunnel */
	struct tpi_config config;
	struct tpi_network *network;
	VEC(struct tpi_probe_path) paths;
};

static volatile sig_atomic_t stopping;

static int parse_value(struct args *args, const struct field *field, uint32_t *value)
{
	return field->type->parse(&(struct words){ .err = args->err }, field, args->value, value);
}

static int parse_count(struct args *args)
{
	static const struct field count = { "--count", &tpi_number_value, .size = sizeof(uint32_t),
					    .min = 1, .max = 1000000 };

	return parse_value(args, &count, &((struct job *)args->job)->series.count);
}

static int parse_interval(struct args *args)
{
	static const struct field interval = { "--interval", &tpi_time_value,
					       .size = sizeof(uint32_t), .min = TPI_MIN_PROBE_MS,
					       .max = TPI_MAX_PROBE_MS };

	return parse_value(args, &interval, &((struct job *)args->job)->series.interval_ms);
}

static int gather_word(struct args *args)
{
	struct job *job = args->job;

	job->words[job->word_count++] = args->word;
	return 0;
}

static const struct option_row options[] = {
	{ "--count", .needs = "a number", .parse = parse_count },
	{ "--interval", .needs = "a time", .parse = parse_interval },
	{ .parse = gather_word },
};

static int parse(struct job *job, char **argv, struct tpi_error *err)
{
	job->words = argv;
	if (!options_parse(options, "probe", argv, job, err))
		return -1;
	if (!job->word_count)
		return tpi_fail(err, EINVAL,
				"\"probe\" needs a policy's prefix, or \"segs SID,...\"");
	job->has_prefix = strpbrk(argv[0], ":.");
	if (job->has_prefix)
		return tpi_statement_parse_key(&job->wanted, TPI_STATEMENT_POLICY, job->word_count,
					       argv, err);
	job->wanted.kind = TPI_STATEMENT_POLICY;
	return tpi_tunnel_parse(&job->wanted.policy.tunnel, job->word_count, argv, err);
}

static int read_node(struct job *job, struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_prepare(err);
	struct tpi_learned learned;

	if (!node || running_close(node, tpi_node_config(node, &job->config, err)
						 ?: tpi_node_learned(node, &learned, err)))
		return -1;
	job->network = tpi_network_open(&learned, &job->config, err);
	tpi_learned_release(&learned);
	return job->network ? 0 : -1;
}

static int add_path(struct job *job, const struct tpi_tunnel *tunnel, struct tpi_error *err)
{
	struct tpi_probe_path *path = vec_push(&job->paths);
	struct tpi_compiled compiled;
	int status;

	if (!path)
		return tpi_no_memory(err);
	if (tpi_compile_tunnel(&job->config, job->network, tunnel, &compiled, err))
		return -1;
	status = tpi_probe_path_init(path, &job->config, tunnel,
				     job->has_prefix ? &job->wanted.policy.prefix : NULL, &compiled,
				     err);
	tpi_compiled_free(&compiled);
	return status;
}

static int find_paths(struct job *job, struct tpi_error *err)
{
	const struct tpi_policy_statement *policy =
		job->has_prefix ? tpi_config_find(&job->config, &job->wanted) : &job->wanted.policy;
	int status;

	if (!policy)
		return tpi_config_delete(&job->config, &job->wanted, err); /* which says so */
	if (policy->bypass)
		return tpi_fail(err, ENOENT, "that policy says \"bypass\", and so has no segments");
	status = tpi_tunnel_check(&job->config, &policy->tunnel, err);
	for (size_t i = 0; !status && i < tpi_tunnel_lists(&policy->tunnel); i++) {
		struct tpi_tunnel list = tpi_tunnel_list(&policy->tunnel, i);

		status = add_path(job, &list, err);
	}
	return status;
}

static json_int_t number_of(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

static void print_list(const json_t *list)
{
	const char *last = json_string_value(json_object_get(list, "last_answering"));
	const char *error = json_string_value(json_object_get(list, "error"));
	const json_t *hops = json_object_get(list, "hops");
	json_t *hop;
	size_t index;

	print_table(hops, (const char *const[]){ "hop", "segment", "answers", "node", "median_us",
						 "p99_us", NULL });
	json_array_foreach(hops, index, hop)
		if (number_of(hop, "negative"))
			printf("Hop %zu: %lld negative delays are left out. Check the clocks.\n",
			       index + 1, number_of(hop, "negative"));
	printf("%lld sent, %lld lost. ", number_of(list, "sent"), number_of(list, "lost"));
	if (number_of(list, "received"))
		printf("The round trip took %lld to %lld us, and %lld us on average.\n",
		       number_of(list, "rtt_min_us"), number_of(list, "rtt_max_us"),
		       number_of(list, "rtt_mean_us"));
	else if (last)
		printf("The last segment that answers is %s.\n", last);
	else
		puts("No segment answers.");
	if (error)
		print_warning("%s", error);
}

static void print_lists(const json_t *lists)
{
	json_t *list;
	size_t index;

	json_array_foreach(lists, index, list) {
		if (index)
			putchar('\n');
		print_list(list);
	}
}

static void stop(int number)
{
	stopping = true;
}

static void warn(void *context, const struct finding *finding)
{
	print_warning("%s", tpi_finding_warning(finding, NULL).text);
}

static int probe(struct job *job, struct tpi_error *err)
{
	json_t *lists, *list;
	int status = 0;
	size_t index;

	tpi_review_probe_source(&(struct tpi_review){ .config = &job->config, .tell = warn });
	signal(SIGINT, stop);
	signal(SIGTERM, stop);
	lists = tpi_series_run(&job->series, job->paths.at, job->paths.len, err);
	if (!lists)
		return -1;
	json_array_foreach(lists, index, list)
		if (!number_of(list, "received"))
			status = EXIT_FAILURE;
	print_result(lists, print_lists);
	return status;
}

static int run(int argc, char **argv, struct tpi_error *err)
{
	struct job job = { .series = { .count = 10, .interval_ms = 100, .stop = &stopping } };
	int status;

	if (parse(&job, argv, err))
		return -1;
	status = read_node(&job, err) ?: find_paths(&job, err) ?: probe(&job, err);
	vec_for_each(path, &job.paths)
		tpi_probe_path_free(path);
	vec_free(&job.paths);
	tpi_network_free(job.network);
	tpi_config_free(&job.config);
	tpi_statement_free(&job.wanted);
	return status;
}

COMMAND(probe, .name = "probe",
	.usage = "PREFIX [dev DEV|vrf NAME] [--count N] [--interval TIME]\n"
		 "segs SID,... [tlv TLV at SID,...]... [--count N] [--interval TIME]",
	.summary = "measure loss and delay along a segment list", .run = run)
