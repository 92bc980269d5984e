// SPDX-License-Identifier: MIT
/* Writes the IPv6 header, the option headers and the SRH with its TPI TLV, padding and HMAC. */
#include "loader/policy/header.h"

#include <netinet/in.h>

#include "bpf/wire.h"
#include "loader/bytes.h"
#include "loader/config/hmac.h"

#define IPV6_HEADER_LEN 40
#define OUTER_HOP_LIMIT 64
#define MAX_PADN	7 /* RFC 8754, 2.1.1.2 allows a Length of 5 */

uint32_t tpi_fnv1a(uint32_t hash, const void *bytes, size_t len)
{
	for (const uint8_t *byte = bytes; len--; byte++)
		hash = (hash ^ *byte) * 0x01000193;
	return hash;
}

static uint8_t *claim(struct writer *w, size_t size)
{
	w->len += size;
	return w->len <= TPI_MAX_HEADER_LEN ? w->header->bytes + w->len - size : NULL;
}

void tpi_emit(struct writer *w, size_t size, uint64_t number)
{
	uint8_t *at = claim(w, size);

	if (at)
		put_be(at, size, number);
}

static void write_bytes(struct writer *w, const void *bytes, size_t size)
{
	uint8_t *at = claim(w, size);

	if (at && size)
		memcpy(at, bytes, size);
}

static void set_byte(struct writer *w, size_t offset, uint8_t value)
{
	if (offset < TPI_MAX_HEADER_LEN)
		w->header->bytes[offset] = value;
}

void tpi_emit_patch(struct writer *w, enum tpi_patch_kind kind, uint32_t arg)
{
	if (w->patches < TPI_MAX_PATCHES)
		w->header->patches[w->patches] = (struct tpi_patch){ w->len, kind, arg };
	w->patches++;
}

/* Linux's SRH check misreads Pad1, so a gap of one byte grows by a whole unit. */
static void align(struct writer *w, size_t unit, uint8_t padn)
{
	size_t gap = -w->len % unit;

	for (gap += gap == 1 ? unit : 0; gap;) {
		size_t size = gap < MAX_PADN ? gap : MAX_PADN;

		tpi_emit(w, 1, padn);
		tpi_emit(w, 1, size - sizeof(struct tlv));
		tpi_emit(w, size - sizeof(struct tlv), 0);
		gap -= size;
	}
}

static void begin_extension(struct writer *w, uint8_t protocol)
{
	set_byte(w, w->header->next_header_at, protocol);
	w->header->next_header_at = w->len;
	tpi_emit(w, 2, 0);
}

static void end_extension(struct writer *w, uint8_t padn)
{
	size_t start = w->header->next_header_at;

	align(w, 8, padn);
	set_byte(w, start + 1, (w->len - start) / 8 - 1);
}

/* ---- Option headers ---- */

/* RFC 9486, 3: of all options, only edge-to-edge is for the destination alone. */
static uint8_t carrier_of(const struct tpi_item *item)
{
	if (!item->hop_by_hop)
		return IPPROTO_ROUTING;
	return item->option == TPI_IFIT_E2E ? IPPROTO_DSTOPTS : IPPROTO_HOPOPTS;
}

static size_t count_in(const struct plan *plan, uint8_t carrier)
{
	size_t count = 0;

	for (size_t i = 0; i < plan->count; i++)
		count += carrier_of(plan->loads[i].item) == carrier;
	return count;
}

/* IOAM begins at 4n in every carrier. */
static int write_telemetry(struct writer *w, const struct load *load)
{
	if (load->item->option != TPI_IFIT_ALTMARK)
		align(w, 4, load->item->hop_by_hop ? OPTION_PADN : SRH_TLV_PADN);
	return tpi_emit_telemetry(w, load);
}

static int write_options(struct writer *w, uint8_t carrier)
{
	const struct plan *plan = w->plan;

	if (!count_in(plan, carrier))
		return 0;
	begin_extension(w, carrier);
	for (const struct load *load = plan->loads; load < plan->loads + plan->count; load++)
		if (carrier_of(load->item) == carrier && write_telemetry(w, load))
			return -1;
	end_extension(w, OPTION_PADN);
	return 0;
}

/* Enough of a plan to tell sizes by. */
static struct plan plan_of(const struct tpi_tunnel *tunnel)
{
	struct plan plan = { .tunnel = tunnel };

	for (; plan.count < tunnel->items.len && plan.count < TPI_MAX_ITEMS; plan.count++)
		plan.loads[plan.count].item = &tunnel->items.at[plan.count];
	return plan;
}

