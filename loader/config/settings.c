// SPDX-License-Identifier: MIT
/* The node-wide settings of the data plane. */
#include <string.h>

#include "loader/config/settings.h"

#define DEFAULT_RATE	   1000
#define DEFAULT_REFRESH_MS 1000
#define NO_ID		   (UINT32_MAX >> 8)
#define NO_WIDE_ID	   (UINT64_MAX >> 8)

void tpi_compile_settings(const struct tpi_config *config, struct tpi_settings *settings)
{
	static const struct tpi_node_statement unset;
	const struct tpi_node_statement *node = config->nodes.len ? config->nodes.at : &unset;
	struct tpi_codepoints codepoints = tpi_config_codepoints(config);

	memset(settings, 0, sizeof(*settings));
	for (size_t type = 0; type < ARRAY_SIZE(settings->tlv_kind); type++)
		settings->tlv_kind[type] = tpi_tlv_kind_of(&codepoints, type);
	vec_for_each(handler, &config->handlers)
		settings->tlv_kind[handler->type] = TPI_TLV_LOADED;
	settings->source = node->source;
	settings->id = tpi_optional_or(node->id, NO_ID);
	settings->wide_id = tpi_optional_or(node->wide_id, tpi_optional_or(node->id, NO_WIDE_ID));
	settings->refresh_ms = tpi_optional_or(node->refresh_ms, DEFAULT_REFRESH_MS);
	settings->icmp_rate = tpi_optional_or(node->icmp_rate, DEFAULT_RATE);
	settings->punt_rate = tpi_optional_or(node->punt_rate, DEFAULT_RATE);
	settings->catch_up = node->catch_up;
	tpi_config_link(config, NULL, &settings->unknown_link);
}
