// SPDX-License-Identifier: MIT
/* The node-wide settings of the data plane. */
#include <string.h>

#include "bpf/wire.h"
#include "loader/config/settings.h"

#define DEFAULT_RATE	   1000
#define DEFAULT_REFRESH_MS 1000
#define NO_ID		   (UINT32_MAX >> 8)
#define NO_WIDE_ID	   (UINT64_MAX >> 8)

static const enum tpi_tlv_kind tlv_kinds[] = {
	[TPI_CODEPOINT_TPI] = TPI_TLV_TPI,	   [TPI_CODEPOINT_IOAM] = TPI_TLV_IOAM,
	[TPI_CODEPOINT_ALTMARK] = TPI_TLV_ALTMARK, [TPI_CODEPOINT_S_CLASS] = TPI_TLV_S_CLASS,
	[TPI_CODEPOINT_D_CLASS] = TPI_TLV_D_CLASS,
};

void tpi_compile_settings(const struct tpi_config *config, struct tpi_settings *settings)
{
	static const struct tpi_node_statement unset;
	const struct tpi_node_statement *node = config->nodes.len ? config->nodes.at : &unset;
	struct tpi_codepoints codepoints = tpi_config_codepoints(config);

	memset(settings, 0, sizeof(*settings));
	settings->tlv_kind[SRH_TLV_HMAC] = TPI_TLV_HMAC;
	for (size_t name = 0; name < ARRAY_SIZE(tlv_kinds); name++)
		settings->tlv_kind[codepoints.of[name]] = tlv_kinds[name];
	settings->source = node->source;
	settings->id = tpi_optional_or(node->id, NO_ID);
	settings->wide_id = tpi_optional_or(node->wide_id, tpi_optional_or(node->id, NO_WIDE_ID));
	settings->refresh_ms = tpi_optional_or(node->refresh_ms, DEFAULT_REFRESH_MS);
	settings->icmp_rate = tpi_optional_or(node->icmp_rate, DEFAULT_RATE);
	settings->punt_rate = tpi_optional_or(node->punt_rate, DEFAULT_RATE);
	settings->catch_up = node->catch_up;
	tpi_config_link(config, NULL, &settings->unknown_link);
}
