// SPDX-License-Identifier: MIT
/* The Segment Routing Header (RFC 8754), its TLVs, and who processes which of them. */
#include <sys/socket.h>

#include "loader/dissect/parts.h"

#define SID_LEN		 16
#define RESERVED_LEN	 2 /* most TLVs begin so */
#define ALTMARK_NH_MASK	 0x0f
#define ALTMARK_ENHANCED 0x9

/* The TLVs after a leading TPI TLV, by their position in its bitmaps. */
struct positions {
	size_t count;
	uint8_t types[SRH_MAX_LEN / sizeof(struct tlv)];
};

static void explain_unknown(json_t *out, struct span value)
{
	tpi_dissect_hex(out, "value", value);
}

static void explain_tpi(json_t *out, struct span value)
{
	size_t entry_len = value.at[0] + 1, bytes = value.len - 2;

	set_number(out, "bitmap_length", value.at[0]);
	set_number(out, "tpi_left", value.at[1]);
	if (!value.at[0])
		tpi_dissect_fault(out, "Bitmap Length is 0");
	else if (!bytes)
		tpi_dissect_fault(out, "there are no entries");
	else if (bytes % entry_len)
		tpi_dissect_fault(out, "the last entry is partial");
	else if (value.at[1] >= bytes / entry_len)
		tpi_dissect_fault(out, "TPI Left is past the last entry");
	/* Only a leading TPI TLV without fault has entries, which then take this key's place. */
	tpi_dissect_rest(out, span_from(value, 2));
}

static void explain_hmac(json_t *out, struct span value)
{
	set_number(out, "key_id", get_be(value.at + 2, 4));
	set_flag(out, "d_bit", get_be(value.at, 2) & HMAC_FLAG_D);
	set_nonzero(out, "reserved", get_be(value.at, 2) & ~HMAC_FLAG_D);
	tpi_dissect_hex(out, "digest", span_from(value, 6));
}

static void explain_class(json_t *out, struct span value)
{
	set_number(out, "class", get_be(value.at + RESERVED_LEN, 4));
	set_nonzero(out, "reserved", get_be(value.at, RESERVED_LEN));
	tpi_dissect_rest(out, span_from(value, RESERVED_LEN + 4));
	if (value.len != sizeof(struct tlv_class) - sizeof(struct tlv))
		tpi_dissect_fault(out, "the length must be 6");
}

static void explain_altmark(json_t *out, struct span value)
{
	struct span word = span_from(value, RESERVED_LEN), extended = span_from(word, 4);

	tpi_dissect_mark(out, word);
	set_nonzero(out, "reserved", get_be(value.at, RESERVED_LEN));
	if (extended.len)
		tpi_dissect_hex(out, "extended", extended);
	if ((word.at[3] & ALTMARK_NH_MASK) != ALTMARK_ENHANCED)
		return;
	if (extended.len < 4)
		tpi_dissect_fault(out, "NH announces extended fields that are not there");
	else
		set_number(out, "flow_extension", get_be(extended.at, 4) >> ALTMARK_FLOW_SHIFT);
}

static void explain_ioam(json_t *out, struct span value)
{
	const size_t head = sizeof(struct ioam_sub_tlv);
	struct span rest = span_from(value, RESERVED_LEN);
	json_t *options = set_list(out, "options");

	set_nonzero(out, "reserved", get_be(value.at, RESERVED_LEN));
	while (rest.len) {
		size_t len = rest.len < head ? 0 : rest.at[1] * 4;
		json_t *option;

		if (!len || len > rest.len) {
			tpi_dissect_fault(out, "a sub-TLV does not fit the %zu bytes left",
					  rest.len);
			tpi_dissect_rest(out, rest);
			return;
		}
		option = add_object(options);
		tpi_dissect_ioam_data(option, rest.at[0],
				      (struct span){ rest.at + head, len - head });
		set_nonzero(option, "option_reserved", get_be(rest.at + 2, RESERVED_LEN));
		rest = span_from(rest, len);
	}
}

static const struct tlv_kind pad1 = { .name = "pad1" }, padn = { "padn", 0, tpi_dissect_padding };

/* A kind that has no fields here shows its value in hex. */
#define AS_PLAIN(constant, name, ...) [TPI_TLV_##constant] = { name, 0, explain_unknown },

static const struct tlv_kind plain[] = { { "unknown", 0, explain_unknown }, TPI_TLVS(AS_PLAIN) };
static const struct tlv_kind with_fields[TPI_TLV_KINDS] = {
	[TPI_TLV_TPI] = { "tpi", 2, explain_tpi },
	[TPI_TLV_IOAM] = { "ioam", RESERVED_LEN, explain_ioam },
	[TPI_TLV_ALTMARK] = { "altmark", 6, explain_altmark },
	[TPI_TLV_S_CLASS] = { "s-class", 6, explain_class },
	[TPI_TLV_D_CLASS] = { "d-class", 6, explain_class },
	[TPI_TLV_HMAC] = { "hmac", 6, explain_hmac },
};

