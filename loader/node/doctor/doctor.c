// SPDX-License-Identifier: MIT
/* Runs the checks, and examines the node as a whole. */
#include "loader/node/doctor/doctor.h"

#include "loader/node/doctor/exam.h"
#include "loader/node/maps/object.h"
#include "loader/node/stats/inventory.h"
#include "loader/node/store/learned.h"

#define MAX_LISTED 10 /* for each check */

void tpi_exam_report(struct exam *exam, const struct finding *finding)
{
	const char *severity = finding->severity == PROBLEM ? "problem" : "note";
	struct tpi_error group = say("%s %s", finding->check, severity);
	json_t *listed = json_object_get(exam->listed, group.text), *row;

	exam->problems += finding->severity == PROBLEM;
	if (!listed) {
		listed = json_array();
		json_object_set_new(exam->listed, group.text, listed);
	}
	if (json_array_size(listed) == MAX_LISTED) {
		json_t *more = json_object_get(json_array_get(listed, MAX_LISTED - 1), "more");

		json_integer_set(more, json_integer_value(more) + 1);
		return;
	}
	row = json_pack("{ss ss so ss ss si}", "check", finding->check, "severity", severity, "dev",
			tpi_name_json(finding->dev ?: ""), "finding", finding->text.text, "fix",
			finding->fix.text, "more", 0);
	json_array_append(listed, row);
	json_array_append_new(exam->findings, row);
}

static void report_finding(void *exam, const struct finding *finding)
{
	tpi_exam_report(exam, finding);
}

static struct tpi_network *open_network(void *context)
{
	const struct exam *exam = context;
	struct tpi_error ignored;

	return tpi_learned_network(exam->node, &exam->config, &ignored);
}

static void review_config(struct exam *exam)
{
	if (exam->journal.head)
		tpi_review_config(&(struct tpi_review){ .config = &exam->config,
							.host = &exam->node->host,
							.tell = report_finding,
							.context = exam,
							.open_network = open_network });
}

static int examine_node(struct exam *exam, struct tpi_error *err)
{
	struct tpi_node *node = exam->node;

	if (!node->state_id) {
		report(exam, "node", NOTE, NULL, say("no device in this namespace is attached"),
		       say("tpictl attach DEV..."));
		return 0;
	}
	if (!node->state) {
		report(exam, "layout", PROBLEM, NULL,
		       say("the node's maps have another layout than this build's"),
		       say("tpictl attach DEV, with any attached device"));
		return 0;
	}
	if (!node->state->generation)
		report(exam, "node", NOTE, NULL,
		       say("the node has no configuration, and passes every packet to the kernel"),
		       say("tpictl apply FILE"));
	else if (node->ledger->build != tpi_object_build())
		report(exam, "build", NOTE, NULL,
		       say("the data plane is of another build than tpictl"),
		       say("tpictl attach DEV, with any attached device"));
	if (node->ledger->dirty)
		report(exam, "interrupted", PROBLEM, NULL, say("the last change was interrupted"),
		       say("tpictl refresh"));
	return tpi_journal_open(&exam->journal, node, err)
		       ?: tpi_journal_read(&exam->journal, &exam->config, err);
}

json_t *tpi_node_doctor(struct tpi_node *node, struct tpi_error *err)
{
	struct exam exam = { .node = node };
	json_t *result = NULL;
	int status;

	if (tpi_node_enter(node, TPI_READ | TPI_ANY_NODE, err))
		return NULL;
	exam.findings = json_array();
	exam.listed = json_object();
	status = tpi_host_scan_addresses(&node->host, 0, err) ?: tpi_host_scan_features(&node->host, err) ?: examine_node(&exam, err);
	if (!status) {
		tpi_examine_kernel(&exam);
		review_config(&exam);
		tpi_examine_mirror(&exam);
		status = tpi_examine_devices(&exam, err) ?: tpi_examine_policies(&exam, err) ?: tpi_examine_first_hops(&exam, err);
	}
	if (!status)
		result = json_pack("{si sO}", "problems", exam.problems, "findings", exam.findings);
	json_decref(exam.findings);
	json_decref(exam.listed);
	tpi_config_free(&exam.config);
	tpi_journal_close(&exam.journal);
	tpi_node_leave(node);
	return result;
}
