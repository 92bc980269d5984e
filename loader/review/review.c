// SPDX-License-Identifier: MIT
/* Runs the checks. */
#include "loader/config/config.h"
#include "loader/kernel/netlink.h"
#include "loader/review/checks.h"

enum needs {
	FILE_ALONE,
	HOST,
};

static const struct {
	enum tpi_statement_kind kind;
	enum needs needs;
	void (*run)(struct tpi_review *review, const void *statement);
} of_statements[] = {
	{ TPI_STATEMENT_LINK, HOST, tpi_review_link },
	{ TPI_STATEMENT_HBH, HOST, tpi_review_hbh },
	{ TPI_STATEMENT_SID, FILE_ALONE, tpi_review_sid },
	{ TPI_STATEMENT_SID, HOST, tpi_review_proxy },
	{ TPI_STATEMENT_POLICY, FILE_ALONE, tpi_review_prefix },
	{ TPI_STATEMENT_POLICY, HOST, tpi_review_policy_link },
	{ TPI_STATEMENT_POLICY, HOST, tpi_review_policy_vrfs },
	{ TPI_STATEMENT_POLICY, HOST, tpi_review_services },
};

/* These compare statements, so an edit, which reads only one, does not run them. */
static const struct {
	enum needs needs;
	void (*run)(struct tpi_review *review);
} of_the_whole[] = {
	{ HOST, tpi_review_emptiness },	   { FILE_ALONE, tpi_review_guards },
	{ HOST, tpi_review_tenant_links }, { HOST, tpi_review_ports },
	{ HOST, tpi_review_probes },
};

static void begin(struct tpi_review *review)
{
	struct tpi_error ignored;

	review->routes = review->host ? tpi_netlink_open(NETLINK_ROUTE, &ignored) : NULL;
}

static void end(struct tpi_review *review)
{
	nl_socket_free(review->routes);
	tpi_network_free(review->network);
}

static void check_statement(struct tpi_review *review, enum tpi_statement_kind kind,
			    const void *statement)
{
	review->line = *(const unsigned int *)statement;
	for (size_t i = 0; i < ARRAY_SIZE(of_statements); i++)
		if (of_statements[i].kind == kind &&
		    (review->routes || of_statements[i].needs != HOST))
			of_statements[i].run(review, statement);
}

void tpi_review_statement(struct tpi_review *review, enum tpi_statement_kind kind,
			  const void *statement)
{
	begin(review);
	check_statement(review, kind, statement);
	end(review);
}

void tpi_review_config(struct tpi_review *review)
{
	begin(review);
	for (int kind = 0; kind < TPI_STATEMENT_KINDS; kind++)
		for (size_t i = 0; i < tpi_config_count(review->config, kind); i++)
			check_statement(review, kind, tpi_config_at(review->config, kind, i));
	for (size_t i = 0; i < ARRAY_SIZE(of_the_whole); i++) {
		review->line = 0;
		if (review->routes || of_the_whole[i].needs != HOST)
			of_the_whole[i].run(review);
	}
	end(review);
}
