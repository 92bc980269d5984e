// SPDX-License-Identifier: MIT
/* Hop-by-Hop and Destination Options headers (RFC 8200, RFC 9486, RFC 9343). */
#include "loader/dissect/parts.h"

#define OPTION_JUMBO 0xc2

static void explain_ioam(json_t *out, struct span value)
{
	tpi_dissect_ioam_data(out, value.at[1], span_from(value, 2));
	set_nonzero(out, "option_reserved", value.at[0]);
}

static void explain_router_alert(json_t *out, struct span value)
{
	set_number(out, "value", get_be(value.at, 2));
	tpi_dissect_rest(out, span_from(value, 2));
}

static void explain_jumbo(json_t *out, struct span value)
{
	set_number(out, "value", get_be(value.at, 4));
	tpi_dissect_rest(out, span_from(value, 4));
}

static void explain_altmark(json_t *out, struct span value)
{
	tpi_dissect_mark(out, value);
	tpi_dissect_rest(out, span_from(value, 4));
}

static void explain_unknown(json_t *out, struct span value)
{
	static const char *const actions[] = { "skip", "discard", "discard-and-report",
					       "discard-and-report-unless-multicast" };
	uint8_t type = *(value.at - sizeof(struct tlv));

	set_text(out, "action", actions[type >> 6]);
	tpi_dissect_hex(out, "value", value);
}

static const struct tlv_kind unknown = { "unknown", 0, explain_unknown };
static const struct tlv_kind kinds[256] = {
	[OPTION_PAD1] = { .name = "pad1" },
	[OPTION_PADN] = { "padn", 0, tpi_dissect_padding },
	[OPTION_ROUTER_ALERT] = { "router-alert", 2, explain_router_alert },
	[OPTION_JUMBO] = { "jumbo", 4, explain_jumbo },
	[OPTION_IOAM] = { "ioam", 2, explain_ioam },
	[OPTION_IOAM_FIXED] = { "ioam", 2, explain_ioam },
	[OPTION_ALTMARK] = { "altmark", 4, explain_altmark },
};

void tpi_dissect_options(json_t *out, struct span header)
{
	json_t *options = set_list(out, "options");
	struct span rest = span_from(header, 2);

	while (rest.len) {
		const struct tlv_kind *kind = &kinds[rest.at[0]];

		if (!tpi_dissect_tlv(add_object(options), &rest, kind->name ? kind : &unknown))
			return;
	}
}
