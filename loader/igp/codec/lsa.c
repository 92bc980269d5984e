// SPDX-License-Identifier: MIT
/* The headers of LSPs and LSAs, and each protocol's rule for which instance is newer. */
#include "loader/igp/codec/lsa.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "loader/bytes.h"
#include "loader/igp/codec/checksum.h"
#include "loader/igp/codec/tlv.h"

#define ISIS_TLV_INSTANCE	7
#define ISIS_TLV_AUTHENTICATION 10
#define OSPF_DO_NOT_AGE		0x8000
#define OSPF_MAX_AGE_DIFF	900

const struct tpi_name tpi_protocol_names[] = {
	{ "isis", TPI_ISIS },
	{ "ospfv2", TPI_OSPFV2 },
	{ "ospfv3", TPI_OSPFV3 },
	{},
};

/* Where the fields lie. The checksum covers all that follows the age, and follows the sequence. */
struct layout {
	uint8_t header_len, age, sequence, len;
};

static struct layout layout_of(enum tpi_protocol protocol)
{
	if (protocol == TPI_ISIS)
		return (struct layout){ ISIS_LSP_HEADER_LEN, .age = 10, .sequence = 20, .len = 8 };
	return (struct layout){ OSPF_LSA_HEADER_LEN, .age = 0, .sequence = 12, .len = 18 };
}

size_t tpi_lsa_header_len(enum tpi_protocol protocol)
{
	return layout_of(protocol).header_len;
}

static uint16_t lsp_instance(const uint8_t *bytes, size_t len)
{
	struct tpi_reader in = tpi_reader_of(bytes, len);
	struct tpi_igp_tlv tlv;

	tpi_skip(&in, ISIS_LSP_HEADER_LEN);
	while (tpi_read_tlv(&in, TPI_STYLE_ISIS, &tlv))
		if (tlv.type == ISIS_TLV_INSTANCE)
			return tpi_read(&tlv.value, 2);
	return 0;
}

static bool parse_lsp_key(struct tpi_lsa_key *key, const uint8_t *bytes, size_t len)
{
	uint8_t id_len = bytes[3], pdu_type = bytes[4] & 0x1f;

	key->origin = get_be(bytes + 12, 7);
	key->id = bytes[19];
	key->area = pdu_type == ISIS_L1_LSP ? 1 : 2;
	key->type = lsp_instance(bytes, len);
	return bytes[0] == ISIS_DISCRIMINATOR && bytes[1] == ISIS_LSP_HEADER_LEN &&
	       (id_len == 0 || id_len == 6) && (pdu_type == ISIS_L1_LSP || pdu_type == ISIS_L2_LSP);
}

static void parse_lsa_key(struct tpi_lsa_key *key, uint32_t area, const uint8_t *bytes)
{
	bool v2 = key->protocol == TPI_OSPFV2, whole_as;

	key->type = v2 ? bytes[3] : get_be(bytes + 2, 2);
	key->id = get_be(bytes + 4, 4);
	key->origin = get_be(bytes + 8, 4);
	whole_as = v2 ? key->type == 5 || key->type == 11 : (key->type & 0x6000) == 0x4000;
	key->area = whole_as ? 0 : area;
}

bool tpi_lsa_parse_header(struct tpi_lsa_header *header, enum tpi_protocol protocol, uint32_t area,
			  const uint8_t *bytes, size_t len)
{
	struct layout at = layout_of(protocol);

	if (len < at.header_len)
		return false;
	*header = (struct tpi_lsa_header){
		.key.protocol = protocol,
		.sequence = get_be(bytes + at.sequence, 4),
		.checksum = get_be(bytes + at.sequence + 4, 2),
		.age = get_be(bytes + at.age, 2),
		.len = get_be(bytes + at.len, 2),
	};
	if (protocol == TPI_ISIS)
		return parse_lsp_key(&header->key, bytes, header->len < len ? header->len : len);
	header->age &= ~OSPF_DO_NOT_AGE;
	parse_lsa_key(&header->key, area, bytes);
	return true;
}

bool tpi_lsa_is_withdrawn(const struct tpi_lsa_header *header)
{
	return header->key.protocol == TPI_ISIS ? !header->age : header->age >= OSPF_MAX_AGE;
}

bool tpi_lsa_checksum_ok(const struct tpi_lsa_header *header, const uint8_t *bytes)
{
	size_t start = layout_of(header->key.protocol).age + 2;

	/* A purge has lost the body that its checksum covered (RFC 3719, section 7). */
	if (header->key.protocol == TPI_ISIS && !header->age)
		return true;
	return header->checksum && tpi_fletcher_ok(bytes + start, header->len - start);
}

