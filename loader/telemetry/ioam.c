// SPDX-License-Identifier: MIT
/* The IOAM Option-Types, and the fields of a node's record. */
#include "loader/telemetry/ioam.h"

#include <string.h>

#include "loader/bytes.h"
#include "loader/vec.h"

#define WORD	 4
#define US_PER_S 1000000

const struct tpi_ioam_layout tpi_ioam_layout[TPI_IOAM_FIELDS] = {
	[TPI_IOAM_HOP_LIMIT] = { "hop_limit", IOAM_NODE_ID, 0, 1 },
	[TPI_IOAM_NODE_ID] = { "node_id", IOAM_NODE_ID, 1, 3 },
	[TPI_IOAM_INGRESS_ID] = { "ingress_id", IOAM_IF_IDS, 0, 2 },
	[TPI_IOAM_EGRESS_ID] = { "egress_id", IOAM_IF_IDS, 2, 2 },
	[TPI_IOAM_SECONDS] = { "seconds", IOAM_SECONDS, 0, 4 },
	[TPI_IOAM_FRACTION] = { "fraction", IOAM_FRACTION, 0, 4 },
	[TPI_IOAM_TRANSIT_DELAY] = { "transit_delay", IOAM_TRANSIT_DELAY, 0, 4 },
	[TPI_IOAM_DATA] = { "data", IOAM_DATA, 0, 4 },
	[TPI_IOAM_QUEUE_DEPTH] = { "queue_depth", IOAM_QUEUE_DEPTH, 0, 4 },
	[TPI_IOAM_CHECKSUM] = { "checksum_complement", IOAM_CHECKSUM, 0, 4 },
	[TPI_IOAM_WIDE_HOP_LIMIT] = { "wide_hop_limit", IOAM_WIDE_NODE_ID, 0, 1 },
	[TPI_IOAM_WIDE_NODE_ID] = { "wide_node_id", IOAM_WIDE_NODE_ID, 1, 7 },
	[TPI_IOAM_WIDE_INGRESS_ID] = { "wide_ingress_id", IOAM_WIDE_IF_IDS, 0, 4 },
	[TPI_IOAM_WIDE_EGRESS_ID] = { "wide_egress_id", IOAM_WIDE_IF_IDS, 4, 4 },
	[TPI_IOAM_WIDE_DATA] = { "wide_data", IOAM_WIDE_DATA, 0, 8 },
	[TPI_IOAM_BUFFER] = { "buffer_occupancy", IOAM_BUFFER, 0, 4 },
};

struct cursor {
	const uint8_t *at;
	size_t left;
	bool overrun;
};

static const uint8_t *take(struct cursor *in, size_t len)
{
	if (in->left < len) {
		in->overrun = true;
		return NULL;
	}
	in->at += len;
	in->left -= len;
	return in->at - len;
}

static uint64_t take_number(struct cursor *in, size_t size)
{
	const uint8_t *at = take(in, size);

	return at ? get_be(at, size) : 0;
}

static const uint8_t *take_record(struct cursor *in, uint32_t trace_type)
{
	const uint8_t *record = take(in, ioam_node_len(trace_type) * WORD);

	if (trace_type & IOAM_OPAQUE)
		take(in, (take_number(in, WORD) >> 24) * WORD);
	return in->overrun ? NULL : record;
}

/* Each node writes in front of those before it (RFC 9197, 4.4.1). */
static const char *parse_records(struct tpi_ioam *ioam, struct cursor *in)
{
	const uint8_t **end = ioam->records + TPI_IOAM_MAX_RECORDS, **first = end;

	while (in->left) {
		if (first == ioam->records)
			return "the trace has more records than an option can hold";
		*--first = take_record(in, ioam->trace_type);
		if (in->overrun)
			return "the trace ends within a record";
	}
	ioam->record_count = end - first;
	memmove(ioam->records, first, ioam->record_count * sizeof(*first));
	return NULL;
}

static void take_trace_type(struct tpi_ioam *ioam, struct cursor *in)
{
	ioam->trace_type = take_number(in, 3) << 8;
	ioam->reserved = take_number(in, 1);
}

static void leave_unread(struct tpi_ioam *ioam, struct cursor *in, size_t len)
{
	ioam->unread = take(in, len);
	ioam->unread_len = ioam->unread ? len : 0;
}

static const char *parse_trace(struct tpi_ioam *ioam, struct cursor *in)
{
	uint16_t lengths = take_number(in, 2);

	take_trace_type(ioam, in);
	ioam->node_len = lengths >> IOAM_NODE_LEN_SHIFT;
	ioam->remaining_len = lengths & IOAM_REMAINING_MASK;
	ioam->overflow = lengths & IOAM_OVERFLOW;
	ioam->flags = (lengths & (IOAM_OVERFLOW - 1)) / (IOAM_REMAINING_MASK + 1);
	if (in->overrun)
		return "the option ends within the trace's header";
	if (ioam->node_len != ioam_node_len(ioam->trace_type))
		return "NodeLen disagrees with the Trace-Type";
	if (!ioam->node_len && !(ioam->trace_type & IOAM_OPAQUE))
		return "the Trace-Type asks for no field";
	if (ioam->option_type == IOAM_PREALLOC)
		leave_unread(ioam, in, ioam->remaining_len * WORD);
	if (in->overrun)
		return "RemainingLen passes the end of the option";
	return parse_records(ioam, in);
}

