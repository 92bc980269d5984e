// SPDX-License-Identifier: MIT
/* Writes IOAM (RFC 9197, RFC 9326) and Alternate Marking as a headend starts them. */
#include "bpf/wire.h"
#include "loader/policy/header.h"

#define DEFAULT_PERIOD_MS 1000
#define DEX_SEQUENCE_BIT  (1U << 31) /* keeps direct export's counters apart from edge-to-edge's */

/* What the carrier puts between its Length and the IOAM data. */
static size_t carrier_overhead(const struct tpi_item *item)
{
	return (item->hop_by_hop ? sizeof(struct option_ioam)
				 : sizeof(struct tlv_ioam) + sizeof(struct ioam_sub_tlv)) -
	       sizeof(struct tlv);
}

/* Writes all that comes before `len` bytes of IOAM data. */
static void begin_ioam(struct writer *w, const struct tpi_item *item, enum ioam_option_type type,
		       size_t len)
{
	if (item->hop_by_hop) {
		tpi_emit(w, 1, type == IOAM_PREALLOC ? OPTION_IOAM : OPTION_IOAM_FIXED);
		tpi_emit(w, 1, carrier_overhead(item) + len);
		tpi_emit(w, 1, 0);
		tpi_emit(w, 1, type);
		return;
	}
	tpi_emit(w, 1, w->plan->codepoints.of[TPI_CODEPOINT_IOAM]);
	tpi_emit(w, 1, carrier_overhead(item) + len);
	tpi_emit(w, 2, 0);
	tpi_emit(w, 1, type);
	tpi_emit(w, 1, (sizeof(struct ioam_sub_tlv) + len) / 4);
	tpi_emit(w, 2, 0);
}

/* In an option the path's length is a guess: the headend and each segment, as far as they fit. */
static size_t trace_slots(const struct writer *w, const struct load *load, size_t most)
{
	size_t guess = w->plan->tunnel->segments.len + 1;

	if (load->item->hops)
		return load->item->hops;
	if (load->item->hop_by_hop)
		return guess < most ? guess : most;
	return __builtin_popcount(load->at);
}

static int write_trace(struct writer *w, const struct load *load)
{
	const struct tpi_item *item = load->item;
	bool grows = item->option == TPI_IFIT_INCREMENTAL;
	uint32_t type = tpi_item_trace_type(item), node_len = ioam_node_len(type);
	size_t most =
		(UINT8_MAX - carrier_overhead(item) - sizeof(struct ioam_trace)) / 4 / node_len;
	size_t slots = trace_slots(w, load, most), room = grows ? 0 : slots * node_len * 4;

	if (slots > most)
		return tpi_fail(
			w->err, EINVAL,
			"'%s' needs %zu records of %u bytes: expected at most %zu, or fewer fields",
			tpi_item_text(item).s, slots, node_len * 4, most);
	begin_ioam(w, item, grows ? IOAM_INCREMENTAL : IOAM_PREALLOC,
		   sizeof(struct ioam_trace) + room);
	if (grows) /* with the PadN that an odd number of words needs */
		w->header->growth += (slots * node_len + 1) * 4;
	if (item->hop_by_hop)
		tpi_emit_patch(w, TPI_PATCH_TRACE, 0);
	tpi_emit(w, 2, item->namespace_id);
	tpi_emit(w, 2,
		 node_len << IOAM_NODE_LEN_SHIFT | (item->active ? IOAM_ACTIVE : 0) |
			 slots * node_len);
	tpi_emit(w, 4, type);
	tpi_emit(w, room, 0);
	return 0;
}

/* Policies share a sequence just if the collector takes their packets for one path's. */
static uint32_t sequence_of(const struct writer *w, const struct tpi_item *item)
{
	const uint16_t words[] = { item->namespace_id, item->hop_by_hop };

	return tpi_fnv1a(w->path, words, sizeof(words)) & ~DEX_SEQUENCE_BIT;
}

/*
 * The Flow ID names the sequence (RFC 9326, 3.2). Other exporting nodes or other fields make
 * another flow, or else each node would miss the numbers that it was not asked for.
 */
static void write_dex(struct writer *w, const struct load *load)
{
	const struct tpi_item *item = load->item;
	const uint32_t words[] = { load->at, tpi_item_trace_type(item) };
	uint32_t flow = tpi_fnv1a(sequence_of(w, item), words, sizeof(words)) | DEX_SEQUENCE_BIT;

	begin_ioam(w, item, IOAM_DEX, sizeof(struct ioam_dex) + 8);
	tpi_emit(w, 2, item->namespace_id);
	tpi_emit(w, 1, 0);
	tpi_emit(w, 1, IOAM_DEX_FLOW_ID | IOAM_DEX_SEQUENCE);
	tpi_emit(w, 4, tpi_item_trace_type(item));
	tpi_emit(w, 4, flow);
	tpi_emit_patch(w, TPI_PATCH_SEQUENCE, flow);
	tpi_emit(w, 4, 0);
}

static void write_e2e(struct writer *w, const struct tpi_item *item)
{
	uint32_t type = tpi_item_trace_type(item);
	size_t sequence = type & IOAM_E2E_SEQUENCE64 ? 8 : type & IOAM_E2E_SEQUENCE32 ? 4 : 0;
	size_t timestamp = type & IOAM_E2E_SECONDS ? 8 : 0;

	begin_ioam(w, item, IOAM_E2E, sizeof(struct ioam_e2e) + sequence + timestamp);
	tpi_emit(w, 2, item->namespace_id);
	tpi_emit(w, 2, type);
	if (sequence)
		tpi_emit_patch(w, sequence == 8 ? TPI_PATCH_SEQUENCE64 : TPI_PATCH_SEQUENCE,
			       sequence_of(w, item));
	tpi_emit(w, sequence, 0);
	if (timestamp)
		tpi_emit_patch(w, TPI_PATCH_TIMESTAMP, 0);
	tpi_emit(w, timestamp, 0);
}

/* RFC 9343, 3.1 and RFC 9947, 3 */
static void write_altmark(struct writer *w, const struct tpi_item *item)
{
	size_t reserved = item->hop_by_hop ? 0 : 2;

	tpi_emit(w, 1,
		 item->hop_by_hop ? OPTION_ALTMARK : w->plan->codepoints.of[TPI_CODEPOINT_ALTMARK]);
	tpi_emit(w, 1, reserved + 4);
	tpi_emit(w, reserved, 0);
	tpi_emit_patch(w, TPI_PATCH_ALTMARK, item->period_ms ?: DEFAULT_PERIOD_MS);
	tpi_emit(w, 4, item->flow << ALTMARK_FLOW_SHIFT);
}

int tpi_emit_telemetry(struct writer *w, const struct load *load)
{
	if (load->item->option == TPI_IFIT_DEX)
		write_dex(w, load);
	else if (load->item->option == TPI_IFIT_E2E)
		write_e2e(w, load->item);
	else if (load->item->option == TPI_IFIT_ALTMARK)
		write_altmark(w, load->item);
	else
		return write_trace(w, load);
	return 0;
}