size_t tpi_hop_by_hop_len(const struct tpi_tunnel *tunnel)
{
	struct plan plan = plan_of(tunnel);
	struct tpi_header header = {};
	struct tpi_error ignored;
	struct writer w = { .header = &header, .plan = &plan, .err = &ignored };

	write_options(&w, IPPROTO_HOPOPTS);
	return w.len;
}

/* ---- The SRH ---- */

/* The TLVs in the order given, but for HMAC, which is last. */
static size_t order_tlvs(const struct plan *plan, const struct load *tlvs[])
{
	const struct load *hmac = NULL;
	size_t count = 0;

	for (const struct load *load = plan->loads; load < plan->loads + plan->count; load++) {
		if (load->item->kind == TPI_ITEM_HMAC)
			hmac = load;
		else if (!load->item->hop_by_hop)
			tlvs[count++] = load;
	}
	if (hmac)
		tlvs[count++] = hmac;
	return count;
}

static int write_tpi(struct writer *w, const struct load *const tlvs[], size_t count)
{
	size_t bitmap_len = (count + 7) / 8, entries = 0, len;
	uint64_t bitmaps[TPI_MAX_SEGMENTS] = {};

	for (size_t left = 0; left < w->plan->tunnel->segments.len; left++) {
		for (size_t i = 0; i < count; i++)
			bitmaps[left] |= (uint64_t)(tlvs[i]->at >> left & 1) << i;
		entries += bitmaps[left] != 0;
	}
	len = sizeof(struct tlv_tpi) - sizeof(struct tlv) + entries * (1 + bitmap_len);
	if (len > UINT8_MAX)
		return tpi_fail(
			w->err, EINVAL,
			"'at' selects %zu segments for %zu TLVs, a TPI TLV of %zu bytes: expected at most 255",
			entries, count, len);
	tpi_emit(w, 1, w->plan->codepoints.of[TPI_CODEPOINT_TPI]);
	tpi_emit(w, 1, len);
	tpi_emit(w, 1, bitmap_len);
	tpi_emit(w, 1, entries - 1);
	for (size_t left = 0; left < TPI_MAX_SEGMENTS; left++) {
		if (!bitmaps[left])
			continue;
		tpi_emit(w, 1, left);
		tpi_emit(w, bitmap_len, bitmaps[left]);
	}
	return 0;
}

static void write_class(struct writer *w, enum tpi_codepoint type, enum tpi_patch_kind patch)
{
	tpi_emit(w, 1, w->plan->codepoints.of[type]);
	tpi_emit(w, 1, sizeof(struct tlv_class) - sizeof(struct tlv));
	tpi_emit(w, 2, 0);
	tpi_emit_patch(w, patch, 0);
	tpi_emit(w, 4, 0);
}

/* RFC 8754, 2.1.2.1. Linux leaves the TLV's flags out of the text, and has no D bit. */
static void write_hmac(struct writer *w, size_t srh_at)
{
	const struct tpi_hmac_statement *key = w->plan->key;
	uint8_t text[24 + TPI_MAX_SEGMENTS * sizeof(union tpi_addr)], *at = text, *digest;
	const struct srh *srh = (const void *)(w->header->bytes + srh_at);
	size_t covered = key->key.compat_linux ? 4 : 6; /* of the bytes before the digest */
	bool reduced = w->len < TPI_MAX_HEADER_LEN && srh->segments_left > srh->last_entry;

	align(w, 8, SRH_TLV_PADN);
	tpi_emit(w, 1, SRH_TLV_HMAC);
	tpi_emit(w, 1, sizeof(struct tlv_hmac) - sizeof(struct tlv));
	tpi_emit(w, 2, reduced && !key->key.compat_linux ? HMAC_FLAG_D : 0);
	tpi_emit(w, 4, key->key_id);
	digest = claim(w, sizeof(((struct tlv_hmac *)0)->digest));
	if (!digest || !key->loaded)
		return;
	at = mempcpy(at, &w->plan->source, sizeof(union tpi_addr));
	*at++ = srh->last_entry;
	*at++ = srh->flags;
	at = mempcpy(at, digest - covered, covered);
	at = mempcpy(at, srh + 1, (srh->last_entry + 1) * sizeof(union tpi_addr));
	tpi_hmac(&key->key, text, at - text, digest);
}