static const char *parse_dex(struct tpi_ioam *ioam, struct cursor *in)
{
	uint8_t extensions;

	ioam->flags = take_number(in, 1);
	ioam->extension_flags = extensions = take_number(in, 1);
	take_trace_type(ioam, in);
	ioam->node_len = ioam_node_len(ioam->trace_type);
	if (extensions & IOAM_DEX_FLOW_ID)
		ioam->flow = take_number(in, WORD);
	if (extensions & IOAM_DEX_SEQUENCE) {
		ioam->sequence_bits = 32;
		ioam->sequence = take_number(in, WORD);
	}
	leave_unread(ioam, in,
		     __builtin_popcount(extensions & ~(IOAM_DEX_FLOW_ID | IOAM_DEX_SEQUENCE)) *
			     WORD);
	return in->overrun ? "the option ends before the fields that its flags announce" : NULL;
}

static const char *parse_e2e(struct tpi_ioam *ioam, struct cursor *in)
{
	uint16_t type = take_number(in, 2);

	ioam->e2e_type = type;
	if (type & IOAM_E2E_SEQUENCE64 && type & IOAM_E2E_SEQUENCE32)
		return "the E2E-Type asks for both sizes of sequence number";
	if (type & (IOAM_E2E_SEQUENCE64 | IOAM_E2E_SEQUENCE32)) {
		ioam->sequence_bits = type & IOAM_E2E_SEQUENCE64 ? 64 : 32;
		ioam->sequence = take_number(in, ioam->sequence_bits / 8);
	}
	if (type & IOAM_E2E_SECONDS)
		ioam->seconds = take_number(in, WORD);
	if (type & IOAM_E2E_FRACTION)
		ioam->fraction = take_number(in, WORD);
	leave_unread(ioam, in, in->left);
	return in->overrun ? "the option ends before the fields that its E2E-Type announces" : NULL;
}

static const struct {
	const char *name;
	const char *(*parse)(struct tpi_ioam *ioam, struct cursor *in);
} options[] = {
	[IOAM_PREALLOC] = { "prealloc", parse_trace },
	[IOAM_INCREMENTAL] = { "incremental", parse_trace },
	[IOAM_E2E] = { "e2e", parse_e2e },
	[IOAM_DEX] = { "dex", parse_dex },
};

const char *tpi_ioam_option_name(uint8_t option_type)
{
	return option_type < ARRAY_SIZE(options) ? options[option_type].name : NULL;
}

static const char *parse(struct tpi_ioam *ioam, uint8_t option_type, struct cursor *in)
{
	memset(ioam, 0, offsetof(struct tpi_ioam, records));
	ioam->option_type = option_type;
	ioam->flow = ioam->seconds = ioam->fraction = TPI_IOAM_UNKNOWN;
	ioam->namespace_id = take_number(in, 2);
	if (!tpi_ioam_option_name(option_type))
		return "the Option-Type is unknown";
	return options[option_type].parse(ioam, in);
}

const char *tpi_ioam_parse(struct tpi_ioam *ioam, uint8_t option_type, const uint8_t *data,
			   size_t len)
{
	struct cursor in = { .at = data, .left = len };
	const char *problem = parse(ioam, option_type, &in);

	/* Direct export stops after its last flag's field, where an event has its record. */
	if (!problem)
		ioam->unread_len += in.left;
	return problem;
}

const char *tpi_ioam_parse_event(struct tpi_ioam *ioam, const struct tpi_event *event)
{
	struct cursor in = { .at = event->data, .left = event->size };
	const char *problem = parse(ioam, event->code, &in);

	if (problem || event->code != IOAM_DEX)
		return problem;
	ioam->records[0] = take_record(&in, ioam->trace_type);
	ioam->record_count = !in.overrun;
	return in.overrun ? "the exported record is cut short" : NULL;
}

uint64_t tpi_ioam_field(const struct tpi_ioam *ioam, size_t record, enum tpi_ioam_field field)
{
	const struct tpi_ioam_layout *layout = &tpi_ioam_layout[field];
	uint32_t before = ioam->trace_type & ~(layout->bit | (layout->bit - 1));
	uint64_t value;

	if (!(ioam->trace_type & layout->bit))
		return TPI_IOAM_UNKNOWN;
	value = get_be(ioam->records[record] + ioam_node_len(before) * WORD + layout->offset,
		       layout->size);
	/* All ones means "not populated", but 255 is a hop limit like any other. */
	if (layout->size > 1 && value == UINT64_MAX >> (64 - 8 * layout->size))
		return TPI_IOAM_UNKNOWN;
	return value;
}

uint64_t tpi_ioam_node(const struct tpi_ioam *ioam, size_t record)
{
	uint64_t id = tpi_ioam_field(ioam, record, TPI_IOAM_NODE_ID);

	return id != TPI_IOAM_UNKNOWN ? id : tpi_ioam_field(ioam, record, TPI_IOAM_WIDE_NODE_ID);
}

/* The POSIX format of RFC 9197, 5.3, which Linux writes too. */
static uint64_t microseconds(uint64_t seconds, uint64_t fraction)
{
	if (seconds >= UINT32_MAX || fraction >= US_PER_S)
		return TPI_IOAM_UNKNOWN;
	return seconds * US_PER_S + fraction;
}

uint64_t tpi_ioam_record_time(const struct tpi_ioam *ioam, size_t record)
{
	return microseconds(tpi_ioam_field(ioam, record, TPI_IOAM_SECONDS),
			    tpi_ioam_field(ioam, record, TPI_IOAM_FRACTION));
}

uint64_t tpi_ioam_sent_time(const struct tpi_ioam *ioam)
{
	return microseconds(ioam->seconds, ioam->fraction);
}

const uint8_t *tpi_ioam_snapshot(const struct tpi_ioam *ioam, size_t record)
{
	return ioam->trace_type & IOAM_OPAQUE ? ioam->records[record] + ioam->node_len * WORD
					      : NULL;
}
