// SPDX-License-Identifier: MIT
/* tpictl caps encode: this node's TLVs, or its whole advertisements in a pcap file. */
#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "loader/igp/codec/numbers.h"
#include "loader/igp/lsdb/packet.h"
#include "loader/igp/origin/origin.h"
#include "loader/node/stats/offload.h"
#include "tools/tpictl/igp/caps.h"
#include "tools/tpictl/running.h"

#define DEFAULT_METRIC 10

struct job {
	const char *config_file, *pcap;
	const char *pcap_word; /* the last keyword that makes sense only with a pcap */
	struct tpi_origin origin;
	struct tpi_config config;
	struct tpi_lsdb learned;
};

static int bad_word(struct tpi_error *err, const char *word, const char *expected)
{
	return tpi_fail(err, EINVAL, "expected %s, not \"%s\"", expected, word);
}

static bool parse_number(const char *word, uint32_t least, uint32_t most, uint32_t *number)
{
	char *end;
	unsigned long long value = strtoull(word, &end, 10);

	*number = value;
	return isdigit((unsigned char)*word) && !*end && value >= least && value <= most;
}

static int parse_id(const struct job *job, const char *word, uint64_t *id, struct tpi_error *err)
{
	if (tpi_router_id_parse(job->origin.protocol, word, id) && *id)
		return 0;
	return bad_word(err, word,
			job->origin.protocol == TPI_ISIS ? "a system ID such as 0000.0000.0001"
							 : "a router ID such as 10.0.0.1");
}

/* The job, for a keyword that makes sense only with a pcap. */
static struct job *pcap_job(struct args *args)
{
	struct job *job = args->job;

	job->pcap_word = args->word;
	return job;
}

static int parse_router(struct args *args)
{
	struct job *job = pcap_job(args);

	return parse_id(job, args->value, &job->origin.id, args->err);
}

static int parse_hostname(struct args *args)
{
	struct job *job = pcap_job(args);

	job->origin.hostname = args->value;
	return *args->value && strlen(args->value) < TPI_ROUTER_NAME
		       ? 0
		       : bad_word(args->err, args->value, "a hostname of 1 to 63 bytes");
}

/* Pairs of hexadecimal digits, with dots anywhere between the pairs. */
static bool parse_area_address(struct tpi_origin *origin, const char *word)
{
	origin->area_address_len = 0;
	for (; isxdigit((unsigned char)word[0]) && isxdigit((unsigned char)word[1]);
	     word += 2 + (word[2] == '.' && word[3])) {
		if (origin->area_address_len == sizeof(origin->area_address))
			return false;
		origin->area_address[origin->area_address_len++] =
			strtoul((char[]){ word[0], word[1], 0 }, NULL, 16);
	}
	return !*word && origin->area_address_len;
}

static int parse_area(struct args *args)
{
	struct job *job = pcap_job(args);
	struct tpi_origin *origin = &job->origin;
	uint64_t dotted;

	if (origin->protocol == TPI_ISIS)
		return parse_area_address(origin, args->value)
			       ? 0
			       : bad_word(args->err, args->value, "an area such as 49.0001");
	if (tpi_router_id_parse(origin->protocol, args->value, &dotted))
		origin->area = dotted;
	else if (!parse_number(args->value, 0, UINT32_MAX, &origin->area))
		return bad_word(args->err, args->value, "an area such as 0 or 0.0.0.1");
	return 0;
}

static int parse_level(struct args *args)
{
	struct job *job = pcap_job(args);

	if (job->origin.protocol != TPI_ISIS)
		return tpi_fail(args->err, EINVAL, "only IS-IS has a \"level\"");
	return parse_number(args->value, 1, 2, &job->origin.area)
		       ? 0
		       : bad_word(args->err, args->value, "level 1 or 2");
}

static int parse_link(struct args *args)
{
	struct job *job = pcap_job(args);
	struct tpi_origin_link *link;

	if (!*args->value || strlen(args->value) >= IFNAMSIZ)
		return bad_word(args->err, args->value, "a device's name");
	link = vec_push(&job->origin.links);
	if (!link)
		return tpi_no_memory(args->err);
	memcpy(link->dev, args->value, strlen(args->value));
	link->metric = DEFAULT_METRIC;
	return 0;
}

