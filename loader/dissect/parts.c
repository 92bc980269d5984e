// SPDX-License-Identifier: MIT
/* Values and TLVs, as every header shows them. */
#include "loader/dissect/parts.h"

#include <arpa/inet.h>
#include <stdarg.h>

void tpi_dissect_address(json_t *out, const char *key, int family, const void *address)
{
	char text[INET6_ADDRSTRLEN];

	set_text(out, key, inet_ntop(family, address, text, sizeof(text)));
}

void tpi_dissect_hex(json_t *out, const char *key, struct span bytes)
{
	char *text = calloc(2 * bytes.len + 1, 1);

	for (size_t i = 0; text && i < bytes.len; i++)
		snprintf(text + 2 * i, 3, "%02x", bytes.at[i]);
	set_text(out, key, text);
	free(text);
}

void tpi_dissect_rest(json_t *out, struct span bytes)
{
	if (bytes.len)
		tpi_dissect_hex(out, "unexplained", bytes);
}

void tpi_dissect_padding(json_t *out, struct span bytes)
{
	size_t zeros = 0;

	while (zeros < bytes.len && !bytes.at[zeros])
		zeros++;
	if (zeros < bytes.len)
		tpi_dissect_rest(out, bytes);
}

void tpi_dissect_fault(json_t *out, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	json_object_set_new(out, "error", json_vsprintf(format, args));
	va_end(args);
}

bool tpi_dissect_tlv(json_t *out, struct span *rest, const struct tlv_kind *kind)
{
	struct span value;

	set_text(out, "name", kind->name);
	set_number(out, "type", rest->at[0]);
	if (rest->at[0] == SRH_TLV_PAD1) { /* which is OPTION_PAD1 too */
		*rest = span_from(*rest, 1);
		return true;
	}
	if (rest->len < sizeof(struct tlv)) {
		tpi_dissect_fault(out, "the header ends before the length");
		return false;
	}
	value = (struct span){ rest->at + sizeof(struct tlv), rest->at[1] };
	set_number(out, "length", value.len);
	if (value.len > rest->len - sizeof(struct tlv)) {
		tpi_dissect_fault(out, "the length overruns the header, which has %zu bytes left",
				  rest->len - sizeof(struct tlv));
		tpi_dissect_rest(out, span_from(*rest, sizeof(struct tlv)));
		return false;
	}
	*rest = span_from(*rest, sizeof(struct tlv) + value.len);
	if (value.len < kind->min_len) {
		tpi_dissect_fault(out, "the length must be at least %u", kind->min_len);
		tpi_dissect_rest(out, value);
	} else if (kind->explain) {
		kind->explain(out, value);
	}
	return true;
}