/* ISO 10589, 7.3.16. The checksum settles a clash, so that the order of arrival does not. */
static int compare_lsps(const struct tpi_lsa_header *a, const struct tpi_lsa_header *b)
{
	if (a->sequence != b->sequence)
		return TPI_ORDER(a->sequence, b->sequence);
	if (!a->age || !b->age)
		return !a->age - !b->age;
	return TPI_ORDER(a->checksum, b->checksum);
}

/* RFC 2328, 13.1 */
static int compare_lsas(const struct tpi_lsa_header *a, const struct tpi_lsa_header *b)
{
	if (a->sequence != b->sequence)
		return TPI_ORDER((int32_t)a->sequence, (int32_t)b->sequence);
	if (a->checksum != b->checksum)
		return TPI_ORDER(a->checksum, b->checksum);
	if (tpi_lsa_is_withdrawn(a) || tpi_lsa_is_withdrawn(b))
		return tpi_lsa_is_withdrawn(a) - tpi_lsa_is_withdrawn(b);
	return abs(a->age - b->age) > OSPF_MAX_AGE_DIFF ? TPI_ORDER(b->age, a->age) : 0;
}

int tpi_lsa_compare(const struct tpi_lsa_header *a, const struct tpi_lsa_header *b)
{
	return a->key.protocol == TPI_ISIS ? compare_lsps(a, b) : compare_lsas(a, b);
}

int tpi_lsa_key_compare(const struct tpi_lsa_key *a, const struct tpi_lsa_key *b)
{
	if (a->protocol != b->protocol)
		return TPI_ORDER(a->protocol, b->protocol);
	if (a->origin != b->origin)
		return TPI_ORDER(a->origin, b->origin);
	if (a->type != b->type)
		return TPI_ORDER(a->type, b->type);
	return a->area != b->area ? TPI_ORDER(a->area, b->area) : TPI_ORDER(a->id, b->id);
}

/* Past an LSP's leading digest, which changes with each sequence number. */
static size_t body_at(enum tpi_protocol protocol, const uint8_t *bytes, size_t len)
{
	size_t at = layout_of(protocol).header_len;

	if (protocol == TPI_ISIS && len >= at + 2 && bytes[at] == ISIS_TLV_AUTHENTICATION &&
	    len >= at + 2 + bytes[at + 1])
		return at + 2 + bytes[at + 1];
	return at;
}

bool tpi_lsa_same_content(enum tpi_protocol protocol, const uint8_t *a, size_t a_len,
			  const uint8_t *b, size_t b_len)
{
	struct layout at = layout_of(protocol);
	size_t head = at.age + 2, flags = at.sequence + 6;
	size_t a_body = body_at(protocol, a, a_len), b_body = body_at(protocol, b, b_len);

	return a_len - a_body == b_len - b_body &&
	       !memcmp(a + head, b + head, at.sequence - head) &&
	       (protocol != TPI_ISIS || a[flags] == b[flags]) &&
	       !memcmp(a + a_body, b + b_body, a_len - a_body);
}

void tpi_lsa_stamp(enum tpi_protocol protocol, uint8_t *bytes, size_t len, uint32_t sequence,
		   uint16_t age)
{
	struct layout at = layout_of(protocol);
	size_t start = at.age + 2;

	put_be(bytes + at.len, 2, len);
	put_be(bytes + at.sequence, 4, sequence);
	put_be(bytes + at.age, 2, age);
	tpi_fletcher_set(bytes + start, len - start, at.sequence + 4 - start);
}

struct tpi_text tpi_router_id_text(enum tpi_protocol protocol, uint64_t id)
{
	struct tpi_text text;

	if (protocol != TPI_ISIS)
		return tpi_addr4_text(&(union tpi_addr){ .words = { htonl(id) } });
	snprintf(text.s, sizeof(text.s), "%04x.%04x.%04x", (uint16_t)(id >> 32),
		 (uint16_t)(id >> 16), (uint16_t)id);
	return text;
}

static bool parse_system_id(const char *text, uint64_t *id)
{
	static const char shape[] = "xxxx.xxxx.xxxx";

	for (size_t i = 0; i < sizeof(shape); i++)
		if (shape[i] == 'x' ? !isxdigit((unsigned char)text[i]) : text[i] != shape[i])
			return false;
	*id = 0;
	for (size_t i = 0; i < sizeof(shape); i += 5)
		*id = *id << 16 | strtoul(text + i, NULL, 16);
	return true;
}

bool tpi_router_id_parse(enum tpi_protocol protocol, const char *text, uint64_t *id)
{
	struct in_addr addr;

	if (protocol == TPI_ISIS)
		return parse_system_id(text, id);
	if (inet_pton(AF_INET, text, &addr) != 1)
		return false;
	*id = ntohl(addr.s_addr);
	return true;
}
