/* SPDX-License-Identifier: MIT */
/* The IOAM options that a node only reads: direct export (RFC 9326) and edge-to-edge (RFC 9197). */
#ifndef TPI_TELEMETRY_POSTCARD_H
#define TPI_TELEMETRY_POSTCARD_H

#include "bpf/telemetry/record.h"

STAGE1(serve_dex, index)
{
	struct note *note = note_at(p, index);
	const struct ioam_dex *dex = frame_at(ctx, note->offset, sizeof(*dex));
	const struct tpi_namespace *space;
	__u32 type, len;

	if (!dex || note->len < sizeof(*dex))
		return malformed_telemetry();
	space = served(p, bpf_ntohs(dex->namespace_id), TPI_IFIT_DEX);
	if (!space)
		return not_served();
	len = sizeof(*dex) + __builtin_popcount(dex->extensions) * sizeof(__be32);
	if (note->len < len)
		return malformed_telemetry();
	count(TPI_COUNT_IOAM_DEX);
	if (!is_wanted(p, TPI_EVENT_IOAM))
		return CARRY_ON;
	type = bpf_ntohl(dex->type);
	note->len = len;
	build_record(ctx, p, type, space);
	return export_note(ctx, p, index, record_words(p, type));
}

STAGE1(serve_e2e, index)
{
	const struct note *note = note_at(p, index);
	const struct ioam_e2e *e2e = frame_at(ctx, note->offset, sizeof(*e2e));
	__u32 type, words;

	if (!e2e || note->len < sizeof(*e2e))
		return malformed_telemetry();
	if (!served(p, bpf_ntohs(e2e->namespace_id), TPI_IFIT_E2E))
		return not_served();
	type = bpf_ntohs(e2e->type);
	words = __builtin_popcount(type & 0xf000) + !!(type & IOAM_E2E_SEQUENCE64);
	if (note->len < sizeof(*e2e) + words * sizeof(__be32) ||
	    (type & IOAM_E2E_SEQUENCE64 && type & IOAM_E2E_SEQUENCE32))
		return malformed_telemetry();
	count(TPI_COUNT_IOAM_E2E);
	return is_wanted(p, TPI_EVENT_IOAM) ? export_note(ctx, p, index, 0) : CARRY_ON;
}

#endif
