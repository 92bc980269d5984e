// SPDX-License-Identifier: MIT
/* Gives the findings of a review as the warnings of a change. */
#include "loader/config/config.h"
#include "loader/node/change/change.h"
#include "loader/node/store/learned.h"
#include "loader/review/review.h"

struct listener {
	struct tpi_node *node;
	const struct tpi_config *config;
	const char *file;
};

static void warn(void *context, const struct finding *finding)
{
	const struct listener *listener = context;

	tpi_node_warn(listener->node, "%s", tpi_finding_warning(finding, listener->file).text);
}

static struct tpi_network *open_network(void *context)
{
	const struct listener *listener = context;
	struct tpi_error ignored;

	return tpi_learned_network(listener->node, listener->config, &ignored);
}

void tpi_warn_of_config(struct tpi_node *node, const struct tpi_config *config)
{
	struct listener listener = { node, config, config->file };

	tpi_review_config(&(struct tpi_review){ .config = config,
						.host = &node->host,
						.tell = warn,
						.context = &listener,
						.open_network = open_network });
}

void tpi_warn_of_statement(struct tpi_node *node, const struct tpi_config *config,
			   const struct tpi_statement *key)
{
	const void *statement = tpi_config_find(config, key);
	struct listener listener = { node, config, NULL };

	if (statement)
		tpi_review_statement(&(struct tpi_review){ .config = config,
							   .host = &node->host,
							   .tell = warn,
							   .context = &listener,
							   .open_network = open_network },
				     key->kind, statement);
}
