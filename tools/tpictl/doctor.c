// SPDX-License-Identifier: MIT
/* doctor: what is wrong with the node or its host, and the fix. */
#include "loader/node/doctor/doctor.h"

#include <stdio.h>

#include "tools/tpictl/running.h"

static json_int_t problems_in(const json_t *result)
{
	return json_integer_value(json_object_get(result, "problems"));
}

static void print_findings(const json_t *result)
{
	json_int_t problems = problems_in(result), more;
	const char *severity, *text, *fix;
	json_t *finding;
	size_t index;

	json_array_foreach(json_object_get(result, "findings"), index, finding) {
		if (json_unpack(finding, "{ss ss ss sI}", "severity", &severity, "finding", &text,
				"fix", &fix, "more", &more))
			continue;
		printf("%-8s %s\n%-8s fix: %s\n", severity, text, "", fix);
		if (more)
			printf("%-8s and %lld more like it\n", "", more);
	}
	if (problems)
		printf("%lld %s found.\n", problems, problems == 1 ? "problem" : "problems");
	else
		puts("No problems found.");
}

static int run_doctor(int argc, char **argv, struct tpi_error *err)
{
	struct tpi_node *node = running_open(argc, argv, err);
	json_t *result = node ? tpi_node_doctor(node, err) : NULL;
	int status = problems_in(result) ? EXIT_FAILURE : EXIT_SUCCESS;

	return !node || running_show(node, result, print_findings) ? -1 : status;
}

COMMAND(doctor, .name = "doctor", .usage = "",
	.summary = "check the kernel, sysctls, offloads and MTUs, and name each fix",
	.run = run_doctor)