static struct tpi_origin_link *last_link(struct args *args)
{
	struct job *job = args->job;

	if (job->origin.links.len)
		return &job->origin.links.at[job->origin.links.len - 1];
	tpi_error_set(args->err, EINVAL, "\"%s\" belongs after \"link DEV\"", args->word);
	return NULL;
}

static int parse_neighbour(struct args *args)
{
	struct job *job = pcap_job(args);
	struct tpi_origin_link *link = last_link(args);

	return link ? parse_id(job, args->value, &link->id.neighbour.number, args->err) : -1;
}

static int parse_metric(struct args *args)
{
	struct job *job = pcap_job(args);
	uint32_t most = job->origin.protocol == TPI_ISIS ? LSP_UNUSABLE_METRIC - 1 : LSA_MAX_METRIC;
	struct tpi_origin_link *link = last_link(args);

	if (link && !parse_number(args->value, 1, most, &link->metric))
		return tpi_fail(args->err, EINVAL, "expected a metric from 1 to %u, not \"%s\"",
				most, args->value);
	return link ? 0 : -1;
}

static const struct option_row options[] = {
	{ "config", OPTION_VALUE(struct job, config_file) },
	{ "pcap", OPTION_VALUE(struct job, pcap) },
	{ "router", .needs = "a value", .parse = parse_router },
	{ "hostname", .needs = "a value", .parse = parse_hostname },
	{ "area", .needs = "a value", .parse = parse_area },
	{ "level", .needs = "a value", .parse = parse_level },
	{ "link", .needs = "a value", .parse = parse_link },
	{ "neighbour", .needs = "a value", .parse = parse_neighbour },
	{ "neighbor", .needs = "a value", .parse = parse_neighbour },
	{ "metric", .needs = "a value", .parse = parse_metric },
	{ .parse = options_refuse },
};

static int parse(struct job *job, int argc, char **argv, struct tpi_error *err)
{
	const struct tpi_name *protocol =
		tpi_name_find(tpi_protocol_names, argc > 1 ? argv[1] : "");

	if (argc < 2)
		return tpi_fail(err, EINVAL, "\"caps encode\" needs isis, ospfv2 or ospfv3");
	if (!protocol)
		return bad_word(err, argv[1], "isis, ospfv2 or ospfv3");
	job->origin = (struct tpi_origin){ .protocol = protocol->value,
					   .area = protocol->value == TPI_ISIS ? 2 : 0,
					   .area_address = { 0x49, 0x00, 0x01 },
					   .area_address_len = 3 };
	if (!options_parse(options, "caps encode", argv + 1, job, err))
		return -1;
	if (job->pcap_word && !job->pcap)
		return tpi_fail(err, EINVAL, "\"%s\" needs \"pcap FILE\"", job->pcap_word);
	vec_for_each(link, &job->origin.links)
		if (!link->id.neighbour.number)
			return tpi_fail(err, EINVAL, "link \"%s\" needs a \"neighbour\"",
					link->dev);
	return 0;
}

static void warn_of_sids(size_t left_out)
{
	if (left_out)
		print_warning("a node advertises at most %d SIDs, so %zu are left out",
			      TPI_MAX_ADVERTISED_SIDS, left_out);
}

static json_t *value_json(const struct tpi_values *values, const struct tpi_value *value)
{
	char hex[2 * (4 + UINT8_MAX) + 1] = "";

	for (size_t i = 0; i < value->len && 2 * i + 2 < sizeof(hex); i++)
		snprintf(hex + 2 * i, 3, "%02x", values->tlvs.bytes.at[value->start + i]);
	return json_pack("{ss ss? ss ss}", "scope", value->dev[0] ? "link" : "node", "dev",
			 value->dev[0] ? value->dev : NULL, "tlv",
			 tpi_name_of(tpi_value_kind_names, value->kind), "hex", hex);
}

static void print_values(const json_t *rows)
{
	print_table(rows, (const char *const[]){ "scope", "dev", "tlv", "hex", NULL });
}