static const struct tlv_kind *kind_of(uint8_t type, const struct tpi_codepoints *codepoints)
{
	enum tpi_tlv_kind kind = tpi_tlv_kind_of(codepoints, type);

	if (type == SRH_TLV_PAD1 || type == SRH_TLV_PADN)
		return type == SRH_TLV_PAD1 ? &pad1 : &padn;
	return with_fields[kind].name ? &with_fields[kind] : &plain[kind];
}

/* A bitmap is one big-endian integer, whose least significant bit is the first TLV's. */
static void explain_bitmap(json_t *out, struct span bitmap, const struct positions *positions)
{
	json_t *selected;

	tpi_dissect_hex(out, "bitmap", bitmap);
	selected = set_list(out, "tlvs");
	for (size_t bit = 0; bit < positions->count && bit / 8 < bitmap.len; bit++)
		if (bitmap.at[bitmap.len - 1 - bit / 8] >> bit % 8 & 1)
			json_array_append_new(selected, json_integer(positions->types[bit]));
}

/* `tpi` is a TPI TLV without fault. Each entry is also shown at its segment. */
static void explain_entries(json_t *out, json_t *segments, const uint8_t *tpi,
			    const struct positions *positions)
{
	const struct tlv_tpi *head = (const void *)tpi;
	const uint8_t *entry = tpi + sizeof(*head), *end = tpi + sizeof(head->tlv) + head->tlv.len;
	json_t *entries = set_list(out, "entries");

	json_object_del(out, "unexplained");
	for (size_t index = 0; entry < end; index++, entry += 1 + head->bitmap_len) {
		json_t *segment =
			json_array_get(segments, json_array_size(segments) - 1 - entry[0]);
		json_t *row = add_object(entries);

		set_number(row, "entry", index);
		set_number(row, "segments_left", entry[0]);
		json_object_set(row, "sid", json_object_get(segment, "sid") ?: json_null());
		explain_bitmap(row, (struct span){ entry + 1, head->bitmap_len }, positions);
		set_flag(row, "active", index == head->left);
		json_object_set(segment, "tlvs", json_object_get(row, "tlvs"));
	}
}

static void explain_tlvs(json_t *out, struct span area, const struct tpi_codepoints *codepoints)
{
	const struct tlv_kind *const tpi = &with_fields[TPI_TLV_TPI];
	bool has_tpi = area.len && kind_of(area.at[0], codepoints) == tpi;
	json_t *tlvs = set_list(out, "tlvs"), *first;
	struct positions positions = {};

	for (struct span rest = area; rest.len;) {
		const uint8_t *at = rest.at;
		const struct tlv_kind *kind = kind_of(*at, codepoints);
		json_t *tlv = add_object(tlvs);

		if (!tpi_dissect_tlv(tlv, &rest, kind))
			break;
		if (at == area.at || kind == &pad1 || kind == &padn)
			continue;
		if (kind == tpi)
			set_flag(tlv, "ignored", true);
		if (has_tpi)
			set_number(tlv, "bit", positions.count);
		positions.types[positions.count++] = *at;
	}
	first = json_array_get(tlvs, 0);
	if (has_tpi && first && !json_object_get(first, "error"))
		explain_entries(first, json_object_get(out, "segments"), area.at, &positions);
}

void tpi_dissect_srh(json_t *out, struct span header, const struct tpi_codepoints *codepoints)
{
	const uint8_t segments_left = header.at[offsetof(struct srh, segments_left)];
	const uint8_t last_entry = header.at[offsetof(struct srh, last_entry)];
	struct span list = span_from(header, sizeof(struct srh));
	size_t count = last_entry + 1;
	json_t *segments;

	set_number(out, "segments_left", segments_left);
	set_number(out, "last_entry", last_entry);
	set_number(out, "flags", header.at[offsetof(struct srh, flags)]);
	set_number(out, "tag", get_be(header.at + offsetof(struct srh, tag), 2));
	if (count * SID_LEN > list.len) {
		tpi_dissect_fault(out, "Last Entry passes the end of the header");
		tpi_dissect_rest(out, list);
		return;
	}
	/* A reduced SRH leaves out the first segment, so Segments Left may be one past the list. */
	if (segments_left > count)
		tpi_dissect_fault(out, "Segments Left passes the segment list");
	segments = set_list(out, "segments");
	for (size_t index = count; index--;) {
		json_t *segment = add_object(segments);

		set_number(segment, "segment", index);
		tpi_dissect_address(segment, "sid", AF_INET6, list.at + index * SID_LEN);
		set_flag(segment, "active", index == segments_left);
	}
	explain_tlvs(out, span_from(list, count * SID_LEN), codepoints);
}