static int write_tlv(struct writer *w, const struct load *load)
{
	const struct tpi_item *item = load->item;

	switch (item->kind) {
	case TPI_ITEM_RAW:
		tpi_emit(w, 1, item->raw_type);
		tpi_emit(w, 1, item->raw.len);
		write_bytes(w, item->raw.at, item->raw.len);
		break;
	case TPI_ITEM_S_CLASS:
		write_class(w, TPI_CODEPOINT_S_CLASS, TPI_PATCH_S_CLASS);
		break;
	case TPI_ITEM_D_CLASS:
		write_class(w, TPI_CODEPOINT_D_CLASS, TPI_PATCH_D_CLASS);
		break;
	case TPI_ITEM_HMAC:
		write_hmac(w, w->header->next_header_at);
		break;
	case TPI_ITEM_TELEMETRY:
		return write_telemetry(w, load);
	}
	return 0;
}

/* A reduced SRH leaves the first segment out. A lone segment stays if there are TLVs to carry. */
static size_t listed_segments(const struct plan *plan)
{
	size_t count = plan->tunnel->segments.len;

	return count - (plan->tunnel->reduced && (count > 1 || !count_in(plan, IPPROTO_ROUTING)));
}

size_t tpi_listed_segments(const struct tpi_tunnel *tunnel)
{
	struct plan plan = plan_of(tunnel);

	return listed_segments(&plan);
}

static int write_srh(struct writer *w)
{
	const struct plan *plan = w->plan;
	const struct tpi_addrs *segments = &plan->tunnel->segments;
	const struct load *tlvs[TPI_MAX_ITEMS];
	size_t listed = listed_segments(plan), count = order_tlvs(plan, tlvs);

	if (!listed)
		return 0;
	begin_extension(w, IPPROTO_ROUTING);
	tpi_emit(w, 1, SRH_ROUTING_TYPE);
	tpi_emit(w, 1, segments->len - 1);
	tpi_emit(w, 1, listed - 1);
	tpi_emit(w, 1, plan->key && plan->key->key.compat_linux ? SRH_FLAG_LINUX_HMAC : 0);
	tpi_emit(w, 2, 0);
	for (size_t i = 1; i <= listed; i++)
		write_bytes(w, &segments->at[segments->len - i], sizeof(union tpi_addr));
	if (count && write_tpi(w, tlvs, count))
		return -1;
	for (size_t i = 0; i < count; i++)
		if (write_tlv(w, tlvs[i]))
			return -1;
	end_extension(w, SRH_TLV_PADN);
	return 0;
}

/* ---- The whole ---- */

static void write_ipv6(struct writer *w)
{
	tpi_emit(w, 4, 6U << 28);
	tpi_emit(w, 2, 0);
	w->header->next_header_at = w->len;
	tpi_emit(w, 1, 0);
	tpi_emit(w, 1, OUTER_HOP_LIMIT);
	write_bytes(w, &w->plan->source, sizeof(union tpi_addr));
	write_bytes(w, w->plan->tunnel->segments.at, sizeof(union tpi_addr));
}

/* Of what the egress sees: the SRH's list, or with no SRH the destination. */
static uint32_t hash_path(const struct plan *plan)
{
	const struct tpi_addrs *segments = &plan->tunnel->segments;
	size_t listed = listed_segments(plan), seen = listed ?: 1;

	return tpi_fnv1a(TPI_FNV1A_BASIS + listed, segments->at + segments->len - seen,
			 seen * sizeof(union tpi_addr));
}

int tpi_header_build(const struct plan *plan, struct tpi_header *header, struct tpi_error *err)
{
	struct writer w = { .header = header, .plan = plan, .path = hash_path(plan), .err = err };
	size_t full_len;

	memset(header, 0, sizeof(*header));
	write_ipv6(&w);
	if (write_options(&w, IPPROTO_HOPOPTS) || write_srh(&w) ||
	    write_options(&w, IPPROTO_DSTOPTS))
		return -1;
	if (plan->tunnel->others.len)
		tpi_emit_patch(&w, TPI_PATCH_COUNT, 0);
	full_len = w.len + header->growth;
	if (full_len > TPI_MAX_HEADER_LEN)
		return tpi_fail(
			err, EINVAL,
			"'segs' and all that they carry make a header of %zu bytes: expected at most %d",
			full_len, TPI_MAX_HEADER_LEN);
	if (w.patches > TPI_MAX_PATCHES)
		return tpi_fail(
			err, EINVAL,
			"'tlv' and 'hop-by-hop' ask for %zu fields that differ between packets: expected at most %d",
			w.patches, TPI_MAX_PATCHES);
	if (plan->tunnel->mtu && full_len + IPV6_HEADER_LEN >= plan->tunnel->mtu)
		return tpi_fail(err, EINVAL,
				"mtu '%u' leaves no room for a packet: expected more than %zu",
				plan->tunnel->mtu, full_len + IPV6_HEADER_LEN);
	header->len = w.len;
	header->patch_count = w.patches;
	header->mtu = plan->tunnel->mtu;
	return 0;
}