static int list_values(const struct job *job, struct tpi_error *err)
{
	struct tpi_values values;
	json_t *rows;

	if (tpi_values_encode(&values, job->origin.protocol, &job->config, err))
		return -1;
	rows = json_array();
	vec_for_each(value, &values.list)
		json_array_append_new(rows, value_json(&values, value));
	warn_of_sids(values.sids_left_out);
	tpi_values_free(&values);
	print_result(rows, print_values);
	return 0;
}

/* By default the ID is that of the router that tpid speaks for, or the node's id, or 1. */
static uint64_t default_id(const struct job *job)
{
	uint64_t id = tpi_config_router(&job->config, job->origin.protocol)
			      ?: job->learned.self[job->origin.protocol];

	if (!id && job->config.nodes.len && job->config.nodes.at[0].id.set)
		id = job->config.nodes.at[0].id.value;
	return id ?: 1;
}

/* A file may be another machine's, so then its devices are only numbered. */
static int identify_links(struct job *job, struct tpi_error *err)
{
	vec_for_each(link, &job->origin.links) {
		struct tpi_vertex_id neighbour = link->id.neighbour;

		link->id.local_id = link - job->origin.links.at + 1;
		if (!job->config_file && tpi_link_id_of_device(&link->id, link->dev, err))
			return -1;
		link->id.neighbour = neighbour;
	}
	if (job->config_file)
		return 0;
	return tpi_origin_find_links(&job->origin, &job->config, &job->learned, err) < 0 ? -1 : 0;
}

static bool has_link(const struct tpi_origin *origin, const char *dev)
{
	vec_for_each(link, &origin->links)
		if (!strcmp(link->dev, dev))
			return true;
	return false;
}

static int warn_of_links(const struct job *job, struct tpi_error *err)
{
	struct tpi_values values;

	if (tpi_values_encode(&values, job->origin.protocol, &job->config, err))
		return -1;
	vec_for_each(value, &values.list)
		if (value->dev[0] && !has_link(&job->origin, value->dev))
			print_warning(
				"the %s value of %s is left out, as no \"link\" word names it",
				tpi_name_of(tpi_value_kind_names, value->kind), value->dev);
	tpi_values_free(&values);
	return 0;
}

static int write_pcap(struct job *job, struct tpi_error *err)
{
	struct tpi_origin *origin = &job->origin;
	struct tpi_lsdb own = {};
	int left_out, status;

	origin->id = origin->router = origin->id ?: default_id(job);
	if (identify_links(job, err) || warn_of_links(job, err))
		return -1;
	left_out = tpi_originate(origin, &job->config, &own, err);
	if (left_out < 0)
		return -1;
	warn_of_sids(left_out);
	status = tpi_lsdb_write_capture(&own, origin->area, job->pcap, err);
	tpi_lsdb_free(&own);
	return status;
}

/* As in what tpid advertises, the offloaded SIDs count, unless the kernel now runs them itself. */
static int read_running(struct job *job, struct tpi_error *err)
{
	struct tpi_node *node = tpi_node_prepare(err);
	int status;

	if (!node)
		return -1;
	status = tpi_node_config(node, &job->config, err);
	if (!status && tpi_config_offload_srv6(&job->config) &&
	    tpi_node_offloaded_sids(node, &job->config, err) && err->code != EAGAIN)
		status = -1;
	if (running_close(node, status))
		return -1;
	return job->pcap ? caps_read_node(NULL, &job->learned, err) : 0;
}

static int encode(struct job *job, struct tpi_error *err)
{
	if (job->config_file ? caps_read_config(&job->config, job->config_file, err)
			     : read_running(job, err))
		return -1;
	return job->pcap ? write_pcap(job, err) : list_values(job, err);
}

int caps_encode(int argc, char **argv, struct tpi_error *err)
{
	struct job job = {};
	int status = parse(&job, argc, argv, err) ?: encode(&job, err);

	vec_free(&job.origin.links);
	tpi_config_free(&job.config);
	tpi_lsdb_free(&job.learned);
	return status;
}
