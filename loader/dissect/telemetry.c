// SPDX-License-Identifier: MIT
/* IOAM and AltMark data, which look the same in either carrier and in an event. */
#include <inttypes.h>

#include "loader/dissect/parts.h"
#include "loader/telemetry/altmark.h"

static void set_known(json_t *out, const char *key, uint64_t value)
{
	if (value == TPI_IOAM_UNKNOWN)
		set_text(out, key, NULL);
	else
		set_number(out, key, value);
}

/* JSON's readers cannot be trusted with 64 bits, so wide data is text. */
static void explain_field(json_t *out, enum tpi_ioam_field field, uint64_t value)
{
	const char *key = tpi_ioam_layout[field].name;

	if (field == TPI_IOAM_WIDE_DATA && value != TPI_IOAM_UNKNOWN)
		json_object_set_new(out, key, json_sprintf("0x%016" PRIx64, value));
	else
		set_known(out, key, value);
}

static void explain_record(json_t *out, const struct tpi_ioam *ioam, size_t record)
{
	const uint8_t *snapshot = tpi_ioam_snapshot(ioam, record);
	uint64_t before = record ? tpi_ioam_record_time(ioam, record - 1) : TPI_IOAM_UNKNOWN;
	uint64_t here = tpi_ioam_record_time(ioam, record);
	size_t defined = ioam_node_len(ioam->trace_type & ~(IOAM_BUFFER - 1)) * 4;

	for (int field = 0; field < TPI_IOAM_FIELDS; field++)
		if (ioam->trace_type & tpi_ioam_layout[field].bit)
			explain_field(out, field, tpi_ioam_field(ioam, record, field));
	tpi_dissect_rest(out, (struct span){ ioam->records[record] + defined,
					     ioam->node_len * 4 - defined });
	if (snapshot) {
		set_number(out, "schema", get_be(snapshot + 1, 3));
		tpi_dissect_hex(out, "opaque", (struct span){ snapshot + 4, snapshot[0] * 4 });
	}
	if (before != TPI_IOAM_UNKNOWN && here != TPI_IOAM_UNKNOWN)
		set_number(out, "delay_us", here - before);
}

void tpi_dissect_ioam(json_t *out, const struct tpi_ioam *ioam, const char *problem,
		      struct span data)
{
	const char *name = tpi_ioam_option_name(ioam->option_type);
	bool is_trace = ioam->option_type <= IOAM_INCREMENTAL;
	struct span unread = { ioam->unread, ioam->unread_len };

	set_text(out, "option", name ?: "unknown");
	if (!name) {
		set_number(out, "option_type", ioam->option_type);
		tpi_dissect_rest(out, data);
		return;
	}
	set_number(out, "namespace", ioam->namespace_id);
	if (ioam->option_type != IOAM_E2E)
		json_object_set_new(out, "trace_type",
				    json_sprintf("0x%06x", ioam->trace_type >> 8));
	if (is_trace) {
		set_number(out, "node_len", ioam->node_len);
		set_number(out, "remaining_len", ioam->remaining_len);
		set_flag(out, "overflow", ioam->overflow);
	}
	if (problem) {
		tpi_dissect_fault(out, "%s", problem);
		tpi_dissect_rest(out, data);
		return;
	}
	set_nonzero(out, "flags", ioam->flags);
	set_nonzero(out, "extension_flags", ioam->extension_flags);
	set_nonzero(out, "e2e_type", ioam->e2e_type);
	set_nonzero(out, "reserved", ioam->reserved);
	if (ioam->flow != TPI_IOAM_UNKNOWN)
		set_number(out, "flow", ioam->flow);
	if (ioam->sequence_bits)
		json_object_set_new(out, "sequence",
				    ioam->sequence > INT64_MAX ? json_real((double)ioam->sequence)
							       : json_integer(ioam->sequence));
	if (ioam->sequence > INT64_MAX) /* of which a real number keeps only the top */
		json_object_set_new(out, "wide_sequence",
				    json_sprintf("0x%016" PRIx64, ioam->sequence));
	if (ioam->seconds != TPI_IOAM_UNKNOWN)
		set_number(out, "seconds", ioam->seconds);
	if (ioam->fraction != TPI_IOAM_UNKNOWN)
		set_number(out, "fraction", ioam->fraction);
	if (is_trace)
		tpi_dissect_padding(out, unread);
	else
		tpi_dissect_rest(out, unread);
	if (is_trace || ioam->record_count) {
		json_t *records = set_list(out, "records");

		for (size_t i = 0; i < ioam->record_count; i++)
			explain_record(add_object(records), ioam, i);
	}
}

void tpi_dissect_ioam_data(json_t *out, uint8_t option_type, struct span data)
{
	struct tpi_ioam ioam;
	const char *problem = tpi_ioam_parse(&ioam, option_type, data.at, data.len);

	tpi_dissect_ioam(out, &ioam, problem, data);
}

void tpi_dissect_mark(json_t *out, struct span word)
{
	struct tpi_mark mark = tpi_mark_parse(get_be(word.at, 4));

	set_number(out, "flow", mark.flow);
	set_number(out, "colour", mark.colour);
	set_flag(out, "marked", mark.delay);
	set_nonzero(out, "low_bits", get_be(word.at, 4) & (ALTMARK_DELAY - 1));
}
